"""The element sets of springs."""

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.springs import PASSIVE, SpringTable, make_springs
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet, _Scaling
from taichi_softbody.physics import springs
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Scene

_PAIR = np.array([[1.0, -1.0], [-1.0, 1.0]])


def all_springs(scene: Scene, body: Body, first_actuator: int) -> SpringTable:
    """The body's own springs and then the scene's, with their actuators counted on from `first_actuator`."""
    tables, first = [body.springs.renumbered(first_actuator)], first_actuator + body.springs.num_actuators
    for index, listed in enumerate(scene.creature.springs):
        keys = ("creature", "springs", index, "ends")
        if listed.ends.max() >= len(body.vertices):
            message = f"there is no vertex {listed.ends.max()}: use indices from 0 to {len(body.vertices) - 1}"
            raise scene_error(scene, keys, message)
        if len(short := np.flatnonzero(~np.diff(body.vertices[listed.ends], axis=1).any(axis=(1, 2)))):
            raise scene_error(scene, keys, f"spring {short[0]} has no length: join two vertices that are apart")
        given = listed.model_dump(include={"stiffness", "damping", "relaxed", "contracted", "law"})
        actuators = PASSIVE if listed.actuators is None else listed.actuators + first
        tables.append(make_springs(body.vertices, listed.ends, lengths=listed.lengths, actuators=actuators, **given))
    return SpringTable.joined(tables)


def spring_sets(table: SpringTable, num_actuators: int, h: float, dimensions: int) -> list[ElementSet]:
    sets = []
    for law, own in (springs.hooke, table.picked(~table.by_strain)), (springs.strain, table.picked(table.by_strain)):
        muscles = np.flatnonzero(own.actuators != PASSIVE)
        places, shape = (muscles, own.actuators[muscles]), (len(own.ends), num_actuators)
        relaxed, contracted = own.lengths * own.relaxed, own.lengths * own.contracted
        stiffest = own.stiffness / np.where(own.by_strain, np.minimum(relaxed, contracted) ** 2, 1)
        sets.append(
            ElementSet(
                law,
                own.ends,
                np.column_stack([own.stiffness, own.damping / h, relaxed, relaxed - contracted]),
                drive=sparse.csr_array((np.ones(len(muscles)), places), shape),
                stiffness=(stiffest + own.damping / h)[:, None, None] * _PAIR,
                dimensions=dimensions,
                internal=True,
                _scaling=_Scaling(stiffness=(0,), if_driven=True),
            )
        )
    return sets


def body_spring_sets(anatomy: Anatomy) -> list[ElementSet]:
    return spring_sets(anatomy.springs, anatomy.num_actuators, anatomy.h, anatomy.body.dimensions)
