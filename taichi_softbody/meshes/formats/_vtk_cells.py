"""The cell types that VTK's two formats share."""

import numpy as np

from taichi_softbody.meshes.mesh import MeshError, RawMesh, cell_kinds, checked_count

STRIP, POLYGON = 6, 7
_POINTS_AND_LINES = {0, 1, 2, 3, 4, 21, 35, 68}
_NODES_BY_TYPE = {  # by (dimension, corners); a Lagrange cell has any number from its corners up
    (2, 3): {5: 3, 22: 6, 34: 7, 69: 0},
    (2, 4): {8: 4, 9: 4, 23: 8, 28: 9, 70: 0},
    (3, 4): {10: 4, 24: 10, 71: 0},
    (3, 5): {14: 5, 27: 13},
    (3, 6): {13: 6, 26: 15, 32: 18, 73: 0},
    (3, 8): {11: 8, 12: 8, 25: 20, 29: 27, 72: 0},
}
_KINDS = cell_kinds(_NODES_BY_TYPE)
_GRID_ORDER = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels go by rows, not round the face


def add_cells(raw: RawMesh, types: np.ndarray, nodes: np.ndarray, offsets: np.ndarray) -> None:
    """Cell i has the nodes from `offsets[i]` to `offsets[i + 1]`."""
    starts, sizes = offsets[:-1], np.diff(offsets)
    if len(offsets) != len(types) + 1 or (offsets < 0).any() or (sizes < 0).any() or offsets[-1] != len(nodes):
        raise MeshError("its lists of cells do not agree with each other: export it again")
    for code in sorted(set(np.unique(types).tolist()) - _POINTS_AND_LINES):
        first, size = starts[types == code], sizes[types == code]
        if code == POLYGON:
            raw.add_polygons(nodes, size, first)
        elif code == STRIP:
            raw.polygons.append(_strip_triangles(nodes, first, np.maximum(size - 2, 0)))
        elif (kind := _KINDS.get(code)) is None:
            raise MeshError(f"has cells of VTK's type {code}, which cannot be read: convert them to tets")
        elif (size != kind.nodes if kind.nodes else size < kind.corners).any():
            raise MeshError(f"has a cell of VTK's type {code} with the wrong number of points: export it again")
        else:
            cells = nodes[np.add.outer(first, _GRID_ORDER.get(code, np.arange(kind.corners)))]
            raw.add(kind._replace(nodes=int(size.max())), cells)


def _strip_triangles(nodes: np.ndarray, first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    along = np.arange(checked_count(counts.sum(), "triangles")) - np.repeat(np.cumsum(counts) - counts, counts)
    return nodes[(first.repeat(counts) + along)[:, None] + np.where(along[:, None] % 2, [1, 0, 2], [0, 1, 2])]
