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


def vector_width() -> int:
    """Lanes: they fill a register with AVX-512 or AVX2. Twice as many would spill. Results do not depend on it."""
    return 16 if "+avx512f" in host().features.split(",") else 8
