"""A floor is drawn in checks, which show where it is and how a body moves over it."""

import numpy as np

from taichi_softbody.model import place
from taichi_softbody.render.picture import Finish, Shape
from taichi_softbody.scene.shapes import Floor

MAX_CHECKS = 64  # along a side
DARKER = 0.78  # every other check has this share of the floor's colour


def chequered(floor: Floor, check: float) -> Shape:
    """The checks are about `check` m wide, or wider if that would take too many."""
    count = int(np.clip(round(floor.size / check), 2, MAX_CHECKS))
    cells = np.indices((count, count)).reshape(2, -1).T
    x, z = ((cells[:, None] + [[0, 0], [0, 1], [1, 1], [1, 0]]).reshape(-1, 2).T / count - 0.5) * floor.size
    faces = (4 * np.arange(len(cells))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    colours = np.outer(np.where(cells.sum(axis=1) % 2, DARKER, 1).repeat(4), floor.colour)
    origin, above = place(np.array([[0, 0, 0], [0, 1, 0]]), floor)
    vertices = place(np.column_stack([x, 0 * x, z]), floor)
    finish: Finish = "glass" if floor.opacity < 1 else "stone"
    return Shape(vertices, faces, colours, floor.opacity, finish, np.tile(above - origin, (len(vertices), 1)))
