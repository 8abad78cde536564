"""Water with a surface: a rippled, see-through sheet at y = 0, over a bowl that hides the sky from below."""

import numpy as np

from taichi_softbody.geometry.primitives import lathe
from taichi_softbody.render.picture import WATER, Backdrop, Shape

SKY = Backdrop(top=(0.36, 0.58, 0.86), bottom=(0.98, 0.98, 0.96))
SURFACE, GLINT, FOAM = np.array([0.13, 0.47, 0.62]), np.array([0.55, 0.8, 0.88]), np.array([1.0, 1.0, 1.0])
OPACITY = 0.42
REACH = 200.0  # body lengths to the horizon
RINGS, SIDES = 56, 72
NEAREST, RIPPLES_FADE, FOAM_WIDTH = 0.04, 7.0, 0.14  # in body lengths
RIPPLES = np.array([[4.1, 1.3], [-2.3, 5.2], [1.1, -3.4]])  # wave vectors, in radians per body length


class Sea:
    """The ripples are only colour, and stand still in the world, which shows motion when the camera follows."""

    def __init__(self, length: float) -> None:
        self._length = length
        radii = np.concatenate([[0], np.geomspace(NEAREST, 2 * RIPPLES_FADE, RINGS), [REACH / 5, REACH]])
        points, self._faces = lathe(radii, 0 * radii, SIDES)
        self._sheet, self._fade = points[:, [0, 2, 1]], np.exp(-np.square(radii / RIPPLES_FADE)).repeat(SIDES)
        angles = np.linspace(0, np.pi / 2, 12)
        points, self._bowl_faces = lathe(REACH * np.cos(angles), -REACH * np.sin(angles), SIDES)
        self._bowl, self._depths = points[:, [0, 2, 1]], WATER.at(1 - 1.3 * np.sin(angles).repeat(SIDES))

    def shapes(self, centre: np.ndarray, positions: np.ndarray) -> list[Shape]:
        """There is foam round those of the creature's `positions` that are at the surface."""
        shift = centre * [1, 0, 1] / self._length
        sheet = self._sheet + shift
        waves = np.sin(np.einsum("pi,wi->pw", sheet[:, ::2], RIPPLES)).mean(axis=1)
        colours = SURFACE + np.outer(self._fade * waves.clip(0) ** 2 + 0.25, GLINT - SURFACE)
        if len(near := positions[np.abs(positions[:, 1]) < 2 * FOAM_WIDTH * self._length] / self._length):
            gaps = np.linalg.norm(sheet[:, None] - near, axis=2).min(axis=1)
            colours += np.exp(-np.square(gaps / FOAM_WIDTH))[:, None] * (FOAM - colours)
        return [
            Shape((self._bowl + shift) * self._length, self._bowl_faces, self._depths, finish="flat"),
            Shape(sheet * self._length, self._faces, colours, OPACITY, "flat"),
        ]
