"""Keeping filled meshes, so that each is made once and every process gets the same one."""

import logging
import os
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from filelock import FileLock

from taichi_softbody.files import replacing

FORMAT = 1

Solid = tuple[np.ndarray, np.ndarray]  # vertices and tets

_log = logging.getLogger(__name__)


def cache_folder() -> Path:
    if chosen := os.environ.get("TSB_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(base, "taichi_softbody")


def cached(key: str, make: Callable[[], Solid]) -> Solid:
    """An entry that is damaged or of a newer format is made again. A cache that cannot be written costs only time."""
    path = cache_folder() / "meshes" / f"{key}.npz"
    if solid := load_solid(path):
        return solid
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_suffix(".lock")))
        except OSError as error:
            _warn(path, error)
            return make()
        if solid := load_solid(path):  # another process made it while this one waited
            return solid
        vertices, tets = make()
        try:
            with replacing(path) as scratch:
                np.savez(scratch, format=FORMAT, vertices=vertices, tets=tets)
        except OSError as error:
            _warn(path, error)
        return vertices, tets


def load_solid(path: Path) -> Solid | None:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return (arrays["vertices"], arrays["tets"]) if arrays.get("format", 1) <= FORMAT else None
    except (OSError, ValueError, TypeError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def _warn(path: Path, error: OSError) -> None:
    _log.warning("%s: cannot keep the filled mesh here (%s): set TSB_CACHE_DIR", path.parent, error.strerror)
