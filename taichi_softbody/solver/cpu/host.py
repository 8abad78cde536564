"""The processor that this process runs on, as LLVM sees it."""

from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm


class Host(NamedTuple):
    triple: str
    name: str
    features: str


@cache
def host() -> Host:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # where the processor's name must imply them
        features = ""
    return Host(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def vector_width(dimensions: int) -> int:
    """Lanes, on which results do not depend. They fill one register, since only a planar body has room for two."""
    return 16 if dimensions == 2 or "+avx512f" in host().features.split(",") else 8
