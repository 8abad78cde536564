"""Piecewise cubic Bezier splines, given as 3k + 1 control points."""

from collections.abc import Callable
from typing import Any

import numpy as np

_CHORDS = 512  # per piece, to measure arc length: the relative error is about 1e-6


def evaluate_spline(points: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """Points on the spline. The parameter runs from 0 to k, by one for each piece."""
    points = np.asarray(points, dtype=float)
    if len(points) < 4 or len(points) % 3 != 1:
        raise ValueError(f"a cubic Bezier spline needs 4, 7, 10, ... control points, not {len(points)}")
    piece = np.clip(parameters.astype(int), 0, len(points) // 3 - 1)
    t = (parameters - piece)[:, None]
    a, b, c, d = (points[3 * piece + offset] for offset in range(4))
    return (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d


def sample_spline(points: np.ndarray, count: int) -> np.ndarray:
    """`count` points equally spaced by arc length, both ends included."""
    pieces = len(points) // 3
    parameters = np.linspace(0, pieces, pieces * _CHORDS + 1)
    lengths = arc_lengths(evaluate_spline(points, parameters))
    return evaluate_spline(points, np.interp(np.linspace(0, lengths[-1], count), lengths, parameters))


def arc_lengths(polyline: np.ndarray) -> np.ndarray:
    """The distance along a polyline to each of its points."""
    return np.concatenate([[0], np.linalg.norm(np.diff(polyline, axis=0), axis=1).cumsum()])


def spline_through(knots: np.ndarray) -> np.ndarray:
    """Control points of a smooth spline through three or more knots, which should be about evenly spaced."""
    handles = np.gradient(knots, axis=0, edge_order=2) / 3
    return np.stack([knots - handles, knots, knots + handles], axis=1).reshape(-1, knots.shape[1])[1:-1]


def _pchip(stations: Any, values: Any) -> Callable[[Any], np.ndarray]:
    """SciPy's monotone cubic through these points. Most scenes need none, and are spared its slow import."""

    def at(places: Any) -> np.ndarray:
        from scipy.interpolate import PchipInterpolator

        return np.asarray(PchipInterpolator(stations, values)(places))

    return at
