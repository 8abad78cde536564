"""Polygons in the plane, as (n, 2) corners: checking, simplifying and constrained Delaunay triangulation."""

from typing import NamedTuple

import numpy as np

_TOUCH = 1e-6  # of a polygon's length: sides that come this close touch
_DETAIL = 0.1  # of the cell size: smaller wiggles of an outline are left out of its mesh
_CLEARANCE = 0.6  # of the cell size, between the outline and the points inside it
_SMOOTHING_PASSES = 3


class Plan(NamedTuple):
    """A flat mesh."""

    points: np.ndarray  # (n, 2)
    triangles: np.ndarray  # (m, 3), anticlockwise
    ranks: np.ndarray  # (n,): an order of the points, in which mirror twins tie


def whole_outline(points: np.ndarray, mirror: bool) -> np.ndarray:
    """With `mirror`, the points are one side of a shape that is symmetric about the first axis."""
    return _distinct(np.vstack([points, points[::-1] * [1, -1]]) if mirror else points)


def _distinct(polygon: np.ndarray) -> np.ndarray:
    moves = (polygon != np.roll(polygon, -1, axis=0)).any(axis=1)
    return polygon[moves] if moves.any() else polygon[:1]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_area(polygon: np.ndarray) -> float:
    return float(_cross(polygon, np.roll(polygon, -1, axis=0)).sum() / 2)


def distances(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(points, segments)."""
    span, offset = ends - starts, points[:, None] - starts
    along = ((offset * span).sum(axis=-1) / np.maximum((span * span).sum(axis=-1), 1e-300)).clip(0, 1)
    return np.linalg.norm(offset - along[..., None] * span, axis=-1)


def crossings(polygon: np.ndarray) -> np.ndarray:
    """The places (k, 2) at which the sides cross or touch one another."""
    ends, corners = np.roll(polygon, -1, axis=0), np.arange(len(polygon))
    span = ends - polygon
    side = _cross(span, polygon[:, None] - polygon)  # of each corner, from each side
    next_side = np.roll(side, -1, axis=0)
    straddles = side * next_side < 0
    first, second = np.nonzero(np.triu(straddles & straddles.T))
    share = side[first, second] / (side - next_side)[first, second]
    gaps = distances(polygon, polygon, ends)
    gaps[corners, corners] = gaps[corners, corners - 1] = np.inf
    touching = gaps.min(axis=1) <= _TOUCH * np.ptp(polygon, axis=0).max()
    return np.vstack([polygon[first] + share[:, None] * span[first], polygon[touching]])


def contains(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    ends = np.roll(polygon, -1, axis=0)
    level = (polygon[:, 1] > points[:, 1:]) != (ends[:, 1] > points[:, 1:])
    ahead = (_cross(ends - polygon, points[:, None] - polygon) > 0) == (ends[:, 1] > polygon[:, 1])
    return (level & ahead).sum(axis=1) % 2 == 1


def simplify(line: np.ndarray, tolerance: float) -> np.ndarray:
    """Fewer of a polyline's points, with both ends, that pass within `tolerance` of the rest (Douglas-Peucker)."""
    kept, spans = {0, len(line) - 1}, [(0, len(line) - 1)]
    while spans:
        start, end = spans.pop()
        gaps = distances(line[start + 1 : end], line[start, None], line[end, None])
        if gaps.max(initial=0) > tolerance:
            furthest = start + 1 + int(gaps.argmax())
            kept.add(furthest)
            spans += [(start, furthest), (furthest, end)]
    return line[sorted(kept)]


def triangulate(points: np.ndarray, mirror: bool, size: float) -> Plan:
    """Fill an outline that has no crossings with triangles of about this size. A mirrored one gets a mirrored mesh."""
    line = np.vstack([points[0] * [1, 0], points, points[-1] * [1, 0]] if mirror else [points, points[0]])
    tolerance = _DETAIL * size
    while len(polygon := _distinct(simplify(line, tolerance))) < 3 or len(crossings(polygon)):
        tolerance /= 2
        if tolerance < _TOUCH * _TOUCH * size:
            raise ValueError("the outline touches itself: move its points apart")
    half, triangles = _fill(polygon, size)
    ranks = np.arange(len(half))
    if not mirror:
        return Plan(half, triangles, ranks)
    aside = half[:, 1] != 0
    twin = np.where(aside, len(half) + aside.cumsum() - 1, ranks)
    both = np.vstack([triangles, twin[triangles[:, ::-1]]])
    return Plan(np.vstack([half, half[aside] * [1, -1]]), both, np.concatenate([ranks, ranks[aside]]))


def _fill(polygon: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    ends = np.roll(polygon, -1, axis=0)
    pieces = np.maximum(np.round(np.linalg.norm(ends - polygon, axis=1) / size), 1).astype(int)
    rim = np.vstack([np.linspace(a, b, n, endpoint=False) for a, b, n in zip(polygon, ends, pieces, strict=True)])
    inner = _lattice(polygon, size)
    inner = inner[contains(polygon, inner) & (distances(inner, polygon, ends).min(axis=1) > _CLEARANCE * size)]
    points = np.vstack([rim, inner])
    for _ in range(_SMOOTHING_PASSES):
        triangles, sums = _delaunay(points, len(rim)), np.zeros_like(points)
        np.add.at(sums, triangles, points[triangles].mean(axis=1, keepdims=True))
        moved = (sums / np.bincount(triangles.ravel())[:, None])[len(rim) :]
        points[len(rim) :] = np.where(contains(polygon, moved)[:, None], moved, points[len(rim) :])
    return points, _delaunay(points, len(rim))


def _lattice(polygon: np.ndarray, size: float) -> np.ndarray:
    """Equilateral, on which a shell's hinges are truest, with a row along the first axis."""
    step = size * np.array([1, np.sqrt(3) / 2])
    low, high = np.floor(polygon.min(axis=0) / step), np.ceil(polygon.max(axis=0) / step)
    column, row = np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1)
    return np.column_stack([column + row % 2 / 2, row]) * step


def _delaunay(points: np.ndarray, rim: int) -> np.ndarray:
    """The first `rim` points are the boundary, in order."""
    import pythoncdt as cdt

    mesh = cdt.Triangulation(cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    mesh.insert_vertices(np.ascontiguousarray(points))
    mesh.insert_edges(np.column_stack([np.arange(rim), np.arange(1, rim + 1) % rim]).astype(np.uintc))
    mesh.erase_outer_triangles()
    return mesh.triangles_array()["vertices"].astype(int)
