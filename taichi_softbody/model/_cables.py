"""Embedding cables in a body: each point keeps its barycentric weights in the element that holds it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body, _CableRoute
from taichi_softbody.model.elements import ElementSet, _Scaling
from taichi_softbody.physics import _actuators
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._actuators import Cable
from taichi_softbody.scene.schema._scene import Scene

# A point may lie this far outside, in barycentric weight. A faceted mesh falls short of the curve that it stands for.
OVERHANG = 0.05
SOFTENING = 0.01  # of a span's length at rest


@dataclass(frozen=True, eq=False)
class EmbeddedCable:
    name: str
    actuator: int
    max_tension: float
    points: np.ndarray  # (k, 3), at rest in the body's frame
    cells: np.ndarray  # (k, 4): each point's tet, or its triangle with the first corner again
    weights: np.ndarray  # (k, 4)


def embed_cables(scene: Scene, body: Body, first_actuator: int) -> tuple[EmbeddedCable, ...]:
    embedded: list[EmbeddedCable] = []
    wanted: tuple[_CableRoute | Cable, ...] = (*body.cables, *scene.creature.cables)
    for index, cable in enumerate(wanted):
        keys = ("creature", "cables", index - len(body.cables))
        if cable.name in (other.name for other in embedded):
            raise scene_error(scene, keys, f"another cable is named {cable.name!r}: rename this one")
        places = [_locate(body, point) for point in cable.points]
        for number, place in enumerate(places):
            if place is None:
                ends = ("[{:.4g}, {:.4g}, {:.4g}]".format(*end(body.vertices, axis=0)) for end in (np.min, np.max))
                span = "in its own frame, before `position` and `rotation`, the body runs from {} to {}".format(*ends)
                where = f"point {number} of cable {cable.name!r} is outside the body, or in a void"
                message = f"{where}: move it into the flesh ({span})"
                raise scene_error(scene, (*keys, "points"), message)
        cells, weights = map(np.array, zip(*filter(None, places), strict=True))
        actuator = first_actuator + index
        embedded.append(EmbeddedCable(cable.name, actuator, cable.max_tension, cable.points, cells, weights))
    return tuple(embedded)


def _locate(body: Body, point: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The corners and the weights of the element that the point is deepest in."""
    for cells in filter(len, (body.tets, body.triangles)):
        corners = body.vertices[cells]
        edges, offsets = corners[:, 1:] - corners[:, :1], point - corners[:, 0]
        rest = np.linalg.solve(edges @ edges.transpose(0, 2, 1), edges @ offsets[..., None])[..., 0]
        weights = np.column_stack([1 - rest.sum(axis=1), rest])
        depths = weights.min(axis=1)
        if cells.shape[1] == 3:
            heights = np.linalg.norm(offsets - np.einsum("ek,ekx->ex", rest, edges), axis=1)
            depths[heights > (0.5 + OVERHANG) * body.thickness] = -np.inf
        if depths[best := depths.round(9).argmax()] >= -OVERHANG:
            return np.resize(cells[best], 4), np.append(weights[best], 0)[:4]
    return None


def cable_sets(cables: Sequence[EmbeddedCable], num_actuators: int, dimensions: int) -> list[ElementSet]:
    """One element for each span."""
    if not cables:
        return []
    owners = [cable for cable in cables for _ in cable.points[1:]]
    corners = np.vstack([np.hstack([cable.cells[:-1], cable.cells[1:]]) for cable in cables])
    weights = np.vstack([np.hstack([cable.weights[:-1], cable.weights[1:]]) for cable in cables])
    lengths = np.concatenate([np.linalg.norm(np.diff(cable.points, axis=0), axis=1) for cable in cables])
    places = np.arange(len(owners)), [cable.actuator for cable in owners]
    return [
        ElementSet(
            _actuators.cable,
            corners,
            np.column_stack([weights, (SOFTENING * lengths) ** 2]),
            drive=sparse.csr_array(([cable.max_tension for cable in owners], places), (len(owners), num_actuators)),
            dimensions=dimensions,
            internal=True,
            _scaling=_Scaling(drive=True),
        )
    ]
