"""What water does to a body: it drags on its faces, and ends at a surface."""

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.model._cavities import facing_cavity
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet, areas_per_mass, emerged_set, water_set
from taichi_softbody.scene.schema._scene import Scene


def wetted_set(anatomy: Anatomy) -> ElementSet | None:
    """The solid's faces and both sides of the shell. It is no energy: the solver applies it once in each step."""
    walls = [cavity.faces for cavity in anatomy.cavities]
    return _wetted_set(anatomy.scene, anatomy.body, anatomy.surface, anatomy.masses, anatomy.h, walls)


def _wetted_set(
    scene: Scene, body: Body, surface: np.ndarray, masses: np.ndarray, h: float, walls: list[np.ndarray]
) -> ElementSet | None:
    """`walls` has the nodes of each cavity's faces, which the water does not reach."""
    if scene.medium.water is None:
        return None
    faces, yielding = np.vstack([surface, body.triangles[:, ::-1]]), None
    if walls:
        faces = faces[~facing_cavity(body, faces, walls)]
    if len(body.triangles):
        yielding = h * areas_per_mass(body.vertices, surface, masses)[faces].mean(axis=1)
    return water_set(faces, scene.medium.water, yielding)


def emerged_sets(anatomy: Anatomy) -> list[ElementSet]:
    body, medium = anatomy.body, anatomy.scene.medium
    if not (medium.water and medium.water.surface):
        return []
    parts = zip((body.tets, body.triangles), np.split(anatomy.volumes, [len(body.tets)]), strict=True)
    return [emerged_set(*part, medium.water, medium.gravity) for part in parts]
