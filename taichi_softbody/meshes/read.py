"""Reading any mesh file, by its extension."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from taichi_softbody.errors import InputError
from taichi_softbody.meshes.formats._abaqus import read_abaqus
from taichi_softbody.meshes.formats._gmsh import read_gmsh
from taichi_softbody.meshes.formats._medit import read_binary_medit, read_medit
from taichi_softbody.meshes.formats._obj import read_obj
from taichi_softbody.meshes.formats._off import read_off
from taichi_softbody.meshes.formats._ply import read_ply
from taichi_softbody.meshes.formats._stl import read_stl
from taichi_softbody.meshes.formats._tetgen import read_tetgen
from taichi_softbody.meshes.formats._text import normalised, read_bytes
from taichi_softbody.meshes.formats._vtk_legacy import read_vtk
from taichi_softbody.meshes.formats._vtu import read_vtu
from taichi_softbody.meshes.mesh import Mesh, MeshError, RawMesh
from taichi_softbody.meshes.repair._mending import mend

_READERS: dict[str, Callable[[bytes], RawMesh]] = {
    ".obj": read_obj,
    ".stl": read_stl,
    ".ply": read_ply,
    ".off": read_off,
    ".msh": read_gmsh,
    ".vtk": read_vtk,
    ".vtu": read_vtu,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".inp": read_abaqus,
}
SUFFIXES = (*_READERS, ".node", ".ele")


def read_mesh(file: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file, and mend it.

    Args:
        file: In one of the formats of `SUFFIXES`.

    Returns:
        The mesh, in the file's own units.

    Raises:
        InputError: It cannot be read or used. The message names the file.
    """
    path = Path(file)
    suffix = path.suffix.lower()
    with reading(path) as contents:
        if suffix not in SUFFIXES:
            raise MeshError(f"is not a kind of mesh that can be read: export it as one of {', '.join(SUFFIXES)}")
        raw = _READERS[suffix](contents()) if suffix in _READERS else read_tetgen(path)
        return mend(raw, str(path), shares_vertices=suffix != ".stl")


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
