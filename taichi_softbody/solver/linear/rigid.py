"""A free body's six rigid modes, which the global solve treats exactly (deflation).

Only inertia resists them, and whatever ties the body to the world: together, a vertex's `anchoring`. Solving for them
apart keeps momentum exact however few the iterations. A pinned body has none.
"""

from typing import Any

import numpy as np

from taichi_softbody.physics.algebra import cross, symmetric
from taichi_softbody.solver.expressions import UNDERFLOW, maximum, sqrt, where
from taichi_softbody.solver.passes import Body, Env, Pass, Vertex

_UPPER = list(zip(*np.triu_indices(3), strict=True))
SLIMMEST = 1e-6  # the least moment of inertia, over their sum: a straight chain of springs has none about its axis


def anchoring(vertex: Vertex) -> Any:
    """With the water's implicit drag."""
    return vertex.anchoring + vertex.implicit_drag if vertex.plan.wet else vertex.anchoring


def mass_moments(arm: np.ndarray, mass: Any) -> list[Any]:
    moment = arm * mass
    return [*moment, *(arm[i] * moment[j] for i, j in _UPPER)]


def set_inertia(body: Body, env: Env, *sums: Any) -> None:
    """From the `mass_moments` about the last centre."""
    moment = np.array(sums[:3])
    offset = moment / body.total_anchoring
    spread = (total - offset[i] * moment[j] for total, (i, j) in zip(sums[3:], _UPPER, strict=True))
    body.inverse_inertia, body.centre = _inverse_inertia(body, *spread), body.centre + offset


def _inverse_inertia(body: Body, xx: Any, xy: Any, xz: Any, yy: Any, yz: Any, zz: Any) -> np.ndarray:
    unit = 1 / (xx + yy + zz + UNDERFLOW)  # keeps the determinant within float32
    diagonal = [(one + other) * unit + SLIMMEST for one, other in ((yy, zz), (zz, xx), (xx, yy))]
    rows = symmetric(np.array([diagonal[0], -xy * unit, -xz * unit, diagonal[1], -yz * unit, diagonal[2]]))
    cofactors = np.array([cross(rows[i - 2], rows[i - 1]) for i in range(3)])
    return np.asarray(cofactors[np.triu_indices(3)] * (unit * body.floating / (rows[0] @ cofactors[0])))


def _taut_moments(vertex: Vertex, body: Body, env: Env) -> list[Any]:
    arm = vertex.x - body.centre
    tension = maximum(vertex.force @ arm, 0) / (arm @ arm + UNDERFLOW)
    return [*mass_moments(arm, anchoring(vertex) + tension)[3:], tension]


def _set_compliance(body: Body, env: Env, *sums: Any) -> None:
    body.turn_compliance = where(sums[6], _inverse_inertia(body, *sums[:6]), body.inverse_inertia)


# A force that pulls outwards resists a turn, as a mass there would. On a stiff bar it can far outweigh the inertia.
MEASURE_TENSION = Pass(_taut_moments, 7, _set_compliance)


def moments(vertex: Vertex, body: Body, force: np.ndarray) -> list[Any]:
    """A vertex's share of the net force and torque."""
    return [*force, *cross(vertex.x - body.centre, force)]


def response(body: Body, net: np.ndarray, torque: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The translation and the rotation vector."""
    return net * (body.floating / body.total_anchoring), symmetric(body.inverse_inertia) @ torque


def set_load(body: Body, env: Env, *sums: Any) -> None:
    """From the `moments` of a load."""
    body.net, body.torque = net, torque = np.array(sums[:3]), np.array(sums[3:6])
    body.translation, body.rotation = response(body, net, torque)


def motion(vertex: Vertex, body: Body, translation: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    return translation + cross(rotation, vertex.x - body.centre)


def arc(rotation: np.ndarray, share: Any) -> Any:
    """With this times r x (r x arm) added, `share` of the linearised rotation r stretches nothing."""
    return share * share / (1 + sqrt(maximum(1 - share * share * (rotation @ rotation), 0)))


def equilibrated(vertex: Vertex, body: Body, force: np.ndarray) -> np.ndarray:
    """Less the inertia of the rigid motion that `set_load` found."""
    return force - motion(vertex, body, body.translation, body.rotation) * anchoring(vertex)
