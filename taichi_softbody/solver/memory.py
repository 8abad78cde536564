"""Refusing work that cannot fit in memory, before any of it is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from taichi_softbody.errors import InputError

SMALL = 2**26  # bytes that are not worth asking about
# A container's limit, in the two versions of Linux's control groups. The machine's figures ignore it.
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    available = psutil.virtual_memory().available + psutil.swap_memory().free
    for path in _LIMITS:
        with suppress(OSError, ValueError):
            available = min(available, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return max(available, 0)


def check_memory(needed: float, what: str, fix: str) -> None:
    if needed > SMALL and needed > (available := available_bytes()):
        raise InputError(f"{what} would need about {_size(needed)} of memory, and {_size(available)} is free: {fix}")


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
