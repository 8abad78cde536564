"""From a model and its state to a Picture."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from taichi_softbody.creatures import skinned_mesh
from taichi_softbody.geometry.body import EYE_RADIUS as EYE_RADIUS
from taichi_softbody.geometry.primitives import sphere
from taichi_softbody.geometry.spring_body import SpringBody
from taichi_softbody.model import Model
from taichi_softbody.model.assembly import build_props, prop_rows
from taichi_softbody.render import props, smoothing
from taichi_softbody.render._colour_map import Colouring, mapped
from taichi_softbody.render._shadows import Receiver, floor_receivers, shadows
from taichi_softbody.render.floor import _drawn_height, chequered, ground_near
from taichi_softbody.render.picture import AIR, WATER, Picture, Rgb, Shape
from taichi_softbody.render.planar import Drawing
from taichi_softbody.render.sea import SKY, Sea
from taichi_softbody.render.skin import Skin
from taichi_softbody.scene.schema._gait_tasks import TargetsTask
from taichi_softbody.scene.schema._shapes import Floor

ACTIVE_MUSCLE = np.array([0.86, 0.10, 0.30])
TARGET_ARROW = (0.25, 0.95, 0.40)
ACTUAL_ARROW = (1.0, 0.22, 0.18)
BUOY = np.array([0.95, 0.15, 0.12])
HIDE_FLUSH = 0.06  # the share of an active muscle's colour that shows through a patterned skin
BACK_PALLOR = 0.3  # the share of white on a shell's back, which tells it from the front
ARROW_TIME = 1.0  # an arrow is as long as the distance covered in this many seconds
_TO_SUN = np.array([-0.55, 1.0, 0.15])  # for shadows: to the right of the scene's camera, up, and towards it

# In body lengths.
ARROW_RADIUS = 0.008
MARKER_RADIUS = 0.03
ARROW_HEIGHT = 0.4  # above the centre of mass, to clear the body
_PLANAR_DEPTH = 0.16  # the thickness of a planar body, for its shadow


class Arrows(NamedTuple):
    """World velocities, each (3,) or None."""

    target: np.ndarray | None = None
    actual: np.ndarray | None = None


class _Figure:
    """A creature in three dimensions: its skin and its eyes."""

    def __init__(self, model: Model) -> None:
        self._skin = Skin(model.body)
        skin, faces = self._skin.points(model.vertices), self._skin.faces
        self._colour = _colours(self._skin, model.scene.creature.colour)
        normals, radius = smoothing.vertex_normals(skin, faces), model.body.eye_radius * model.body_length
        self._eyes = [props.Eye(self._skin.point_at(vertex), skin, faces, normals, radius) for vertex in model.eyes]

    def shapes(self, positions: np.ndarray, vertex_activation: np.ndarray, colouring: Colouring | None) -> list[Shape]:
        skin, faces = self._skin.points(positions), self._skin.faces
        normals = smoothing.vertex_normals(skin, faces)
        flush = np.clip(self._skin.from_vertices @ vertex_activation, 0, 1)[:, None]
        colours = self._colour + flush * (ACTIVE_MUSCLE - self._colour)
        if colouring:
            colours = mapped(self._skin.from_vertices @ colouring.values / colouring.top)
        shapes = [Shape(skin, faces, colours, normals=normals)]
        return shapes + [eye.shape(skin, normals) for eye in self._eyes]


class _Animal:
    """A creature of masses and springs, in its skin."""

    def __init__(self, body: SpringBody, colour: Rgb) -> None:
        self._skin = skinned_mesh(body, colour)

    def shapes(self, positions: np.ndarray, vertex_activation: np.ndarray, colouring: Colouring | None) -> list[Shape]:
        skin = self._skin
        flush = HIDE_FLUSH * skin.points(vertex_activation[:, None]).clip(0, 1)
        colours = skin.colours + flush * (ACTIVE_MUSCLE - skin.colours)
        if colouring:
            colours = mapped(skin.from_vertices @ colouring.values / colouring.top)
        return [Shape(skin.points(positions), skin.faces, colours)]


def _creature(model: Model) -> Drawing | _Figure | _Animal:
    if isinstance(model.body, SpringBody):
        return _Animal(model.body, model.scene.creature.colour)
    return Drawing(model, ACTIVE_MUSCLE) if model.body.planar else _Figure(model)


class Stage:
    def __init__(self, model: Model) -> None:
        scene = model.scene
        self._length = model.body_length
        self._weights = model.shares
        self._sea = Sea(self._length) if scene.medium.water and scene.medium.water.surface else None
        self._backdrop = SKY if self._sea else WATER if scene.medium.water else AIR
        self._buoy = scene.task.radius * self._length if isinstance(scene.task, TargetsTask) else None
        self._specks = props.Specks(0.7 * scene.camera.distance * self._length) if scene.medium.water else None

        self._ground, self._planar = scene.ground, model.body.planar
        self._creature = _creature(model)
        bodies = build_props(scene)
        self._props = [(prop, Skin(prop.body), rows) for prop, rows in zip(bodies, prop_rows(bodies), strict=True)]

        turn = np.radians(scene.camera.azimuth)
        right, towards = np.array([np.cos(turn), 0, -np.sin(turn)]), np.array([np.sin(turn), 0, np.cos(turn)])
        self._to_sun = _TO_SUN @ np.array([right, [0, 1, 0], towards])
        self._floors = [isinstance(look, Floor) for look in scene.obstacles]
        self._obstacles = []
        for surface, look in zip(model.obstacles, scene.obstacles, strict=True):
            if isinstance(look, Floor):
                self._obstacles.append(chequered(look, self._length))
                continue
            vertices, faces, normals = smoothing.refined(surface.vertices, surface.faces)
            self._obstacles.append(
                Shape(
                    vertices,
                    faces,
                    np.array(look.colour),
                    look.opacity,
                    finish="glass" if look.opacity < 1 else "stone",
                    normals=normals,
                )
            )

    def picture(
        self,
        positions: np.ndarray,
        vertex_activation: np.ndarray,
        *,
        arrows: tuple[np.ndarray | None, np.ndarray | None] | None = None,
        caption: str = "",
        prop_positions: np.ndarray | None = None,
        markers: np.ndarray | None = None,
        obstacles: np.ndarray | None = None,
        colouring: Colouring | None = None,
    ) -> Picture:
        """`positions` is (n, 3), `vertex_activation` is (n,) from 0 to 1, and `arrows` is (target, actual).

        `prop_positions` is (m, 3), as in Simulation. Without it, props are drawn where the scene puts them.
        `markers` is (any, 3). `obstacles` is (obstacles, 3, 4): each one's rigid motion from where the scene puts it.
        """
        shapes = self._creature.shapes(positions, vertex_activation, colouring)
        prop_shapes = [self._prop_shape(number, prop_positions) for number in range(len(self._props))]
        placed = self._obstacles if obstacles is None else list(map(_moved, self._obstacles, obstacles))
        shapes += [*prop_shapes, *placed, *self._shadows([shapes[0], *prop_shapes], placed)]

        centre = self._weights @ positions
        if self._ground:
            shapes.append(ground_near(self._ground, centre, self._length / 2, planar=self._planar))
        if self._specks:
            shapes.append(self._specks.shape(centre, ceiling=0 if self._sea else np.inf))
        if self._sea:
            shapes += self._sea.shapes(centre, positions)
        if self._buoy and arrows and arrows[0] is not None:  # the target velocity leads to it in one second
            points, faces = sphere(10)
            shapes.append(Shape(centre + arrows[0] + self._buoy * points, faces, BUOY, opacity=0.7))
            arrows = None
        for marker in () if markers is None else markers:
            points, faces = sphere(8)
            shapes.append(Shape(marker + MARKER_RADIUS * self._length * points, faces, np.array(TARGET_ARROW), 0.8))
        start = centre + np.array([0, ARROW_HEIGHT * self._length, 0])
        for velocity, colour in zip(arrows or Arrows(), (TARGET_ARROW, ACTUAL_ARROW), strict=True):
            if velocity is not None and np.any(velocity):
                vector = ARROW_TIME * np.asarray(velocity, dtype=float)
                shapes.append(props.arrow(start, vector, ARROW_RADIUS * self._length, colour))
        return Picture(tuple(shapes), caption, self._backdrop, colouring.legend if colouring else None)

    def _shadows(self, bodies: Sequence[Shape], obstacles: Sequence[Shape]) -> Iterator[Shape]:
        """An obstacle's has a mesh of its own, or a large one would blur the creature's."""
        receivers, casters = [], [bodies]
        if self._ground:
            height = partial(_drawn_height, self._ground, self._length / 2)
            receivers.append(Receiver(np.eye(3), np.zeros(3), height=height))
        for shape, is_floor in zip(obstacles, self._floors, strict=True):
            if is_floor:
                receivers += floor_receivers(shape)
            elif shape.opacity == 1:
                casters.append([shape])
        if self._planar:  # it has no thickness, so it is given some
            body, depth = bodies[0], np.array([0, 0, _PLANAR_DEPTH * self._length])
            casters[0] = [replace(body, vertices=body.vertices + share * depth) for share in np.linspace(-0.5, 0.5, 9)]
        for receiver in receivers:
            for group in casters:
                yield from shadows(group, receiver, self._to_sun)

    def _prop_shape(self, number: int, positions: np.ndarray | None) -> Shape:
        prop, skin, rows = self._props[number]
        own = prop.vertices if positions is None else positions[rows]
        return Shape(skin.points(own), skin.faces, _colours(skin, prop.scene.creature.colour))


def _moved(shape: Shape, motion: np.ndarray) -> Shape:
    normals = None if shape.normals is None else shape.normals @ motion[:, :3].T
    return replace(shape, vertices=shape.vertices @ motion[:, :3].T + motion[:, 3], normals=normals)


def _colours(skin: Skin, colour: Rgb) -> np.ndarray:
    colours = np.tile(np.array(colour, dtype=float), (skin.from_vertices.shape[0], 1))
    colours[skin.back] += BACK_PALLOR * (1 - colours[skin.back])
    return colours
