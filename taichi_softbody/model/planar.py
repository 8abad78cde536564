"""Planar bodies: what their scenes may hold, and their Neo-Hookean triangles."""

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.model.elements import ElementSet, _Scaling, corner_gradients
from taichi_softbody.physics import neo_hookean
from taichi_softbody.scene.io._source import Keys
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Scene


def check_planar(scene: Scene) -> None:
    creature = scene.creature
    faults: list[tuple[object, Keys, str]] = [
        (creature.position[2], ("creature", "position"), "lies in z = 0: make the last number 0"),
        (any(creature.rotation[:2]), ("creature", "rotation"), "turns only about z: make the first two numbers 0"),
        (scene.medium.gravity[2], ("medium", "gravity"), "cannot fall along z: make the last number 0"),
        (scene.medium.water, ("medium", "water"), "cannot swim: remove the water, or use a shell"),
        (scene.obstacles, ("obstacles",), "meets no obstacle: remove them, and use `ground:` with bumps"),
        (scene.props, ("props",), "meets no prop: remove them"),
        (creature.self_collision, ("creature", "self_collision"), "cannot meet itself: remove this"),
        (creature.muscles.cords or creature.muscles.fibres, ("creature", "muscles"), "has no fibres: use springs"),
    ]
    for present, keys, problem in faults:
        if present:
            raise scene_error(scene, keys, f"a planar body {problem}")


def planar_set(body: Body, moduli: np.ndarray) -> ElementSet:
    """`moduli` are each triangle's k_p and k_v, which are twice Lame's mu and three times his lambda."""
    corners = body.vertices[body.triangles, :2]
    edges = corners[:, 1:] - corners[:, :1] if body.rest_edges is None else body.rest_edges
    B = np.linalg.inv(edges.transpose(0, 2, 1))
    lame = moduli / [2, 3] * (np.abs(np.linalg.det(edges)) / 2 * body.thickness)[:, None]
    gradients = corner_gradients(B)
    curvature = 2 * neo_hookean.STIFFENING * lame.sum(axis=1)[:, None, None]
    stiffness = curvature * gradients @ gradients.transpose(0, 2, 1)
    constants = np.hstack([B.reshape(-1, 4), lame])
    return ElementSet(
        neo_hookean.neo_hookean,
        body.triangles,
        constants,
        stiffness=stiffness,
        dimensions=2,
        internal=True,
        _scaling=_Scaling(stiffness=(4, 5)),
    )
