"""Things that are drawn and not simulated: eyes, arrows and specks in the water."""

import numpy as np

from taichi_softbody.geometry.primitives import lathe, sphere
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.render.picture import Rgb, Shape

IRIS = (1.0, 0.90, 0.58)
PUPIL = (0.03, 0.02, 0.04)
SPECK = (0.72, 0.90, 0.96)
SPECK_COUNT = 200
SPECK_RADIUS = 0.003  # as a fraction of the cloud's radius


def _frame(axis: np.ndarray, hint: np.ndarray) -> np.ndarray:
    """Right-handed rows x, y, z, with z along `axis` and y towards `hint`."""
    across = np.cross(hint, axis)
    if not across.any():
        across = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    across = unit(across)
    return np.array([across, np.cross(axis, across), axis])


class Eye:
    """An eyeball that rides on a surface vertex. Its slit is level at rest, and turns with the skin."""

    def __init__(self, vertex: int, vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray, radius: float):
        self._vertex, self._radius = vertex, radius
        around = faces[(faces == vertex).any(axis=1)]
        self._neighbour = around[around != vertex][0]

        ball, ball_faces = sphere(8)
        disc, disc_faces = lathe(np.linspace(1, 0, 4), np.zeros(4), 16)
        slit = disc * (0.72, 0.22, 0)
        slit[:, 2] = np.sqrt(1 - (slit**2).sum(axis=1))
        to_skin = _frame(normals[vertex], np.array([0.0, 1.0, 0.0])) @ self._skin_frame(vertices, normals).T
        self._points = np.concatenate([ball, 1.03 * slit]) @ to_skin
        self._faces = np.concatenate([ball_faces, disc_faces + len(ball)])
        self._colours = np.repeat([IRIS, PUPIL], [len(ball), len(slit)], axis=0)

    def _skin_frame(self, vertices: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return _frame(normals[self._vertex], vertices[self._neighbour] - vertices[self._vertex])

    def shape(self, vertices: np.ndarray, normals: np.ndarray) -> Shape:
        points = self._points @ self._skin_frame(vertices, normals)
        centre = vertices[self._vertex] - 0.25 * self._radius * normals[self._vertex]
        return Shape(centre + self._radius * points, self._faces, self._colours, normals=unit(points))


def arrow(start: np.ndarray, vector: np.ndarray, radius: float, colour: Rgb) -> Shape:
    length = float(np.linalg.norm(vector))
    radius = min(radius, length / 10)
    neck = length - 6 * radius
    radii = radius * np.array([0, 1, 1, 1, 1, 2.6, 2.6, 0])  # a repeated ring makes a sharp edge
    vertices, faces = lathe(radii, np.array([0, 0, 0, neck, neck, neck, neck, length]), 12)
    return Shape(start + vertices @ _frame(unit(vector), np.array([0.0, 1.0, 0.0])), faces, np.array(colour))


class Specks:
    """Points fixed in the world, which show motion when the camera follows. They repeat in every direction."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        random = np.random.default_rng(0)
        self._points = random.uniform(-reach, reach, (SPECK_COUNT, 3))
        self._radii = SPECK_RADIUS * reach * random.uniform(0.6, 1.3, SPECK_COUNT)
        self._corners, self._faces = lathe(np.array([0, 0.9, 0.9, 0]), np.array([-1, -0.45, 0.45, 1]), 5)

    def shape(self, centre: np.ndarray, ceiling: float = np.inf) -> Shape:
        offsets = (self._points - centre + self._reach) % (2 * self._reach) - self._reach
        # They shrink to nothing at the edge of the cloud, so that none is seen to appear.
        growth = np.clip(4 * (1 - np.linalg.norm(offsets, axis=1) / self._reach), 0, 1)
        shown = (growth > 0) & (centre[1] + offsets[:, 1] < ceiling)
        vertices = (centre + offsets[shown])[:, None] + (growth * self._radii)[shown, None, None] * self._corners
        faces = self._faces + len(self._corners) * np.arange(len(vertices))[:, None, None]
        return Shape(vertices.reshape(-1, 3), faces.reshape(-1, 3), np.array(SPECK), opacity=0.3, finish="flat")
