"""From what the mouse traced to an outline's points. `slack` is how far a hand strays, in m."""

import numpy as np

from taichi_softbody.geometry.outline import simplify

_JITTER = 0.2  # of the slack
_OVERSHOOT = 3.0  # likewise


def extended(points: np.ndarray, stroke: np.ndarray, mirror: bool, slack: float) -> np.ndarray:
    """The outline with a click or a stroke added at its end."""
    if np.ptp(stroke, axis=0).max() <= slack / 2:
        stroke = stroke[:1]
        if len(points) > 2 and np.linalg.norm(stroke[0] - points[0]) <= slack:  # an outline is always closed
            return points
    stroke = _landed(stroke, slack) if mirror else _closed(stroke, np.vstack([points, stroke])[0], slack)
    if len(points) and len(stroke) and np.linalg.norm(stroke[0] - points[-1]) <= slack / 2:
        stroke = stroke[1:]
    return np.vstack([points, simplify(stroke, _JITTER * slack) if len(stroke) else stroke])


def snapped(point: np.ndarray, slack: float) -> np.ndarray:
    return point * [1, abs(point[1]) > slack]


def one_side(polygon: np.ndarray) -> np.ndarray:
    """The longest run of a polygon's corners on one side of the axis, from where it leaves it to where it returns."""
    runs = []
    for side in (-1, 1):
        within = side * polygon[:, 1] > 0
        if within.all():
            return polygon
        for start in np.flatnonzero(within & ~np.roll(within, 1)):
            turned = np.roll(polygon, -start, axis=0)
            end = np.roll(within, -start).argmin()
            runs.append(np.vstack([_on_axis(turned[0], turned[-1]), turned[:end], _on_axis(*turned[[end - 1, end]])]))
    return max(runs, key=len, default=polygon)


def _on_axis(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    return (inside + (outside - inside) * inside[1] / (inside[1] - outside[1])) * [1, 0]


def _landed(stroke: np.ndarray, slack: float) -> np.ndarray:
    """An end that stops near the axis, or runs a little past it, is put on it."""
    aside = stroke[:, 1] * np.sign(stroke[np.abs(stroke[:, 1]).argmax(), 1])
    clear = np.flatnonzero(aside > slack)
    if not len(clear):
        return stroke[-1:] * [1, 0]
    if aside.min() < -_OVERSHOOT * slack:
        return stroke
    before, after = stroke[: clear[0]][::-1], stroke[clear[-1] + 1 :]
    head, tail = (end[np.abs(end[:, 1]).argsort(kind="stable")[:1]] * [1, 0] for end in (before, after))
    return np.vstack([head, stroke[clear[0] : clear[-1] + 1], tail])


def _closed(stroke: np.ndarray, start: np.ndarray, slack: float) -> np.ndarray:
    """Leave out an end that comes back to the outline's start, or runs a little past it."""
    gaps = np.linalg.norm(stroke - start, axis=1)
    away = np.flatnonzero(gaps > _OVERSHOOT * slack)
    if not len(away):
        return stroke
    back = np.flatnonzero(gaps[away[-1] :] <= slack)
    return stroke[: away[-1] + back[0]] if len(back) else stroke
