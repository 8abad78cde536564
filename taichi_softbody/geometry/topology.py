"""Connectivity and element measures of tet and triangle meshes."""

import numpy as np

# The face opposite each corner of a positive tet, anticlockwise from outside.
_TET_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
_FIRST, _SECOND = np.triu_indices(4, 1)


def tet_volumes(vertices: np.ndarray, tets: np.ndarray) -> np.ndarray:
    """Signed volumes: positive where corners 0, 1, 2 run anticlockwise as seen from corner 3."""
    a, b, c, d = (vertices[tets[:, corner]] for corner in range(4))
    return np.einsum("ij,ij->i", np.cross(b - a, c - a), d - a) / 6


def orient_tets(vertices: np.ndarray, tets: np.ndarray) -> np.ndarray:
    """The same tets, with the last two corners of each negative one swapped."""
    return np.where(tet_volumes(vertices, tets)[:, None] < 0, tets[:, [0, 1, 3, 2]], tets)


def boundary_faces(tets: np.ndarray) -> np.ndarray:
    """The faces (f, 3) that belong to one tet only, in the order of their tets. They face out of positive tets."""
    faces = tets[:, _TET_FACES].reshape(-1, 3)
    _, first, count = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    return faces[np.sort(first[count == 1])]


def tet_quality(vertices: np.ndarray, tets: np.ndarray) -> np.ndarray:
    """Mean ratios: 1 for a regular tet, 0 for a flat one and negative for an inverted one."""
    volumes = tet_volumes(vertices, tets)
    edges = vertices[tets[:, _FIRST]] - vertices[tets[:, _SECOND]]
    return 12 * np.sign(volumes) * np.cbrt(3 * volumes) ** 2 / (edges**2).sum(axis=(1, 2))


def min_dihedral_angles(vertices: np.ndarray, tets: np.ndarray) -> np.ndarray:
    """The smallest angle between two faces of each tet, in degrees."""
    normals = area_vectors(vertices, tets[:, _TET_FACES])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    cosines = -(normals[:, _FIRST] * normals[:, _SECOND]).sum(axis=-1)
    return np.degrees(np.arccos(cosines.max(axis=1).clip(-1, 1)))


def area_vectors(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each triangle's normal times its area."""
    a, b, c = (vertices[faces[..., corner]] for corner in range(3))
    return np.cross(b - a, c - a) / 2


def grid_faces(grid: np.ndarray) -> np.ndarray:
    """Triangles over a 2D array of vertex indices, facing along (down a column) x (along a row).

    The diagonals alternate, so the surface has no handedness.
    """
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    even = np.indices(a.shape).sum(axis=0) % 2 == 0
    return np.where(even[..., None], np.stack([a, b, c, a, c, d], -1), np.stack([a, b, d, b, c, d], -1)).reshape(-1, 3)


def tube_faces(rings: np.ndarray) -> np.ndarray:
    """As `grid_faces`, with each row closed into a ring."""
    return grid_faces(np.column_stack([rings, rings[:, 0]]))


def fan_faces(centre: int, ring: np.ndarray) -> np.ndarray:
    """Triangles from one vertex to a closed ring, wound as the ring is."""
    return np.column_stack([np.full(len(ring), centre), ring, np.roll(ring, -1)])
