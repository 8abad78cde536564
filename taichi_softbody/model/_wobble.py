"""Telling when a jelly with no damping may not obey the friction angle.

Friction can feed a soft body's vibration, which lifts each of its feet in turn and walks it down a slope that would
hold it at rest. That is the motion of the material as given, at any tolerance. But a real jelly has damping.
"""

from collections.abc import Sequence

import numpy as np

from taichi_softbody.model.build import Model, facing
from taichi_softbody.model.flesh import _solid_sets
from taichi_softbody.scene.schema._scene import Scene

JELLY = 0.012  # the pressure under a column as tall as the body, over its shear modulus
LEVEL = 0.02  # the sine of the steepest slope that counts as none
UNDAMPED = 0.999  # of `solver.damping`


def wobble_advice(bodies: Sequence[Model]) -> str | None:
    """For the first of the creature and its props that is at risk."""
    scene = bodies[0].scene
    if scene.medium.water or scene.solver.damping < UNDAMPED or not _has_slope(scene):
        return None
    for index, body in enumerate(bodies):
        material, height = body.scene.creature.material, np.ptp(body.vertices[:, 1]) / body.body_length
        if (
            body.free.all()
            and not (material.damping or material.mass_damping)
            and load_over_shear_modulus(body) * height > JELLY
        ):
            time = 0.1 * body.body_length * np.sqrt(material.density / material.stiffness)  # some 5% of critical
            return (
                f"{f'prop {index - 1}' if index else 'the creature'} is very soft and has no damping, so on a slope "
                f"its wobble may walk it downhill against friction: give it `material.damping`, such as {time:.1g}"
            )
    return None


def _has_slope(scene: Scene) -> bool:
    normals = [facing(floor).apply([0, 1, 0]) for floor in scene.obstacles if floor.shape == "floor"]
    if scene.ground or scene.props:
        angle = np.radians(scene.ground.slope if scene.ground else 0)
        normals.append(np.array([-np.sin(angle), np.cos(angle), 0]))
    gravity = np.array(scene.medium.gravity)
    return any(np.linalg.norm(np.cross(normal, gravity)) > LEVEL * np.linalg.norm(gravity) for normal in normals)


def load_over_shear_modulus(body: Model) -> float:
    """The load is the pressure under a column as tall as the body is long. It is 0 for a body with no elastic tets."""
    stiffness = sum(tets.constants[:, 6].sum() for tets in _solid_sets(body.energies))  # 2 mu V
    return float(2 * np.linalg.norm(body.weights.sum(axis=0)) * body.body_length / stiffness) if stiffness else 0.0
