"""Small, compact patches of triangles and clusters of vertices, which contact tests together."""

import heapq
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from taichi_softbody.geometry.topology import area_vectors, edges_of, incidence
from taichi_softbody.geometry.vectors import unit

CREASE = 0.15  # the sine of the angle at which each of two faces sees the other
PATCH = 16  # triangles or vertices, at the most


def surface_patches(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's faces (patches, PATCH), padded with its first, and how many it has."""
    edges, sides = edges_of(faces)
    on_edge = incidence(sides, len(edges))
    return _grow(vertices[faces].mean(axis=1), (on_edge @ on_edge.T).tocsr())


def vertex_clusters(vertices: np.ndarray, *cells: np.ndarray) -> np.ndarray:
    """The same for all the vertices, which these tets and triangles join."""
    holds = sparse.vstack([incidence(members, len(vertices)) for members in cells])
    return _grow(vertices, (holds.T @ holds).tocsr())[0]


def _grow(centres: np.ndarray, joined: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Groups grow along joins, so none spans two limbs. They start at the extremities, which leaves few scraps."""
    starts, neighbours = joined.indptr.tolist(), joined.indices.tolist()
    places, taken, patches = centres.tolist(), set(), []
    for seed in np.argsort(-np.linalg.norm(centres - centres.mean(axis=0), axis=1).round(9), kind="stable").tolist():
        patch: list[int] = []
        frontier = [(0.0, seed)]
        while frontier and len(patch) < PATCH:
            item = heapq.heappop(frontier)[1]
            if item not in taken:
                taken.add(item)
                patch.append(item)
                for other in neighbours[starts[item] : starts[item + 1]]:
                    if other not in taken:
                        heapq.heappush(frontier, (round(math.dist(places[other], places[seed]), 9), other))
        if patch:
            patches.append(patch)
    padded = [patch + patch[:1] * (PATCH - len(patch)) for patch in patches]
    return np.array(padded), np.array([len(patch) for patch in patches])


def non_adjacent_patches(vertices: np.ndarray, corners: np.ndarray, distance: float) -> np.ndarray:
    """Which patches, with `corners` (patches, PATCH, 3), have no vertex within `distance` of the other's at rest."""
    holds = incidence(corners.reshape(len(corners), -1), len(vertices))
    return (holds @ _close(vertices, distance) @ holds.T).toarray() == 0


def creases(vertices: np.ndarray, corners: np.ndarray, ours: np.ndarray, theirs: np.ndarray, distance: float) -> Any:
    """In these pairs of neighbouring patches, the triangles that face each other, as they do between two limbs.

    Gives each one's pair and its two slots. Triangles with vertices within `distance` would push for ever.
    """
    centres, normals = vertices[corners].mean(axis=2), unit(area_vectors(vertices, corners))
    between = centres[theirs, None] - centres[ours, :, None]
    rises = (between * normals[ours, :, None]).sum(axis=-1), -(between * normals[theirs, None]).sum(axis=-1)
    pair, one, other = np.nonzero(np.minimum(*rises) > CREASE * np.linalg.norm(between, axis=-1))
    spans = vertices[corners[ours[pair], one], None] - vertices[corners[theirs[pair], other]][:, None]
    apart = np.linalg.norm(spans, axis=-1).min(axis=(1, 2), initial=np.inf) > distance
    return pair[apart], one[apart], other[apart]


def _close(vertices: np.ndarray, distance: float) -> sparse.csr_array:
    first, second = KDTree(vertices).query_pairs(distance, output_type="ndarray").T
    close = sparse.csr_array((np.ones(len(first)), (first, second)), (len(vertices),) * 2)
    return close + close.T + sparse.eye_array(len(vertices))
