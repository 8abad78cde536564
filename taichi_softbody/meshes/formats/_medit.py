"""Medit's `.mesh` text and `.meshb` binary."""

import re

import numpy as np

from taichi_softbody.meshes.formats._text import Cursor, not_a, plain_text, uncommented
from taichi_softbody.meshes.mesh import CUT_OFF, CellKind, MeshError, RawMesh, checked_count

_CELLS = {  # by keyword: the binary code, and the kind
    b"triangles": (6, CellKind(2, 3, 3)),
    b"quadrilaterals": (7, CellKind(2, 4, 4)),
    b"tetrahedra": (8, CellKind(3, 4, 4)),
    b"prisms": (9, CellKind(3, 6, 6)),
    b"hexahedra": (10, CellKind(3, 8, 8)),
    b"hexaedra": (10, CellKind(3, 8, 8)),
    b"trianglesp2": (24, CellKind(2, 3, 6)),
    b"tetrahedrap2": (30, CellKind(3, 4, 10)),
    b"pyramids": (49, CellKind(3, 5, 5)),
}
_OTHER_CELLS = re.compile(
    rb"(triangles|quadrilaterals|tetrahedra|prisms|hexahedra|pyramids)[pq][0-9]|polygons|polyhedra"
)
_OTHER_CODES = {27, 33, 46, 47, *range(86, 92), *range(96, 104)}  # the same, in binary
_KINDS_BY_CODE = dict(_CELLS.values())
_DIMENSION, _VERTICES, _END = 3, 4, 54
_KEYWORD = re.compile(rb"\b[A-Za-z]\w+")


def read_medit(data: bytes) -> RawMesh:
    cursor = Cursor(uncommented(plain_text(data, "a Medit")))
    if not (found := cursor.find(_KEYWORD)) or found[0].lower() != b"meshversionformatted":
        raise not_a("a Medit")
    raw, dimension = RawMesh(first_index=1), 3
    while (found := cursor.find(_KEYWORD)) and (keyword := found[0].lower()) != b"end":
        if keyword == b"dimension":
            dimension = _dimension(cursor)
        elif keyword == b"vertices":
            _check_first(raw)
            count = checked_count(cursor.integer(), "vertices")
            raw.vertices = _in_space(cursor.floats(count * (dimension + 1)).reshape(count, dimension + 1)[:, :-1])
        elif keyword in _CELLS:
            _add_cells(raw, cursor, _CELLS[keyword][1], "i4")
        elif _OTHER_CELLS.fullmatch(keyword):
            raise MeshError(f"has {found[0].decode()}, which cannot be read: mesh it with order 1", found[0])
    if not (found or raw.solids):  # some programs leave out `End`, but the tets come last
        raise MeshError(CUT_OFF)
    return raw


def read_binary_medit(data: bytes) -> RawMesh:
    cursor = Cursor(data, 0, "<" if data.startswith(b"\1") else ">")
    magic, version = cursor.integers(2).tolist()
    if magic != 1 or not 1 <= version <= 4:
        raise not_a("a binary Medit")
    real, position, index = "f8" if version > 1 else "f4", "i8" if version > 2 else "i4", "i8" if version > 3 else "i4"
    raw, dimension = RawMesh(first_index=1), 3
    while (code := cursor.integer()) != _END:
        following = cursor.integer(position)
        if code == _DIMENSION:
            dimension = _dimension(cursor)
        elif code == _VERTICES:
            _check_first(raw)
            dtype = np.dtype([("at", f"{cursor.order}{real}", dimension), ("label", index)])
            raw.vertices = _in_space(cursor.records(checked_count(cursor.integer(index), "vertices"), dtype)["at"])
        elif code in _KINDS_BY_CODE:
            _add_cells(raw, cursor, _KINDS_BY_CODE[code], index)
        elif code in _OTHER_CODES:
            raise MeshError(f"has cells of Medit's keyword {code}, which cannot be read: mesh it with order 1")
        elif following < cursor.at:
            raise not_a("a binary Medit")
        else:
            cursor.at = following
    return raw


def _check_first(raw: RawMesh) -> None:
    if len(raw.vertices):
        raise MeshError("has two lists of Vertices: export it again")


def _dimension(cursor: Cursor) -> int:
    if (dimension := cursor.integer()) not in (2, 3):
        raise MeshError(f"has {dimension} dimensions: export it with 3")
    return dimension


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _add_cells(raw: RawMesh, cursor: Cursor, kind: CellKind, index: str) -> None:
    count = checked_count(cursor.integer(index), "elements")
    raw.add(kind, cursor.integers(count * (kind.nodes + 1), index).reshape(count, kind.nodes + 1) - 1)
