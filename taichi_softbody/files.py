"""Writing files so that a crash or a full disk leaves the earlier file whole.

A file is written in a hidden folder beside its place, flushed to the disk, and then renamed. A kill can leave that
folder, `.taichi_softbody.*.partial`, behind. The next write in the same place removes it.
"""

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

SCRATCH = ".taichi_softbody.*.partial"  # the folders in which files are written
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_LOCK, _WAS_LOCKED = ".lock", ".was_locked"
_LOCKING_SECONDS = 60  # ample, from making a scratch folder to locking it


class DiskFull(OSError):
    """Takes OSError's errno, strerror and filename. Commands exit with status 1."""

    then = "try again"

    def __str__(self) -> str:
        return (
            f"{self.filename}: cannot be written ({self.strerror}). "
            f"What was saved before is whole: free some space, and {self.then}."
        )


@contextmanager
def reporting_full_disk(path: Path) -> Iterator[None]:
    """The system's own error names a scratch file, or none."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM and not isinstance(error, DiskFull):
            raise DiskFull(error.errno, error.strerror, os.fspath(path)) from error
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which takes the place of `path` if the block finishes.

    It is in a folder of its own, where the block may keep other files until it ends.
    """
    with reporting_full_disk(path), scratch_folder(path.parent) as folder:
        scratch = folder / f"new{path.suffix}"
        yield scratch
        sync(scratch)
        os.replace(scratch, path)


def append(path: Path, data: bytes) -> None:
    """Add all of it, or on a full disk none."""
    with reporting_full_disk(path):
        size = path.stat().st_size if path.exists() else 0
        try:
            with path.open("ab") as file:
                file.write(data)
        except OSError:
            with suppress(OSError):
                os.truncate(path, size)
            raise


def sync(path: Path) -> None:
    """Wait until a file is on the disk. Some file systems report that they are full only now."""
    with reporting_full_disk(path), path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new hidden folder, removed after the block. If this process is killed, the next call for `parent` removes it.

    A lock tells the living from the dead. A process ID would not, between machines or containers that share a disk.
    """
    for other in list(parent.glob(SCRATCH)):
        _remove_if_abandoned(other)
    prefix, suffix = SCRATCH.split("*")
    folder = Path(tempfile.mkdtemp(suffix, prefix, parent))
    with ExitStack() as held:
        held.callback(shutil.rmtree, folder, ignore_errors=True)
        with suppress(OSError, NotImplementedError):  # a file system with no locks can still be written to
            held.enter_context(FileLock(folder / _LOCK, timeout=0))
            (folder / _WAS_LOCKED).touch()
        yield folder


def _remove_if_abandoned(folder: Path) -> None:
    with suppress(OSError, NotImplementedError):  # such as the Timeout of a lock that is held
        if (folder / _WAS_LOCKED).exists() or time.time() - folder.stat().st_mtime > _LOCKING_SECONDS:
            with FileLock(folder / _LOCK, timeout=0):
                pass
            shutil.rmtree(folder)
