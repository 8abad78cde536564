"""What finned animals share: sheets that grow from a row of vertices, and the cords that ripple them."""

import numpy as np

from taichi_softbody.geometry.body import CordRoute
from taichi_softbody.geometry.topology import grid_faces


def grow_fin(vertices: np.ndarray, root: np.ndarray, spans: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """All the vertices with a fin's added, and its triangles, which face along (down the root) x (outwards).

    `spans` (root, 3) reach from the root's vertices to the fin's edge.
    """
    points = vertices[root, None] + spans[:, None] * np.linspace(0, 1, cells + 1)[1:, None]
    grid = np.column_stack([root, len(vertices) + np.arange(len(root) * cells).reshape(-1, cells)])
    return np.vstack([vertices, points.reshape(-1, 3)]), grid_faces(grid)


def zigzag(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """Control points of straight legs that go back and forth between two rows of points, a place onward each time."""
    corners = np.where(np.arange(len(inner))[:, None] % 2, outer, inner)
    legs = corners[:-1, None] + np.diff(corners, axis=0)[:, None] * np.arange(3)[:, None] / 3
    return np.vstack([legs.reshape(-1, 3), corners[-1]])


def fin_cords(left_route: np.ndarray, reach: float, curvature: float) -> tuple[CordRoute, ...]:
    """For each of two mirrored fins whose fronts are up: a cord that curls it up, and one that curls it down.

    They are grouped by fin. A learner explores each group as one, and so finds that stilling a fin turns the body.
    """
    return tuple(
        CordRoute(f"{side}_{way}", side, left_route * [1, 1, mirror], (reach, reach), "bending", sign * curvature)
        for side, mirror in (("left", 1), ("right", -1))
        for way, sign in (("up", 1), ("down", -1))
    )
