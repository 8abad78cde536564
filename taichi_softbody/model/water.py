"""What water does to a body: it drags on its faces, and ends at a surface."""

import numpy as np

from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet, areas_per_mass, emerged_set, water_set


def wetted_set(anatomy: Anatomy) -> ElementSet | None:
    """The solid's faces and both sides of the shell. It is no energy: the solver applies it once in each step."""
    body, water = anatomy.body, anatomy.scene.medium.water
    if water is None:
        return None
    faces, yielding = np.vstack([anatomy.surface, body.triangles[:, ::-1]]), None
    if len(body.triangles):
        yielding = anatomy.h * areas_per_mass(body.vertices, anatomy.surface, anatomy.masses)[faces].mean(axis=1)
    return water_set(faces, water, yielding)


def emerged_sets(anatomy: Anatomy) -> list[ElementSet]:
    body, medium = anatomy.body, anatomy.scene.medium
    if not (medium.water and medium.water.surface):
        return []
    parts = zip((body.tets, body.triangles), np.split(anatomy.volumes, [len(body.tets)]), strict=True)
    return [emerged_set(*part, medium.water, medium.gravity) for part in parts]
