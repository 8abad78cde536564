"""A planar body is drawn flat: its triangles, their edges, its muscles and its eyes."""

import numpy as np

from taichi_softbody.model import Model
from taichi_softbody.render._colour_map import Colouring, mapped
from taichi_softbody.render.picture import Shape

# In body lengths.
EDGE_WIDTH = 0.004
MUSCLE_WIDTH = 0.018  # where it has a few; where every edge is one, they are as thin as twice an edge
LAYER = 0.002  # from one layer of the drawing to the next, towards the viewer

EDGE_SHADE = 0.6
RELAXED_MUSCLE = np.array([0.98, 0.88, 0.82])
_DISC = np.exp(2j * np.pi * np.arange(16) / 16)


def _bars(positions: np.ndarray, ends: np.ndarray, width: float, depth: float, colours: np.ndarray) -> Shape:
    """`colours` has one for each vertex of the body."""
    first, second = positions[ends[:, 0]], positions[ends[:, 1]]
    across = np.cross(second - first, [0, 0, 1])
    across *= width / 2 / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-12)
    corners = np.stack([first + across, second + across, second - across, first - across], axis=1).reshape(-1, 3)
    faces = (4 * np.arange(len(ends))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    return Shape(corners + np.array([0, 0, depth]), faces, colours[ends[:, [0, 1, 1, 0]].ravel()], finish="flat")


def _disc(centre: np.ndarray, radius: float, depth: float, shade: float) -> Shape:
    rim = np.arange(1, len(_DISC) - 1)
    points = centre + np.column_stack([radius * _DISC.real, radius * _DISC.imag, np.full(len(_DISC), depth)])
    return Shape(points, np.column_stack([0 * rim, rim, rim + 1]), np.full(3, shade), finish="flat")


class Drawing:
    def __init__(self, model: Model, active: np.ndarray) -> None:
        """`active` is the colour of a muscle that is fully contracted."""
        self._model, self._active = model, active
        self._colours = np.tile(model.scene.creature.colour, (len(model.vertices), 1))
        sides = model.body.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        self._edges = np.unique(np.sort(np.vstack([sides, model.springs.ends]), axis=1), axis=0)
        self._muscles = model.springs.muscles.ends
        self._width = MUSCLE_WIDTH if len(self._muscles) < len(self._edges) else 1.5 * EDGE_WIDTH

    def shapes(
        self, positions: np.ndarray, vertex_activation: np.ndarray, colouring: Colouring | None = None
    ) -> list[Shape]:
        colours = mapped(colouring.values / colouring.top) if colouring else self._colours
        body, unit = self._model.body, self._model.body_length
        flush = RELAXED_MUSCLE + vertex_activation.clip(0, 1)[:, None] * (self._active - RELAXED_MUSCLE)
        shapes = [
            Shape(positions + np.array([0, 0, LAYER * unit]), body.triangles, colours, finish="flat"),
            _bars(positions, self._edges, EDGE_WIDTH * unit, 2 * LAYER * unit, EDGE_SHADE * colours),
            _bars(positions, self._muscles, self._width * unit, 3 * LAYER * unit, flush),
        ]
        for vertex in body.eyes:
            shapes.append(_disc(positions[vertex], 1.2 * body.eye_radius * unit, 4 * LAYER * unit, 1.0))
            shapes.append(_disc(positions[vertex], 0.65 * body.eye_radius * unit, 5 * LAYER * unit, 0.05))
        return [shape for shape in shapes if len(shape.faces)]
