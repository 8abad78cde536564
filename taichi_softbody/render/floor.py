"""A floor or the ground is drawn in checks, which show where it is and how a body moves over it.

A floor's checks are a body length wide, or a 64th of the floor if that is more. The ground's are half a body length.
"""

import numpy as np

from taichi_softbody.model import place
from taichi_softbody.model.ground import ground_height
from taichi_softbody.render.picture import Finish, Shape
from taichi_softbody.scene.schema._ground import Ground
from taichi_softbody.scene.schema._shapes import Floor

MAX_CHECKS = 64  # along a side
DARKER = 0.78  # every other check has this share of the floor's colour
GROUND_REACH = 20  # checks drawn on each side of the creature
STRIPS = 8  # to a check of uneven ground

# The cut through a planar body's ground. Lengths are in checks.
_VERGE = 0.5  # from the body to the cut
_SOIL_DEPTHS = np.array([0, 0.04, 0.2, 0.45, 0.9, GROUND_REACH])  # where its layers meet
_SOIL_SHADES = np.array([0.5, 0.86, 0.76, 0.66, 0.56])
_SOIL_TINT = np.array([1.0, 0.8, 0.62])


def _squares(columns: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each square's place, its own four corners, and the triangles on those."""
    cells = np.indices((columns, rows)).reshape(2, -1).T
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 1], [1, 0]]).reshape(-1, 2)
    return cells, corners, (4 * np.arange(len(cells))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)


def ground_near(ground: Ground, centre: np.ndarray, check: float, *, planar: bool) -> Shape:
    """The part around `centre`, in checks `check` m wide.

    For a planar body it is cut away just in front of the body, where bumps would hide the feet.
    """
    first = np.round(centre[[0, 2]] / check).astype(int) - GROUND_REACH
    if planar:
        return _cut_ground(ground, first[0], 2 * GROUND_REACH, check)
    return _ground_patch(ground, first, (2 * GROUND_REACH, 2 * GROUND_REACH), check)


def _ground_patch(ground: Ground, first: np.ndarray, counts: tuple[int, int], check: float) -> Shape:
    """`counts` checks along x and z, from the one numbered `first`."""
    fine = STRIPS if ground.bumps else 1
    cells, corners, faces = _squares(counts[0] * fine, counts[1])
    x, z = ((corners / [fine, 1] + first) * check).T
    dark = (cells // [fine, 1] + first).sum(axis=1) % 2
    colours = np.outer(np.where(dark, DARKER, 1).repeat(4), ground.colour)
    return Shape(np.column_stack([x, ground_height(ground, x), z]), faces, colours, finish="stone")


def _cut_ground(ground: Ground, first: int, count: int, check: float) -> Shape:
    """`count` checks along x, from the one numbered `first`. The cut shows layers of soil."""
    top = _ground_patch(ground, np.array([first, -GROUND_REACH]), (count, GROUND_REACH + 1), check)
    top.vertices[:, 2] = np.minimum(top.vertices[:, 2], _VERGE * check)
    fine = STRIPS if ground.bumps else 1
    cells, corners, faces = _squares(count * fine, len(_SOIL_SHADES))
    x = (corners[:, 0] / fine + first) * check
    cut = np.column_stack([x, ground_height(ground, x) - check * _SOIL_DEPTHS[corners[:, 1]], 0 * x + _VERGE * check])
    colours = np.outer(_SOIL_SHADES[cells[:, 1]].repeat(4), _SOIL_TINT * ground.colour)
    return Shape(
        np.vstack([top.vertices, cut]),
        np.vstack([top.faces, faces + len(top.vertices)]),
        np.vstack([top.colours, colours]),
        finish="stone",
    )


def _drawn_height(ground: Ground, check: float, x: np.ndarray) -> np.ndarray:
    """Of the ground as it is drawn, in straight strips."""
    width = check / STRIPS
    strip, along = np.divmod(x / width, 1)
    return (1 - along) * ground_height(ground, strip * width) + along * ground_height(ground, (strip + 1) * width)


def chequered(floor: Floor, check: float) -> Shape:
    """The checks are about `check` m wide, or wider if that would take too many."""
    count = int(np.clip(round(floor.size / check), 2, MAX_CHECKS))
    cells, corners, faces = _squares(count, count)
    x, z = (corners.T / count - 0.5) * floor.size
    colours = np.outer(np.where(cells.sum(axis=1) % 2, DARKER, 1).repeat(4), floor.colour)
    origin, above = place(np.array([[0, 0, 0], [0, 1, 0]]), floor)
    vertices = place(np.column_stack([x, 0 * x, z]), floor)
    finish: Finish = "glass" if floor.opacity < 1 else "stone"
    return Shape(vertices, faces, colours, floor.opacity, finish, np.tile(above - origin, (len(vertices), 1)))
