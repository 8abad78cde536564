"""A stingray: one flat shell with its front up, thick along the spine and thin at the edges.

Sizes are in body lengths.

Its regions are `trunk` and `fins`. The fins have 4 cords, named like `left_up` and `left_down`, in the groups `left`
and `right`. The cords `dorsal` and `ventral` are in the group `spine`.
"""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Section, Size, Strength
from taichi_softbody.geometry.body import Body, CordRoute
from taichi_softbody.geometry.fins import fin_cords, zigzag
from taichi_softbody.geometry.splines import _pchip

# From the distance behind the snout to the half width.
_HALF_WIDTH = _pchip(
    [0, 0.06, 0.16, 0.3, 0.45, 0.6, 0.68, 0.73, 1], [0.02, 0.13, 0.28, 0.37, 0.32, 0.19, 0.09, 0.026, 0.008]
)
_SPINE_THICKNESS = _pchip([0, 0.2, 0.45, 0.72, 1], [0.02, 0.06, 0.055, 0.026, 0.012])
_FIN_THICKNESS = (0.026, 0.012)  # beside the trunk, and at the widest
_TRUNK_WIDTH = 0.08
_CORD_SPAN = (0.12, 0.6)
_CORD_LEGS = 3
_CORD_INNER, _CORD_OUTER = 0.65, 0.85  # of the half width; with a deeper zigzag the fin's tip flaps all in one phase
_CORD_REACH = 0.11  # any further, and one fin's cords flex the whole disc, so that stilling the other hardly turns it
_SPINE_CURVATURE = 5.0  # of two cords that arch the trunk; the fins alone cannot pitch it
_EYE = (0.14, 0.05)
_BENDING_FACTOR = 10.0  # fin rays


def make_stingray(*, length: float, rows: int, curvature: float) -> Body:
    """`curvature` is that of the fins' cords, in 1 / body length."""
    half, faces = _left_half(rows)
    off_spine = half[:, 1] > 0
    twin = np.where(off_spine, len(half) + off_spine.cumsum() - 1, np.arange(len(half)))
    plan, triangles = np.vstack([half, half[off_spine] * [1, -1]]), np.vstack([faces, twin[faces[:, ::-1]]])

    behind, aside = np.abs(plan[triangles].mean(axis=1)).T
    fin = np.minimum(np.interp(aside, [_TRUNK_WIDTH, 0.37], _FIN_THICKNESS), _SPINE_THICKNESS(behind))
    thickness = fin + (_SPINE_THICKNESS(behind) - fin) * np.exp(-((aside / _TRUNK_WIDTH) ** 2))
    in_trunk = aside < _TRUNK_WIDTH

    stations = np.linspace(*_CORD_SPAN, _CORD_LEGS + 1)
    inner, outer = (np.column_stack([stations, share * _HALF_WIDTH(stations)]) for share in (_CORD_INNER, _CORD_OUTER))
    route = length * zigzag(_in_space(inner), _in_space(outer))
    eye = int(np.linalg.norm(half - _EYE, axis=1).argmin())
    return Body(
        length * _in_space(plan),
        np.zeros((0, 4), int),
        cords=(*fin_cords(route, _CORD_REACH * length, curvature / length), *_spine_cords(length)),
        regions={"trunk": np.flatnonzero(in_trunk), "fins": np.flatnonzero(~in_trunk)},
        anchors=np.unique(triangles[in_trunk & (behind < _CORD_SPAN[1])]),
        eyes=(eye, int(twin[eye])),
        eye_radius=0.015,
        triangles=triangles,
        thickness=length * thickness,
        bending_factor=_BENDING_FACTOR,
    )


def _in_space(plan: np.ndarray) -> np.ndarray:
    return np.column_stack([0.35 - plan[:, 0], np.zeros(len(plan)), -plan[:, 1]])


def _spine_cords(length: float) -> list[CordRoute]:
    line, reach = length * _in_space(np.linspace([0, 0], [0.7, 0], 4)), length * _TRUNK_WIDTH
    return [
        CordRoute(name, "spine", line, (reach, reach), "bending", sign * _SPINE_CURVATURE / length)
        for name, sign in (("dorsal", 1), ("ventral", -1))
    ]


def _left_half(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Points as (behind, left), in rows across the body, and the triangles that zip each row to the next."""
    points: list[tuple[float, float]] = []
    lines = []
    for behind in np.linspace(0, 1, rows + 1):
        width = float(_HALF_WIDTH(behind))
        across = np.linspace(0, width, 1 + max(1, round(width * rows)))
        lines.append(list(range(len(points), len(points) + len(across))))
        points += [(behind, left) for left in across]
    faces = []
    for near, far in pairwise(lines):
        while len(near) + len(far) > 2:
            diagonals = [
                abs(points[a[1]][1] - points[b[0]][1]) if a[1:] else np.inf for a, b in ((near, far), (far, near))
            ]
            if diagonals[0] < diagonals[1] + 1e-9:
                faces.append([near[0], near[1], far[0]])
                near = near[1:]
            else:
                faces.append([near[0], far[1], far[0]])
                far = far[1:]
    return np.array(points), np.array(faces)


class Stingray(Section):
    """All shell. Its regions are trunk and fins."""

    shape: Literal["stingray"] = "stingray"
    length: Size = 1.0  # in m, with the tail
    rows: Annotated[Count, Field(ge=16, le=150)] = 38  # rows of triangles, from snout to tail
    curvature: Strength = 20.0  # the curvature of the fins' cords, in 1 / body length

    def build(self) -> Body:
        return make_stingray(**self.model_dump(exclude={"shape"}))
