"""The edges of the obstacles that can come between a body's vertices: all but those inside a flat region."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.geometry.topology import edges_of
from taichi_softbody.geometry.vectors import unit

FLAT = 1e-4  # radians of fold


@dataclass(frozen=True)
class FeatureEdges:
    """In its own frame, a ridge runs along x from 0 to its length, and its faces fall away from +y on both sides."""

    ends: np.ndarray  # (edges, 2, 3)
    frames: np.ndarray  # (edges, 3, 3): the rows are x, y and z
    folds: np.ndarray  # (edges,): the angle between its faces' planes; pi on the rim of an open surface
    face: np.ndarray  # (edges,): one of its faces


def find_feature_edges(triangles: np.ndarray) -> FeatureEdges:
    """Of (triangles, 3, 3), which need be neither welded nor wound alike. Where three faces meet, each has a rim."""
    start, end, apex = (np.roll(triangles, -turn, axis=1).reshape(-1, 3) for turn in range(3))
    points = np.unique(start, axis=0, return_inverse=True)[1].reshape(-1, 3)
    names = edges_of(points)[1].ravel()
    order = np.argsort(names, kind="stable")
    _, firsts, counts = np.unique(names[order], return_index=True, return_counts=True)
    rims = order[np.repeat(counts != 2, counts)]
    one, other = (np.concatenate([order[firsts[counts == 2] + side], rims]) for side in range(2))

    along = unit(end - start)
    away = unit(start - apex - along * ((start - apex) * along).sum(axis=1, keepdims=True))
    middle, spread = away[one] + away[other], away[one] - away[other]
    folds = 2 * np.arctan2(np.linalg.norm(middle, axis=1), np.linalg.norm(spread, axis=1))
    kept = folds > FLAT
    one, up = one[kept], unit(middle[kept])
    frames = np.stack([along[one], up, np.cross(along[one], up)], axis=1)
    return FeatureEdges(np.stack([start[one], end[one]], axis=1), frames, folds[kept], one // 3)
