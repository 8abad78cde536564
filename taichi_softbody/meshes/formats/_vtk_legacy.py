"""VTK's legacy format up to version 5.1, as text or in binary: unstructured grids and polygon data."""

import re
from urllib.parse import unquote

import numpy as np

from taichi_softbody.meshes._groups import GroupList, reading_groups
from taichi_softbody.meshes.formats._text import Cursor, integers, normalised, not_a, shown
from taichi_softbody.meshes.formats._vtk_cells import POLYGON, STRIP, add_cells
from taichi_softbody.meshes.formats._vtk_groups import Cells, add_cell_data, add_point_data
from taichi_softbody.meshes.mesh import CUT_OFF, MeshError, RawMesh, checked_count

_START = re.compile(rb"\s*#\s*vtk", re.IGNORECASE)
_DATASET = re.compile(rb"\n[ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)\s", re.IGNORECASE)
_SECTION = re.compile(
    rb"(POINTS|CELLS|CELL_TYPES|POLYGONS|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)[ \t]+(\S+)[ \t]*(\w*)[ \t]*\r?\n",
    re.IGNORECASE,
)
_ARRAY = re.compile(rb"\s*(?:OFFSETS|CONNECTIVITY)[ \t]+(\w+)[ \t]*\r?\n", re.IGNORECASE)
_ATTRIBUTE = re.compile(  # the start of either kind of data, scalars, or an array of a field that has one component
    rb"(?:(CELL|POINT)_DATA[ \t]+(\d{1,9})"
    rb"|SCALARS[ \t]+(\S{1,200})[ \t]+(\w{1,20})(?:[ \t]+1)?(?:\s+LOOKUP_TABLE[ \t]+\S{1,200})?"
    rb"|^[ \t]{0,40}(\S{1,200})[ \t]+1[ \t]+\d{1,9}[ \t]+([a-z]\w{1,20}))[ \t]*\r?\n",
    re.IGNORECASE | re.MULTILINE,
)
_TYPES = {
    b"float": "f4",
    b"double": "f8",
    b"int": "i4",
    b"vtkidtype": "i4",
    b"long": "i8",
    b"vtktypeint32": "i4",
    b"vtktypeint64": "i8",
}
_LABEL_TYPES = _TYPES | {
    **{b"char": "i1", b"short": "i2", b"unsigned_char": "u1", b"unsigned_short": "u2"},
    **{b"unsigned_int": "u4", b"unsigned_long": "u8"},
    **{
        b"vtktype%bint%d" % (sign, 8 * size): f"{sign.decode() or 'i'}{size}"
        for sign in (b"", b"u")
        for size in (1, 2, 4, 8)
    },
}
_MOST_PER_CELL = 11  # numbers, for a second-order tet; a larger cell counts as several
_POLYGON_DATA = {b"POLYGONS": POLYGON, b"TRIANGLE_STRIPS": STRIP}


def read_vtk(data: bytes) -> RawMesh:
    cursor = Cursor(normalised(data))
    if not _START.match(cursor.data) or not (header := cursor.find(_DATASET)):
        raise not_a("a VTK")
    if header[2].upper() not in (b"UNSTRUCTURED_GRID", b"POLYDATA"):
        raise MeshError(f"holds a dataset of the kind {shown(header[2])}: save it as an unstructured grid")
    cursor.order = ">" if header[1].upper() == b"BINARY" else None
    raw, cells = RawMesh(), None
    listed: Cells | None = None
    while (section := cursor.find(_SECTION)) and not (name := section[1].upper()).endswith(b"_DATA"):
        count = checked_count(integers([section[2]])[0], "vertices" if name == b"POINTS" else "cells")
        if name == b"POINTS":
            raw.vertices = cursor.floats(3 * count, _type(section[3])).reshape(-1, 3)
        elif name == b"CELLS":
            cells = _cells(cursor, count, integers([section[3]]).item())
        elif name in _POLYGON_DATA:
            nodes, offsets = _cells(cursor, count, integers([section[3]]).item())
            listed = np.full(len(offsets[1:]), _POLYGON_DATA[name]), nodes, offsets
            add_cells(raw, *listed)
        elif cells:
            listed, cells = (cursor.integers(count), *cells), None
            add_cells(raw, *listed)
    if cells:
        raise MeshError(CUT_OFF)
    if section and listed:
        with reading_groups(raw) as groups:
            _read_data(groups, Cursor(cursor.data, section.start(), cursor.order), listed)
    return raw


def _read_data(groups: GroupList, cursor: Cursor, cells: Cells) -> None:
    of_cells, count = False, 0
    while found := cursor.find(_ATTRIBUTE):
        if found[1]:
            of_cells, count = found[1].upper() == b"CELL", checked_count(int(found[2]), "values")
        elif kind := _LABEL_TYPES.get((found[4] or found[6]).lower()):
            name, values = unquote((found[3] or found[5]).decode(errors="replace")), cursor.floats(count, kind)
            if of_cells:
                add_cell_data(groups, name, values, cells)
            else:
                add_point_data(groups, name, values)


def _type(name: bytes) -> str:
    if name.lower() not in _TYPES:
        raise MeshError(f"has numbers of the type {shown(name)}: save it with float or double points", name)
    return _TYPES[name.lower()]


def _cells(cursor: Cursor, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and their offsets. Version 5 stores those two, and earlier ones put each cell's size before it."""
    checked_count(length // _MOST_PER_CELL, "cells")
    if array := _ARRAY.match(cursor.data, cursor.at):
        cursor.at = array.end()
        offsets = cursor.integers(count, _type(array[1]))
        if not (array := cursor.find(_ARRAY)):
            raise MeshError(CUT_OFF)
        return cursor.integers(length, _type(array[1])), offsets
    values, at = cursor.integers(length), 0
    heads: list[int] = []
    while len(heads) < count and at < length and (size := values.item(at)) >= 0:
        heads.append(at)
        at += 1 + size
    if (len(heads), at) != (count, length):
        raise MeshError("its cells do not match their declared number: export it again")
    return np.delete(values, heads), np.array([*heads, at]) - np.arange(count + 1)
