"""Telling when linear tets are likely to lock: to be far too stiff in bending, or near incompressibility.

Against quadratic tets, the excess stiffness of clamped boxes, balls, rods and filled meshes is roughly
(edge / thickness)^2 (SHEAR + VOLUMETRIC sqrt(lambda / mu)). The thickness is four times the volume over the area.
"""

from collections.abc import Sequence

import numpy as np

from taichi_softbody.geometry.topology import boundary_faces, tet_volumes, triangle_areas
from taichi_softbody.model.build import Model
from taichi_softbody.model.flesh import _solid_sets
from taichi_softbody.model.materials import element_materials
from taichi_softbody.physics._quadratic import EDGES

SHEAR, VOLUMETRIC = 1.2, 0.25
MOST_EXCESS = 0.35
USERS_EXCESS = 0.1  # for a user's own shape, if it bends or inflates
SLENDER = 3.0  # length over thickness: a stouter body hardly bends
RUBBER = 20.0  # lambda over mu, which is a Poisson's ratio of 0.476: from here, even a stout body locks
# An animal's or a letter's stiffness was chosen on its own mesh, and stands for no real material.
_USERS_SHAPES = "box", "ball", "tets", "shell", "mesh", "outline"


def locking_advice(bodies: Sequence[Model]) -> str | None:
    """For the first of the creature and its props that is at risk."""
    for index, body in enumerate(bodies if bodies[0].scene.solver.accuracy == "fast" else ()):
        if cause := _cause(body):
            return (
                f"the linear tets of {f'prop {index - 1}' if index else 'the creature'} are likely to lock, and make "
                f"it too stiff, because {cause}: set `solver: {{accuracy: high}}`, or for a bare mesh --accuracy high"
            )
    return None


def _cause(model: Model) -> str | None:
    if not _solid_sets(model.energies):
        return None
    vertices, tets = model.body.vertices, model.tets
    volumes, (k_p, k_v) = tet_volumes(vertices, tets), element_materials(model.scene, model.body)[1][: len(tets)].T
    thickness = 4 * volumes.sum() / triangle_areas(vertices, boundary_faces(tets)).sum()
    coarseness = (np.diff(vertices[tets[:, EDGES]], axis=2) ** 2).sum(axis=(1, 2, 3)) / 6 / thickness**2
    root = np.average(np.sqrt(2 * k_v / (3 * k_p)), weights=volumes)
    excess = np.average(coarseness, weights=volumes) * (SHEAR + VOLUMETRIC * root)
    if excess > MOST_EXCESS and root**2 > RUBBER:
        return "it is nearly incompressible"
    if excess < USERS_EXCESS or model.scene.creature.body.shape not in _USERS_SHAPES:
        return None
    if model.body_length > SLENDER * thickness:
        return "it is slender, with few tets across"
    return "the walls of its cavities have few tets across" if model.scene.creature.cavities else None
