"""A mesh file's named groups, from the cells that it lists to the vertices and elements of the mended mesh.

Where Abaqus has a node set and an element set of one name, the group's vertices are the node set's. In a scene, letter
case and spaces count only where they tell two names apart.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from taichi_softbody.meshes.cells import split_polygons, split_solids
from taichi_softbody.meshes.edges import distinct_rows
from taichi_softbody.meshes.mesh import MAX_COUNT, MeshError, RawMesh, _Group, _RawGroup

MOST_GROUPS = 1000
MOST_ENTRIES = 30 * MAX_COUNT  # in all the groups
_NONE = np.zeros(0, np.int64)


class GroupList:
    def __init__(self) -> None:
        self.groups: dict[str, _RawGroup] = {}
        self._entries = 0

    def add_cells(self, name: str, dimension: int, corners: np.ndarray) -> None:
        self._group(name, corners.size).cells.append((dimension, corners))

    def add_nodes(self, name: str, nodes: np.ndarray) -> None:
        self._group(name, nodes.size).nodes.append(nodes)

    def count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > MOST_ENTRIES or len(self.groups) > MOST_GROUPS:
            raise MeshError(f"there are over {MOST_GROUPS:,}, or they are too large")

    def _group(self, name: str, entries: int) -> _RawGroup:
        group = self.groups.setdefault(name, _RawGroup([], []))
        self.count(entries)
        return group


@contextmanager
def reading_groups(raw: RawMesh, *faults: type[Exception]) -> Iterator[GroupList]:
    """Most scenes need no group. So if they cannot be read, the mesh loads without any, and a note says why."""
    found = GroupList()
    unreadable: tuple[type[Exception], ...] = (MeshError, *faults)
    try:
        yield found
    except unreadable as error:
        raw._notes.append(f"left out its groups ({error})")
    else:
        raw._groups = found.groups


def mended_groups(raw: RawMesh, rows: np.ndarray, vertices: np.ndarray, elements: np.ndarray) -> dict[str, _Group]:
    """`rows` has each raw vertex's row in `vertices`, or -1. Those are welded, but may not all be in `elements`."""
    if not raw._groups:
        return {}
    parts = [_elements_of(group, rows, vertices, elements.shape[1]) for group in raw._groups.values()]
    numbers = distinct_rows(np.sort(np.vstack([elements, *parts]), axis=1))[1]
    of_groups = np.split(numbers, np.cumsum([len(elements), *map(len, parts)]))[1:-1]
    kept, groups = np.unique(elements), {}
    for (name, group), own in zip(raw._groups.items(), of_groups, strict=True):
        nodes = np.concatenate([_NONE, *(group.nodes or (corners.ravel() for _, corners in group.cells))])
        nodes = rows[nodes[(nodes >= 0) & (nodes < len(rows))]]
        groups[name] = _Group(np.searchsorted(kept, np.intersect1d(kept, nodes)), np.unique(own[own < len(elements)]))
    return groups


def _elements_of(group: _RawGroup, rows: np.ndarray, vertices: np.ndarray, corners: int) -> np.ndarray:
    """A cell splits the same way here as in the whole mesh."""
    blocks = [rows[cells] for dimension, cells in group.cells if dimension == corners - 1 and len(cells)]
    split = split_solids if corners == 4 else lambda polygons: split_polygons(vertices, polygons)
    return np.vstack([np.zeros((0, corners), np.int64), *(b if b.shape[1] == corners else split(b) for b in blocks)])
