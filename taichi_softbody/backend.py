"""The one place that imports and starts Taichi."""

import os

os.environ.setdefault("TI_SKIP_VERSION_CHECK", "ON")  # or ti.init calls a server
os.environ.setdefault("ENABLE_TAICHI_HEADER_PRINT", "0")

import contextlib
import io

import taichi as ti

from taichi_softbody.errors import InputError, RunError

__all__ = ["ARCHS", "available_cores", "start", "ti"]

ARCHS = ("cpu",)

_started_in: int | None = None  # the process that called ti.init


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start(arch: str = "cpu") -> None:
    """Start Taichi, once per process: a second ti.init would invalidate every live array."""
    global _started_in
    if arch not in ARCHS:
        raise InputError(f"arch {arch!r} is not available: the solver runs on the CPU only. Use 'cpu'.")
    if _started_in == os.getpid():
        return
    if _started_in is not None:
        raise RunError(
            "This process was forked after a simulation had started, and Taichi's threads do not survive a fork. "
            "Start workers first, or use the 'spawn' method, as in AsyncVectorEnv(..., context='spawn')."
        )
    with contextlib.redirect_stdout(io.StringIO()):  # ti.init prints a banner
        ti.init(
            arch=ti.cpu,
            enable_fallback=False,
            log_level=ti.ERROR,
            cpu_max_num_threads=available_cores(),
            make_cpu_multithreading_loop=False,  # or a loop of under 512 iterations runs on one thread
        )
    _started_in = os.getpid()
