"""The ground's element set, with one element for each vertex."""

from itertools import combinations

import numpy as np

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.springs import SpringTable
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet, _Scaling
from taichi_softbody.physics import ground as laws
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._ground import Ground
from taichi_softbody.scene.schema._scene import Scene

DEEPEST_START = 0.01  # body lengths; from any deeper, a hard ground would throw the body
LEAST_FRICTION = 1e-4  # for an axis of the friction ellipse, which is divided by
ALIGNED = 0.1  # an edge counts as lying along the body if its cosine is within this of the vertex's best


class UnderGroundError(InputError):
    problem = ""


def _shape(ground: Ground) -> np.ndarray:
    bumps = [(bump.height, bump.length, bump.shift) for bump in ground.bumps]
    return np.array([np.tan(np.radians(ground.slope)), *np.ravel(bumps)])


def ground_height(ground: Ground, x: np.ndarray) -> np.ndarray:
    return laws.profile(x, _shape(ground))[0]


def clearances(ground: Ground, positions: np.ndarray) -> np.ndarray:
    """How far above the ground each of `positions` (..., 2 or 3) is."""
    return positions[..., 1] - ground_height(ground, positions[..., 0])


def check_above_ground(scene: Scene, vertices: np.ndarray) -> None:
    if scene.ground and scene.ground.law == "coulomb":
        depth = -clearances(scene.ground, vertices).min()
        if depth > DEEPEST_START * np.ptp(vertices, axis=0).max():
            problem = f"it starts {depth:.3g} m under the ground: raise its position by that much"
            error = UnderGroundError(*scene_error(scene, ("creature",), problem).args)
            error.problem = problem
            raise error


def _neighbours_along(body: Body, edges: np.ndarray) -> np.ndarray:
    """(n, 2): each vertex's neighbour behind and ahead in the body's frame, or itself where there is none."""
    own, other = np.vstack([edges, edges[:, ::-1]]).T
    spans = body.vertices[other] - body.vertices[own]
    cosines = spans[:, 0] / np.linalg.norm(spans, axis=1)
    best = np.zeros(len(body.vertices))
    np.maximum.at(best, own, np.abs(cosines))
    found = np.tile(np.arange(len(best)), (2, 1))
    for side, signed in zip(found, (-cosines, cosines), strict=True):
        order = np.argsort(signed, kind="stable")
        order = order[signed[order] >= np.maximum(best[own[order]] - ALIGNED, 0)]
        side[own[order]] = other[order]  # the last, and so the best, stays
    return found.T


def ground_set(ground: Ground, body: Body, edges: np.ndarray, masses: np.ndarray, h: float) -> ElementSet:
    corners, law, own = np.arange(len(masses))[:, None], laws.coulomb, [ground.friction, 0, 0]
    if ground.law == "penalty":
        law, own = laws.penalty, [ground.stiffness, ground.drag / h, ground.layer]
    elif ground.directional:
        corners, law = np.hstack([corners, _neighbours_along(body, edges)]), laws.directional
        own = [max(coefficient, LEAST_FRICTION) for coefficient in ground.coefficients]
    shared = np.concatenate([own, _shape(ground)])
    inertia, scaling = masses[:, None] / h**2, _Scaling(friction=(1,) if ground.law == "penalty" else (0, 1, 2))
    return ElementSet(law, corners, inertia, shared, dimensions=body.dimensions, reacts=True, _scaling=scaling)


def ground_sets(anatomy: Anatomy) -> list[ElementSet]:
    return _ground_sets(anatomy.scene, anatomy.body, anatomy.springs, anatomy.masses, anatomy.h)


def _ground_sets(scene: Scene, body: Body, springs: SpringTable, masses: np.ndarray, h: float) -> list[ElementSet]:
    if scene.ground is None:
        return []
    pairs = [part[:, pair] for part in (body.tets, body.triangles) for pair in combinations(range(part.shape[1]), 2)]
    return [ground_set(scene.ground, body, np.vstack([springs.ends, *pairs]), masses, h)]
