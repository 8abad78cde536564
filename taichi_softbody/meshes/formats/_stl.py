"""STL, as text or in binary."""

import re

import numpy as np

from taichi_softbody.meshes.formats._text import Cursor, normalised, not_a, table
from taichi_softbody.meshes.mesh import CUT_OFF, MAX_COUNT, MeshError, RawMesh, checked_count

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_START = re.compile(rb"\s*(solid|facet)", re.IGNORECASE)
_NAME = re.compile(rb"solid(?![^\n]{0,200}facet\s+normal)[^\n]*")
_VERTEX = re.compile(rb"vertex((?:\s+\S+){3})")


def read_stl(data: bytes) -> RawMesh:
    # Many binary files also start with "solid", so the length decides.
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    spare = len(data) - _HEADER - count * _FACET.itemsize
    if spare != 0 and b"\0" not in (text := normalised(data)) and _START.match(text):
        corners = _text_corners(text.lower())
    elif len(data) < _HEADER or (spare < 0 and count > MAX_COUNT) or spare >= _FACET.itemsize + _HEADER:
        raise not_a("an STL")
    else:
        facets = Cursor(data, _HEADER).records(checked_count(count, "triangles"), _FACET)
        corners = facets["corners"].reshape(-1, 3).astype(float)
    return RawMesh(corners, first_index=1, polygons=[np.arange(len(corners)).reshape(-1, 3)])


def _text_corners(text: bytes) -> np.ndarray:
    count = checked_count(text.count(b"endloop"), "triangles")
    if text.rfind(b"endsolid") < max(text.rfind(b"endloop"), 0):
        raise MeshError(CUT_OFF)
    text = _NAME.sub(b"", text)
    if text.count(b"vertex") != 3 * count:
        raise MeshError("has a facet without exactly three vertices: export it again")
    return table((found[1].strip() for found in _VERTEX.finditer(text)), 3 * count, 3)
