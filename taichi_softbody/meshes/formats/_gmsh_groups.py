"""Gmsh's physical groups. One with no name is called by its kind and number, such as `volume 2`."""

import re

import numpy as np

from taichi_softbody.meshes._groups import MOST_GROUPS, GroupList
from taichi_softbody.meshes.formats._text import Cursor
from taichi_softbody.meshes.mesh import CellKind, MeshError, checked_count

_NAMES = re.compile(rb"\$PhysicalNames\s+\d+", re.IGNORECASE)
_NAME = re.compile(rb'\s*([0-3])[ \t]+(\d{1,18})[ \t]+(?:"([^"\n]*)"|([^\s$]+))')
_ENTITIES = re.compile(rb"\$Entities[ \t]*\r?\n", re.IGNORECASE)
_KINDS = "point", "curve", "surface", "volume"

Tagged = list[tuple[CellKind, np.ndarray, np.ndarray]]  # cells, and a tag for each


def add_groups(groups: GroupList, start: Cursor, size: str | None, blocks: Tagged) -> None:
    """The tags are physical ones in version 2. In version 4, whose counts are of this `size`, they are of entities."""
    names = _names(Cursor(start.data, start.at))
    physical = _entities(Cursor(start.data, start.at, start.order), size) if size else None
    for kind, cells, tags in blocks:
        order = np.argsort(tags, kind="stable")
        distinct, firsts = np.unique(tags[order], return_index=True)
        for tag, rows in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False):
            for number in filter(None, [tag] if physical is None else physical.get((kind.dimension, tag), [])):
                name = names.get((kind.dimension, abs(number))) or f"{_KINDS[kind.dimension]} {abs(number)}"
                groups.add_cells(name, kind.dimension, cells[rows, : kind.corners])


def _names(cursor: Cursor) -> dict[tuple[int, int], str]:
    names = {}
    if cursor.find(_NAMES):
        while line := _NAME.match(cursor.data, cursor.at):
            cursor.at = line.end()
            names[int(line[1]), int(line[2])] = (line[3] or line[4] or b"").decode(errors="replace")
    return names


def _entities(cursor: Cursor, size: str) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each dimension and entity."""
    physical = {}
    for dimension, count in enumerate(cursor.integers(4, size).tolist() if cursor.find(_ENTITIES) else []):
        for _ in range(checked_count(count, "entities")):
            tag = cursor.integer()
            cursor.floats(6 if dimension else 3)  # its bounds
            if (tags := cursor.integer(size)) > MOST_GROUPS:
                raise MeshError(f"an entity is in over {MOST_GROUPS:,} of them")
            physical[dimension, tag] = cursor.integers(tags).tolist()
            if dimension:
                cursor.integers(cursor.integer(size))  # its boundary
    return physical
