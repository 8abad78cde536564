"""Reading any mesh file."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from taichi_softbody._progress import working
from taichi_softbody.errors import InputError
from taichi_softbody.meshes.formats import _detect
from taichi_softbody.meshes.formats._text import normalised, read_bytes
from taichi_softbody.meshes.mesh import Mesh, MeshError
from taichi_softbody.meshes.repair._mending import mend

SUFFIXES = _detect.SUFFIXES


def read_mesh(file: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file, and mend it.

    Args:
        file: In one of the formats of `SUFFIXES`. Its content decides which, where its extension misleads.

    Returns:
        The mesh, in the file's own units and axes. Its `unit` and `up` say what those are, if the format does.

    Raises:
        InputError: It cannot be read or used. The message names the file.
    """
    path = Path(file)
    with reading(path) as contents, working(f"{path}: reading it"):
        data = contents()
        if (found := _detect.detect(data[: _detect.HEAD], len(data), path)) is None:
            raise MeshError(f"is not a kind of mesh that can be read: export it as one of {', '.join(SUFFIXES)}")
        raw = found.read(data, path)
        if found is not _detect.named_format(path):
            raw._notes.insert(0, f"read it as {found.name}, going by its content")
        return mend(raw, str(path), shares_vertices=found.shares_vertices)


def _is_model(path: Path) -> bool:
    """Whether its extension or its content is that of a 3D format, even one that is refused."""
    if _detect.named_format(path):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _detect.detect(file.read(_detect.HEAD), path.stat().st_size, path) is not None
    except (OSError, ValueError):
        return False


@contextmanager
def reading(path: Path) -> Iterator[Callable[[], bytes]]:
    """Gives a function that reads the file, and turns a MeshError into an InputError with the file and line."""
    data = b""

    def contents() -> bytes:
        nonlocal data
        data = read_bytes(path)
        if data.startswith(b"version https://git-lfs"):
            raise MeshError("is only Git LFS's pointer to the mesh: run `git lfs pull`")
        return data

    try:
        if "\0" in str(path):
            raise MeshError("is not a possible name for a file: check the path")
        with np.errstate(all="ignore"):  # numbers that are not finite are reported in words
            yield contents
    except MeshError as error:
        raise InputError(f"{path}{_line_of(error.word, data)}: {error}") from None


def _line_of(word: bytes | None, data: bytes) -> str:
    if not word:
        return ""
    text = normalised(data)
    found = re.search(rb"(?<![^\s,>])%b(?![^\s,/<])" % re.escape(word[:1000]), text, re.IGNORECASE)
    return ", line {}".format(text.count(b"\n", 0, found.start()) + 1) if found else ""
