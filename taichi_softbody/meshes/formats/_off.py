"""The Object File Format, with or without colours and normals."""

import re
from itertools import islice

import numpy as np

from taichi_softbody.meshes.formats._text import all_numbers, lines, not_a, plain_text, shown, table, uncommented, whole
from taichi_softbody.meshes.mesh import CUT_OFF, MeshError, RawMesh, checked_count

_START = re.compile(rb"\s*(ST)?C?N?OFF", re.IGNORECASE)  # the counts may follow without even a space


def read_off(data: bytes) -> RawMesh:
    text = uncommented(plain_text(data, "a text OFF"))
    if not (start := _START.match(text)):
        raise not_a("an OFF")
    rows = lines(text[start.end() :])
    vertices, faces = whole(table(rows, 1, 2))[0].tolist()
    checked_count(faces, "faces")
    raw = RawMesh(table(rows, checked_count(vertices, "vertices"), 3))
    sizes, corners, triangles = [], [], 0
    for row in islice(rows, faces):
        size, *words = row.split()
        if not (size.isdigit() and len(size) < 9 and int(size) <= len(words)):
            raise MeshError(f"{shown(row)} is not a whole face: the file is cut off or damaged", row)
        sizes.append(int(size))
        triangles = checked_count(triangles + max(sizes[-1] - 2, 0), "triangles")
        corners.append(b" ".join(words[: sizes[-1]]))
    if len(sizes) < faces:
        raise MeshError(CUT_OFF)
    raw.add_polygons(whole(all_numbers(b" ".join(corners))), np.array(sizes, int))
    return raw
