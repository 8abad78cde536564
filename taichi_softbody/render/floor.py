"""A floor or the ground is drawn in checks, which show where it is and how a body moves over it."""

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


def _squares(columns: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each square's place, its own four corners, and the triangles on those."""
    cells = np.indices((columns, rows)).reshape(2, -1).T
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 1], [1, 0]]).reshape(-1, 2)
    return cells, corners, (4 * np.arange(len(cells))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)


def ground_near(ground: Ground, centre: np.ndarray, check: float, *, planar: bool) -> Shape:
    """The part around `centre`, in checks `check` m wide. For a planar body it is a cliff, seen from the side."""
    fine = STRIPS if ground.bumps else 1
    cells, corners, faces = _squares(2 * GROUND_REACH * fine, 1 if planar else 2 * GROUND_REACH)
    first = np.round(centre[[0, 2]] / check).astype(int) - GROUND_REACH
    x, z = ((corners / [fine, 1] + first) * check).T
    y, dark = ground_height(ground, x), (cells // [fine, 1] + first).sum(axis=1) % 2
    if planar:
        y, z = y - corners[:, 1] * GROUND_REACH * check, 0 * z
    colours = np.outer(np.where(dark, DARKER, 1).repeat(4), ground.colour)
    return Shape(np.column_stack([x, y, z]), faces, colours, finish="flat" if planar else "stone")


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
