"""A training run's directory: its files, and who may use it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from taichi_softbody.errors import InputError
from taichi_softbody.files import SCRATCH, DiskFull, reporting_full_disk

CHECKPOINT = "checkpoint.safetensors"
POLICY = "policy.safetensors"
LOCK = ".lock"
# As version 0.1.0 named them.
UNFINISHED_WRITES = [f".{name}.*.partial.*" for name in ("checkpoint", "policy", "log", "curve")]


@contextmanager
def claiming(directory: Path, *, resume: bool) -> Iterator[None]:
    """Hold a directory for one run. The system releases the lock when the process ends, however it ends."""
    if not (directory / LOCK).exists():  # leave no lock file among someone else's files
        _check_contents(directory, resume)
    lock = FileLock(directory / LOCK)
    try:
        with reporting_full_disk(directory):
            directory.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
    except DiskFull:
        raise
    except Timeout:
        raise InputError(f"{directory} is in use by a live training run. Stop it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{directory} cannot be written to: {error.strerror}. Choose another --out.") from None
    try:
        _check_contents(directory, resume)
        for path in _unfinished_writes(directory):
            path.unlink()
        yield
    except DiskFull as error:
        if (directory / CHECKPOINT).exists():
            error.then = "carry on with --resume"
        raise
    finally:
        lock.release()


def _check_contents(directory: Path, resume: bool) -> None:
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Give --out a new or empty directory.")
    has_run = (directory / CHECKPOINT).exists()
    if resume and not has_run:
        raise InputError(f"{directory} holds no {CHECKPOINT} to resume. Check --out, or drop --resume to start a run.")
    if not resume and has_run:
        raise InputError(f"{directory} already holds a run. Add --resume to carry it on, or choose another --out.")
    ours = {directory / LOCK, *directory.glob(SCRATCH), *_unfinished_writes(directory)}
    if not resume and (others := set(directory.glob("*")) - ours):
        raise InputError(f"{directory} holds other files, such as {min(others).name}. Choose a new or empty --out.")


def _unfinished_writes(directory: Path) -> list[Path]:
    return [path for pattern in UNFINISHED_WRITES for path in directory.glob(pattern)]
