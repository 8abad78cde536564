"""Finer meshes for display. The simulated meshes are never changed."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from taichi_softbody.geometry.topology import area_vectors, edges_of, incidence
from taichi_softbody.geometry.vectors import unit

CREASE = 50.0  # degrees between neighbouring faces, above which their edge is drawn sharp
MAX_SPLIT_FACES = 4000  # a mesh with more is fine enough as it is


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The area-weighted mean of the normals of the faces around each vertex."""
    areas = area_vectors(vertices, faces)
    corners = faces.ravel()
    return unit(np.stack([np.bincount(corners, np.repeat(part, 3), len(vertices)) for part in areas.T], axis=1))


def rounded(vertices: np.ndarray, faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """One level of Loop subdivision: a matrix from old vertices to new, and the new faces.

    Old vertices keep their numbers. An edge without exactly two faces is halved, and its ends stay where they are.
    """
    count = len(vertices)
    if len(faces) > MAX_SPLIT_FACES:
        return sparse.eye_array(count, format="csr"), faces
    edges, edge_of = edges_of(faces)
    regular = np.bincount(edge_of.ravel()) == 2
    ends = incidence(edges, count)
    wings = _linking(edge_of, np.roll(faces, 1, axis=1), (len(edges), count))
    on_edges = sparse.diags_array(np.where(regular, 3 / 8, 1 / 2)) @ ends + sparse.diags_array(regular / 8) @ wings

    valence = np.bincount(edges.ravel(), minlength=count)
    share = np.where(valence > 3, 3 / (8 * np.maximum(valence, 1)), 3 / 16)  # Warren's weights
    share[edges[~regular]] = 0
    neighbours = _linking(edges, edges[:, ::-1], (count, count))
    on_vertices = sparse.diags_array(1 - valence * share) + sparse.diags_array(share) @ neighbours
    return sparse.vstack([on_vertices, on_edges], format="csr"), _quarters(faces, count + edge_of)


def creased(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each side of a crease its own vertices. Returns the old number of each new vertex, and the new faces."""
    first, second, angles = _hinges(vertices, faces)
    first, second = first[angles < CREASE], second[angles < CREASE]
    # Side k of a face runs from its corner k to the next, and the neighbour runs along it the other way.
    following = np.roll(np.arange(faces.size).reshape(-1, 3), -1, axis=1).ravel()
    left, right = np.concatenate([first, following[first]]), np.concatenate([following[second], second])
    corners = faces.ravel()
    same = corners[left] == corners[right]
    count, labels = connected_components(_linking(left[same], right[same], (faces.size,) * 2), directed=False)
    source = np.empty(count, dtype=int)
    source[labels] = corners
    return source, labels.reshape(-1, 3)


def is_angular(vertices: np.ndarray, faces: np.ndarray) -> bool:
    """Whether a surface is meant to have corners, as a box is: it has more creases than gently bent edges."""
    angles = _hinges(vertices, faces)[2]
    return bool((angles >= CREASE).sum() > ((angles > 1) & (angles < CREASE)).sum())


def refined(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same surface in smaller faces, so that light worked out per vertex looks smooth: vertices, faces, normals."""
    source, faces = creased(vertices, faces)
    vertices = vertices[source]
    normals = vertex_normals(vertices, faces)
    while 4 * len(faces) <= 1.5 * MAX_SPLIT_FACES:
        edges, edge_of = edges_of(faces)
        faces = _quarters(faces, len(vertices) + edge_of)
        vertices = np.concatenate([vertices, vertices[edges].mean(axis=1)])
        normals = np.concatenate([normals, unit(normals[edges].sum(axis=1))])
    return vertices, faces, normals


def _hinges(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of sides (3 x face + corner) that share an edge, and the degrees between their faces."""
    edge_of = edges_of(faces)[1].ravel()
    order = np.argsort(edge_of, kind="stable")
    shared = edge_of[order[:-1]] == edge_of[order[1:]]
    first, second = order[:-1][shared], order[1:][shared]
    normals = unit(area_vectors(vertices, faces))
    cosines = (normals[first // 3] * normals[second // 3]).sum(axis=1)
    return first, second, np.degrees(np.arccos(np.clip(cosines, -1, 1)))


def _quarters(faces: np.ndarray, middles: np.ndarray) -> np.ndarray:
    (a, b, c), (ab, bc, ca) = faces.T, middles.T
    return np.array([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).transpose(2, 0, 1).reshape(-1, 3)


def _linking(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), shape=shape)
