"""Soft shadows on the ground and on floors.

A shadow is a see-through black mesh that lies on the surface, so both renderers draw it like any other shape.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from taichi_softbody.render.floor import _squares
from taichi_softbody.render.picture import Shape

DARKNESS = 0.5  # the share of the light that a full shadow takes away
CELLS = 64  # along the longer side of a shadow's mesh
FINE = 3  # samples along each side of a cell
MARGIN = 3  # cells round the outline, for the blur
LIFT = 0.001  # above the surface, as a share of the shadow's size
STEEPEST = 0.5  # the least y of a floor's normal. A steeper floor is a wall, and gets no shadows.


@dataclass(frozen=True)
class Receiver:
    """A surface that shadows fall on. In its own frame, it is a height y for each x."""

    axes: np.ndarray  # (3, 3): the rows are its x, y and z in the world
    origin: np.ndarray
    half_width: float = np.inf
    height: Callable[[np.ndarray], np.ndarray] = np.zeros_like


def floor_receivers(floor: Shape) -> Iterator[Receiver]:
    """The upper side of a square from `floor.chequered`, unless it is a wall."""
    origin, (first, along_z, _, along_x) = floor.vertices.mean(axis=0), floor.vertices[:4]
    x, z = ((corner - first) / np.linalg.norm(corner - first) for corner in (along_x, along_z))
    up = np.cross(z, x)
    if abs(up[1]) >= STEEPEST:
        yield Receiver(np.array([x, np.sign(up[1]) * up, z]), origin, float((origin - first) @ x))


def shadows(casters: Sequence[Shape], receiver: Receiver, to_light: np.ndarray) -> Iterator[Shape]:
    """Casters whose shadows meet share one mesh, so that the overlap is no darker."""
    light = receiver.axes @ to_light
    slant = light[::2] / max(light[1], STEEPEST)
    groups: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # lowest corner, highest corner and triangles
    for caster in casters:
        points = (caster.vertices - receiver.origin) @ receiver.axes.T
        clearance = points[:, 1] - receiver.height(points[:, 0])
        faces = caster.faces[(clearance > 0)[caster.faces].any(axis=1)]
        if not (len(faces) and np.isfinite(points).all()):
            continue
        triangles = (points[:, ::2] - np.outer(clearance.clip(0), slant))[faces]
        low, high = np.array([[part.min(), part.max()] for part in triangles.T]).T
        apart = []
        for group in groups:
            if (group[0] <= high).all() and (low <= group[1]).all():
                low, high = np.minimum(low, group[0]), np.maximum(high, group[1])
                triangles = np.concatenate([triangles, group[2]])
            else:
                apart.append(group)
        groups = [*apart, (low, high, triangles)]
    for low, high, triangles in groups:
        if (high > low).all() and len((shape := _shadow(low, high, triangles, receiver)).faces):
            yield shape


def _shadow(low: np.ndarray, high: np.ndarray, triangles: np.ndarray, receiver: Receiver) -> Shape:
    cell = (high - low).max() / CELLS
    start = low - MARGIN * cell
    columns, rows = np.ceil((high - low) / cell).astype(int) + 2 * MARGIN + 1  # of grid points
    covered = _covered(((triangles - start) / cell + 0.5) * FINE, FINE * columns, FINE * rows)
    shade = covered.reshape(columns, FINE, rows, FINE).mean(axis=(1, 3))
    for axis in 0, 1:
        shade = (np.roll(shade, 1, axis) + 2 * shade + np.roll(shade, -1, axis)) / 4

    _, corners, faces = _squares(columns - 1, rows - 1)
    faces = (corners @ [rows, 1])[faces]
    used, faces = np.unique(faces[(shade.ravel() > 0)[faces].any(axis=1)], return_inverse=True)
    # Points beyond a floor's edge move onto it, which leaves their triangles no area.
    x, z = (start + cell * np.column_stack(np.divmod(used, rows))).clip(-receiver.half_width, receiver.half_width).T
    points = np.column_stack([x, receiver.height(x) + LIFT * CELLS * cell, z]) @ receiver.axes + receiver.origin
    return Shape(points, faces.reshape(-1, 3), np.zeros(3), DARKNESS, "flat", shade=shade.ravel()[used])


def _covered(triangles: np.ndarray, columns: int, rows: int) -> np.ndarray:
    """(columns, rows): whether the middle of each unit square is in any of `triangles` (t, 3, 2).

    Down each column, the running sum of the edges crossed, each with its sign, counts the triangles there.
    """
    first, second = (triangles[:, corner] - triangles[:, 0] for corner in (1, 2))
    winding = np.sign(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]).repeat(3)
    (x0, y0), (x1, y1) = triangles.reshape(-1, 2).T, np.roll(triangles, -1, axis=1).reshape(-1, 2).T
    begin, end = np.ceil(x0 - 0.5).astype(int), np.ceil(x1 - 0.5).astype(int)
    counts = np.abs(end - begin)
    edge = np.arange(len(counts)).repeat(counts)
    column = np.arange(len(edge)) + (np.minimum(begin, end) + counts - counts.cumsum())[edge]
    y = y0[edge] + (column + 0.5 - x0[edge]) * (y1 - y0)[edge] / (x1 - x0)[edge]
    places = column * rows + np.ceil(y - 0.5).astype(int)
    crossings = np.bincount(places, (winding * np.sign(end - begin))[edge], columns * rows)
    return crossings.reshape(columns, rows).cumsum(axis=1) > 0
