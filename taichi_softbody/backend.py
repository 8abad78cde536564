"""The one place that imports and starts Taichi."""

import os

os.environ.setdefault("TI_SKIP_VERSION_CHECK", "ON")  # or ti.init calls a server
os.environ.setdefault("ENABLE_TAICHI_HEADER_PRINT", "0")

import contextlib
import functools
import io
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import taichi as ti

from taichi_softbody.errors import InputError, RunError

__all__ = [
    "ARCHS",
    "at",
    "available_cores",
    "check_arch",
    "explicit_vectors",
    "forked",
    "macro",
    "on_gpu",
    "running",
    "start",
    "ti",
]

_GPUS = {  # in the order in which "gpu" tries them, with what each needs
    "cuda": "an NVIDIA GPU and its driver",
    "metal": "macOS",
    "vulkan": "a Vulkan driver (on Debian or Ubuntu, mesa-vulkan-drivers)",
}
ARCHS = ("cpu", *_GPUS, "gpu")
_LONGEST_SAVE = 120  # seconds for which a living process may hold the kernel cache's lock

_started_in: int | None = None  # the process that called ti.init
_running: str | None = None
_program: Any = None  # Taichi's, which each ti.init replaces


def macro(function: Callable[..., Any]) -> Callable[..., Any]:
    """A plain Python function that a kernel calls while it compiles, to emit code with no branch or loop.

    Taichi parses a ti.func again at every call site, in every process, whatever its cache holds. A macro costs far less
    at start-up. As with a ti.func, each argument is evaluated once, and so is the result.
    """

    def variable(value: Any) -> Any:
        return ti.lang.impl.expr_init(value) if isinstance(value, ti.lang.expr.Expr) else value

    @functools.wraps(function)
    def expand(*arguments: Any) -> Any:
        return variable(function(*map(variable, arguments)))

    expand._is_wrapped_kernel = True  # type: ignore[attr-defined]  # or Taichi warns at each call
    return expand


def at(array: Any, *index: Any) -> Any:
    """`array[index]` inside a macro. It can be read, or written with its `_assign`."""
    return ti.lang.impl.subscript(None, array, *index)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_arch(arch: str) -> None:
    if arch not in ARCHS:
        raise InputError(f"arch {arch!r} does not exist. Use 'cpu', 'gpu', 'cuda', 'vulkan' or 'metal'.")


def running() -> str | None:
    """The back end on which Taichi has started, if it has."""
    return _running


def on_gpu() -> bool:
    return _running in _GPUS


def _present(arch: str) -> str:
    """The back end itself, or for "gpu" the first that this machine has."""
    if arch == "cpu":
        return arch
    ti.set_logging_level(ti.ERROR)
    for name in _GPUS if arch == "gpu" else [arch]:
        if ti.lang.misc.is_arch_supported(getattr(ti, name)):
            return name
    needs = _GPUS.get(arch) or "CUDA, Metal or Vulkan"
    raise InputError(f"arch {arch!r} is not available on this machine: it needs {needs}. Use 'cpu' instead.")


def forked() -> bool:
    """Whether this process was forked after Taichi started. Its worker threads did not come along."""
    return _started_in not in (None, os.getpid())


@contextlib.contextmanager
def _spreading_new_threads() -> Iterator[None]:
    """On Linux, tie each of Taichi's workers to a core. Woken together, they often queue on one while another idles."""
    folder = "/proc/self/task"
    if not (hasattr(os, "sched_setaffinity") and os.path.isdir(folder)):
        yield
        return
    before = set(os.listdir(folder))
    yield
    workers, cores = set(os.listdir(folder)) - before, os.sched_getaffinity(0)
    if len(workers) == len(cores):  # or some of them are not Taichi's
        with contextlib.suppress(OSError):
            for worker, core in zip(workers, cores, strict=True):
                os.sched_setaffinity(int(worker), {core})


def _unlock_abandoned_cache() -> None:
    """A process killed while it saves its kernels leaves their lock, and Taichi would never use the cache again."""
    lock = Path(ti.lang.impl.current_cfg().offline_cache_file_path) / "ticache.lock"
    with contextlib.suppress(OSError):
        if time.time() - lock.stat().st_mtime > _LONGEST_SAVE:
            lock.unlink()


def _current_program() -> Any:
    return ti.lang.impl.get_runtime().prog


def _suits(arch: str, started: str) -> bool:
    return arch == started or (arch == "gpu" and started in _GPUS)


def _adopt_users_runtime(arch: str | None) -> None:
    """Taichi has been started or stopped by other code. Starting it again would end that code's fields."""
    global _started_in, _running, _program
    if _current_program() is None:
        _started_in = _running = _program = None
        return
    theirs = ti.lang.impl.current_cfg().arch.name
    theirs = "cpu" if theirs in ("x64", "arm64") else theirs
    if theirs in ARCHS and _suits(arch or theirs, theirs):
        _started_in, _running, _program = os.getpid(), theirs, _current_program()
        return
    clash = f"ti.init started Taichi on {theirs!r}, and a process has only one back end"
    fix = f"Give ti.init and the simulation the same arch, here {arch or 'cpu'!r}, or remove the ti.init."
    if _running:
        raise RunError(f"{clash}. {fix}")
    warnings.warn(f"{clash}: it is started again, which ends any fields made so far. {fix}", RuntimeWarning, 3)


def start(arch: str | None = None, *, threaded: bool = True) -> None:
    """Start Taichi, unless this or other code already has: a second ti.init would invalidate every live array.

    With no `arch`, whatever is running will do, or else the CPU.
    """
    global _started_in, _running, _program
    check_arch(arch or "cpu")
    if _current_program() is not _program:
        _adopt_users_runtime(arch)
    arch = arch or _running or "cpu"
    if _running and not _suits(arch, _running):
        raise InputError(
            f"arch {_present(arch)!r} cannot start, because this process already runs Taichi on {_running!r}. "
            f"Use {_running!r}, or a new process. Make a GPU's simulation before any other step or drawing."
        )
    if forked() and threaded:
        raise RunError(
            "This process was forked after Taichi had started, so it cannot draw. "
            "Start workers first, or use the 'spawn' method, as in AsyncVectorEnv(..., context='spawn')."
        )
    if _started_in is not None:
        return
    name = _present(arch)
    os.environ.pop("TI_ARCH", None)  # it would overrule the choice
    pinning = _spreading_new_threads() if name == "cpu" else contextlib.nullcontext()
    with pinning, contextlib.redirect_stdout(io.StringIO()):  # ti.init prints a banner
        ti.init(
            arch=getattr(ti, name),
            enable_fallback=False,
            fast_math=name == "cpu",  # for drawing only; the solver needs NaNs to behave
            advanced_optimization=name == "cpu",  # slow, and the GPU's compiler has its own
            log_level=ti.ERROR,
            cpu_max_num_threads=available_cores(),
            num_compile_threads=0,  # compile in the calling thread, which a forked process still has
            make_cpu_multithreading_loop=False,  # or a loop of under 512 iterations runs on one thread
        )
    _unlock_abandoned_cache()
    _started_in, _running, _program = os.getpid(), name, _current_program()


@contextlib.contextmanager
def _compiling_with(**options: Any) -> Iterator[None]:
    """Kernels first called in this block get these options, and our usual ones whatever a user's ti.init has set."""
    runtime, config = ti.lang.impl.get_runtime(), ti.lang.impl.current_cfg()
    options |= {"debug": False, "check_out_of_bound": False, "make_cpu_multithreading_loop": False}
    before, types = {name: getattr(config, name) for name in options}, (runtime.default_fp, runtime.default_ip)

    def apply(values: dict[str, Any], real: Any, integer: Any) -> None:
        for name, value in values.items():
            setattr(config, name, value)
        runtime.set_default_fp(real)
        runtime.set_default_ip(integer)
        config.default_fp, config.default_ip = real, integer

    apply(options, ti.f32, ti.i32)
    try:
        yield
    finally:
        apply(before, *types)


@contextlib.contextmanager
def explicit_vectors(**options: Any) -> Iterator[None]:
    """Kernels first called in this block keep their ti vectors as SIMD vectors, and follow IEEE arithmetic.

    Taichi otherwise splits vectors into scalars and leaves LLVM to find them again, which it often fails to do. In this
    mode an ndarray of vectors must be aligned to their size, and a vector cannot be negated: subtract it from zero.
    Without fast math, a lane's result does not depend on the vector width, and NaNs behave. Taichi's own optimiser
    is off too: it takes most of the time of compiling, and finds nothing that LLVM misses.
    """
    with _compiling_with(real_matrix_scalarize=False, fast_math=False, advanced_optimization=False, **options):
        yield
