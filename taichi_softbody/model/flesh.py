"""The element sets of a body's own material, and of the cords' fibres in it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.cords import FibreTable
from taichi_softbody.model.elements import ElementSet, length_fibre_set, solid_set
from taichi_softbody.model.fibres import BodyFibres
from taichi_softbody.model.planar import planar_set
from taichi_softbody.model.shells import hinge_set, membrane_set
from taichi_softbody.physics._hyperelastic import neo_hookean_solid
from taichi_softbody.physics.elasticity import solid
from taichi_softbody.scene.problems import scene_error

_SOLIDS = {"corotational": solid, "neo_hookean": neo_hookean_solid}
_NO_TETS = "neo_hookean is a law of tets, and this body is only a shell: remove it, or fill the body"


def _solid_sets(energies: Iterable[ElementSet]) -> list[ElementSet]:
    """Those of elastic tets. A shell has none, and nor has a body that springs alone hold."""
    return [elements for elements in energies if elements.law in _SOLIDS.values()]


def flesh_sets(anatomy: Anatomy) -> list[ElementSet]:
    scene, body, fibres, num_actuators = anatomy.scene, anatomy.body, anatomy.fibres, anatomy.num_actuators
    creature = scene.creature
    if not (body.elastic if creature.elastic is None else creature.elastic):
        if any(len(table.element) for table in fibres):
            message = "fibres act through the material, and only springs hold this body: use springs as its muscles"
            raise scene_error(scene, ("creature", "muscles"), message)
        if not len(body.springs.ends) and not creature.springs:
            raise scene_error(scene, ("creature", "elastic"), "nothing would hold the body together: add springs")
        return []
    if body.planar:
        return [planar_set(body, anatomy.moduli)]
    if creature.material.law != "corotational" and not len(body.tets):
        raise scene_error(scene, ("creature", "material", "law"), _NO_TETS)
    none, (of_solid, of_shell) = BodyFibres(*[FibreTable.joined([])] * 3), np.split(anatomy.moduli, [len(body.tets)])
    tension, length = (fibres, none) if creature.muscles.law == "tension" else (none, fibres)
    law = _SOLIDS[creature.material.law]
    sets = [
        replace(solid_set(body.vertices, body.tets, of_solid, tension.solid, num_actuators), law=law),
        length_fibre_set(body.vertices, body.tets, length.solid, num_actuators),
    ]
    if len(body.triangles):
        sets += [
            membrane_set(body, of_shell, tension.shell, num_actuators),
            length_fibre_set(body.vertices, body.triangles, length.shell, num_actuators, body.thickness),
            hinge_set(body, of_shell, fibres.bending, num_actuators),
        ]
    return sets
