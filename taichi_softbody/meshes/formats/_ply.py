"""Stanford PLY, as text or in binary of either byte order."""

import re
import struct
from typing import NamedTuple

import numpy as np

from taichi_softbody.meshes.formats._text import Cursor, all_numbers, integers, lines, normalised, not_a, shown, whole
from taichi_softbody.meshes.mesh import CUT_OFF, MAX_CORNERS, MeshError, RawMesh, checked_count

_START = re.compile(rb"\s*ply\s", re.IGNORECASE)
_HEADER_END = re.compile(rb"end_header[ \t]*\r?\n", re.IGNORECASE)
_MAX_HEADER = 100_000
_ORDERS = {b"ascii": None, b"binary_little_endian": "<", b"binary_big_endian": ">"}
_TYPES = {
    **dict(zip(b"char uchar short ushort int uint float double".split(), "bBhHiIfd", strict=True)),
    **dict(zip(b"int8 uint8 int16 uint16 int32 uint32 int64 uint64".split(), "bBhHiIqQ", strict=True)),
    b"float32": "f",
    b"float64": "d",
}


class _Property(NamedTuple):
    name: bytes
    kind: str
    length_kind: str | None  # of a list


class _Element(NamedTuple):
    name: bytes
    size: int
    properties: list[_Property]


_Column = tuple[np.ndarray, np.ndarray]  # a property's values end to end, and how many each record has


def read_ply(data: bytes) -> RawMesh:
    data = normalised(data)
    if not _START.match(data):
        raise not_a("a PLY")
    if not (end := _HEADER_END.search(data, 0, _MAX_HEADER)):
        raise MeshError(CUT_OFF)
    order, elements = _header(data[: end.start()].lower())
    for name, size, properties in elements:
        if (
            size
            and name not in (b"vertex", b"face", b"edge", b"range_grid")
            and any(e.name.startswith(b"vertex_ind") for e in properties)
        ):
            raise MeshError(f"has the element {shown(name)}, which cannot be read: export it with faces", name)
    cursor = Cursor(data, end.end(), order) if order else Cursor(all_numbers(data[end.end() :]).tobytes(), 0, "=")
    columns = {element.name: _columns(cursor, element) for element in elements if element.size}
    vertex, face = columns.get(b"vertex", {}), columns.get(b"face", {})
    if not all(axis in vertex and (vertex[axis][1] == 1).all() for axis in (b"x", b"y", b"z")):
        raise MeshError("has no vertices with x, y and z: export it again")
    raw = RawMesh(np.column_stack([vertex[axis][0] for axis in (b"x", b"y", b"z")]).astype(float))
    if corners := face.get(b"vertex_indices") or face.get(b"vertex_index"):
        checked_count(np.maximum(corners[1] - 2, 0).sum(), "triangles")
        raw.add_polygons(whole(corners[0]), corners[1])
    return raw


def _header(text: bytes) -> tuple[str | None, list[_Element]]:
    """The byte order and the elements. Text is read as a run of doubles, whatever types it declares."""
    order, elements = None, []
    for line in lines(text):
        match line.split():
            case [b"format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case [b"element", name, size]:
                items = "vertices" if name == b"vertex" else "elements"
                elements.append(_Element(name, checked_count(integers([size])[0], items), []))
            case [b"property", b"list", length, kind, name] if elements and {length, kind} <= _TYPES.keys():
                kinds = (_TYPES[kind], _TYPES[length]) if order else ("d", "d")
                elements[-1].properties.append(_Property(name, *kinds))
            case [b"property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind] if order else "d", None))
            case [b"format" | b"element" | b"property", *_]:
                raise MeshError(f"its header has the line {shown(line)}, which is not PLY: export it again", line)
    return order, [element for element in elements if element.properties]


def _columns(cursor: Cursor, element: _Element) -> dict[bytes, _Column]:
    start = cursor.at
    first = [len(values) for values in _record(cursor, element)]
    cursor.at, fields = start, []
    for number, (entry, length) in enumerate(zip(element.properties, first, strict=True)):
        if entry.length_kind:
            fields.append((f"length{number}", f"{cursor.order}{entry.length_kind}", (1,)))
        fields.append((f"values{number}", f"{cursor.order}{entry.kind}", (length,)))
    dtype = np.dtype(fields)
    if element.size * dtype.itemsize <= len(cursor.data) - start:
        records = cursor.records(element.size, dtype)
        if all((records[name] == records[name][0]).all() for name, *_ in fields if name.startswith("length")):
            return {
                entry.name: (records[f"values{number}"].ravel(), np.full(element.size, first[number]))
                for number, entry in enumerate(element.properties)
            }
    cursor.at = start  # the lists differ in length
    by_property = zip(*(_record(cursor, element) for _ in range(element.size)), strict=True)
    return {
        entry.name: (np.array([value for row in rows for value in row], float), np.array([len(row) for row in rows]))
        for entry, rows in zip(element.properties, by_property, strict=True)
    }


def _record(cursor: Cursor, element: _Element) -> list[tuple[float, ...]]:
    def take(count: float, kind: str) -> tuple[float, ...]:
        if not (0 <= count <= MAX_CORNERS and count == int(count)):
            raise MeshError(f"is damaged: it has a list of {count:g} values: export it again")
        layout = f"{cursor.order}{int(count)}{kind}"
        start, cursor.at = cursor.at, cursor.at + struct.calcsize(layout)
        if cursor.at > len(cursor.data):
            raise MeshError(CUT_OFF)
        return struct.unpack_from(layout, cursor.data, start)

    return [take(take(1, entry.length_kind)[0] if entry.length_kind else 1, entry.kind) for entry in element.properties]
