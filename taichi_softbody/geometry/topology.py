"""Connectivity and element measures of tet and triangle meshes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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


def tet_faces(tets: np.ndarray) -> np.ndarray:
    """Four faces for each tet, which face out of it if it is positive."""
    return tets[:, _TET_FACES].reshape(-1, 3)


def boundary_faces(tets: np.ndarray) -> np.ndarray:
    """The faces (f, 3) that belong to one tet only, in the order of their tets. They face out of positive tets."""
    faces = tet_faces(tets)
    _, first, count = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    return faces[np.sort(first[count == 1])]


def _sides(faces: np.ndarray) -> np.ndarray:
    """Side 3 f + k runs from corner k of face f to the next."""
    return np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])


def incidence(members: np.ndarray, count: int) -> sparse.csr_array:
    """(rows, count): which of `count` things each row of `members` names."""
    rows = np.arange(len(members)).repeat(members.shape[1])
    return sparse.csr_array((np.ones(len(rows)), (rows, members.ravel())), (len(members), count))


def edges_of(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges (e, 2) in order, each with its lower vertex first, and the edge (f, 3) from each corner to the next."""
    ends = np.sort(_sides(faces)).astype(np.int64)
    _, firsts, numbers = np.unique(ends @ [ends.max(initial=0) + 1, 1], return_index=True, return_inverse=True)
    return ends[firsts], numbers.reshape(-1, 3)


def sides_that_meet(faces: np.ndarray) -> np.ndarray:
    """Every pair (pairs, 2) of sides, numbered 3 x face + corner, that lie on one edge. The lower comes first."""
    edges, edge_of = edges_of(faces)
    on_edge = incidence(edge_of.reshape(-1, 1), len(edges))
    return np.column_stack(sparse.triu(on_edge @ on_edge.T, 1).nonzero()).astype(int)


def open_edges(faces: np.ndarray) -> np.ndarray:
    """The edges (e, 2) that have one face only, as that face runs along them."""
    return np.delete(_sides(faces), sides_that_meet(faces).ravel(), axis=0)


def orient_triangles(faces: np.ndarray) -> np.ndarray:
    """Wind each sheet as its first triangle is. Sheets part at an edge with over two faces; a one-sided one is kept."""
    pairs, count = sides_that_meet(faces), len(faces)
    pairs = pairs[(np.bincount(pairs.ravel(), minlength=faces.size)[pairs] == 1).all(axis=1)]
    (first, second), clash = (pairs // 3).T, np.equal(*faces.ravel()[pairs].T)
    # Node 2 f is face f as given, and node 2 f + 1 is that face reversed. Linked nodes agree.
    links = np.concatenate([2 * first, 2 * first + 1]), np.concatenate([2 * second + clash, 2 * second + ~clash])
    labels = connected_components(sparse.csr_array((np.ones(2 * len(pairs)), links), (2 * count,) * 2), False)[1]
    earliest = np.unique(labels, return_index=True)[1][labels].reshape(-1, 2)
    return np.where(earliest[:, 1:] < earliest[:, :1], faces[:, ::-1], faces)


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


def triangle_areas(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return np.linalg.norm(area_vectors(vertices, faces), axis=-1)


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
