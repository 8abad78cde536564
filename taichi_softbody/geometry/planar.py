"""Bodies in the plane z = 0."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.topology import area_vectors


def in_space(points: np.ndarray) -> np.ndarray:
    """(..., 3) from (..., 2), with z = 0. Points that have a z are left as they are."""
    return points if points.shape[-1] == 3 else np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)


def default_frame(vertices: np.ndarray) -> tuple[int, int]:
    """The vertex nearest the middle, and the one that lies best ahead of it: far along x, but near its level."""
    centre = int(np.linalg.norm(vertices - vertices.mean(axis=0), axis=1).argmin())
    offsets = vertices - vertices[centre]
    merit = np.where(offsets.any(axis=1), offsets[:, 0] - 2 * np.abs(offsets[:, 1]), -np.inf)
    return centre, int(merit.argmax())


def planar_body(
    vertices: np.ndarray,
    triangles: np.ndarray,
    thickness: ArrayLike,
    *,
    rest_edges: np.ndarray | None = None,
    frame: tuple[int, int] | None = None,
    **more: Any,
) -> Body:
    """From vertices (n, 2), and triangles wound either way. The other keywords are Body's."""
    points = in_space(np.asarray(vertices, float))
    clockwise = area_vectors(points, triangles)[:, 2:] < 0
    return Body(
        points,
        np.zeros((0, 4), int),
        triangles=np.where(clockwise, triangles[:, [0, 2, 1]], triangles),
        thickness=np.resize(np.asarray(thickness, float), len(triangles)),
        planar=True,
        rest_edges=None if rest_edges is None else np.where(clockwise[:, None], rest_edges[:, ::-1], rest_edges),
        frame=frame or default_frame(points[:, :2]),
        **more,
    )


def nearest_centres(vertices: np.ndarray, ends: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The muscle group of each spring (Straubinger and Pagurek eq. 1)."""
    distances = np.linalg.norm(vertices[ends, :2].mean(axis=1)[:, None] - centres, axis=2)
    distances /= np.ptp(vertices, axis=0).max()
    return distances.round(9).argmin(axis=1)  # rounded, so that ties fall alike on every machine
