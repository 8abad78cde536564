"""The element set of Rayleigh damping."""

import numpy as np

from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet, _Scaling, corner_gradients, rest_frames
from taichi_softbody.physics import viscosity
from taichi_softbody.scene.problems import scene_error


def rayleigh_set(
    vertices: np.ndarray, tets: np.ndarray, moduli: np.ndarray, damping: np.ndarray, h: float
) -> ElementSet:
    """For each tet, `moduli` is k_p and k_v. `damping` is the factor on K, and that on M times the density."""
    damped = damping.any(axis=1)
    _, B, volume = rest_frames(vertices, tets[damped])
    of_stiffness, of_mass = damping[damped].T * volume / h
    k_p, k_v = moduli[damped].T * of_stiffness
    gradients = corner_gradients(B)
    stiffness = (k_p + k_v)[:, None, None] * gradients @ gradients.transpose(0, 2, 1)
    constants = np.column_stack([B[:, *np.triu_indices(3)], k_p / 2, k_v / 3, of_mass / 4])
    stiffness += of_mass[:, None, None] / 4 * np.eye(4)
    scaling = _Scaling(stiffness=(6, 7), density=(8,))
    return ElementSet(viscosity.rayleigh, tets[damped], constants, stiffness=stiffness, _scaling=scaling)


def damping_sets(anatomy: Anatomy) -> list[ElementSet]:
    body, count = anatomy.body, len(anatomy.body.tets)
    if not anatomy.damping.any():
        return []
    if not count:
        message = "Rayleigh damping acts on tets, and this body has none: remove it, and lower solver.damping"
        raise scene_error(anatomy.scene, ("creature", "material"), message)
    return [rayleigh_set(body.vertices, body.tets, anatomy.moduli[:count], anatomy.damping[:count], anatomy.h)]
