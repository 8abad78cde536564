"""The fibres and rhythms that a scene gives its creature, by cord or one by one."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.geometry.body import Body, CordRoute
from taichi_softbody.geometry.polylines import Polyline
from taichi_softbody.model.cords import SEGMENTS, FibreTable, embed_cord, embed_cord_in_shell
from taichi_softbody.model.materials import check_names, firmness
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Rhythm, Scene


class BodyFibres(NamedTuple):
    solid: FibreTable
    shell: FibreTable
    bending: FibreTable


def cord_names(cords: tuple[CordRoute | Polyline, ...]) -> list[str]:
    return [*(cord.group for cord in cords), *(cord.name for cord in cords)]


def cord_rhythms(scene: Scene, cords: tuple[CordRoute, ...]) -> tuple[Rhythm, ...]:
    rhythms = scene.nerves.rhythms
    check_names(scene, ("nerves", "rhythms"), rhythms, cord_names(cords), "cord or group")
    return tuple(rhythms.get(cord.name, rhythms.get(cord.group, Rhythm())) for cord in cords)


def embed_fibres(scene: Scene, body: Body, cords: tuple[CordRoute, ...]) -> tuple[BodyFibres, int]:
    """Every fibre, and the number of actuators: the cords' segments, then those of the listed fibres."""
    muscles, keys = scene.creature.muscles, ("creature", "muscles")
    centroids, corners = body.vertices[body.tets].mean(axis=1), body.vertices[body.triangles]
    of_solid, of_shell = np.split(muscles.stiffness * firmness(body), [len(body.tets)])
    solid: list[FibreTable] = []
    shell: list[FibreTable] = []
    bending: list[FibreTable] = []
    num_actuators = SEGMENTS * len(cords)
    for index, cord in enumerate(cords):
        strength = muscles.strength.get(cord.name, muscles.strength.get(cord.group, 1))
        tables, full = (
            (bending, np.full(len(corners), cord.curvature)) if cord.fibres == "bending" else (shell, of_shell)
        )
        solid.append(embed_cord(cord, index, centroids, of_solid * strength, muscles.falloff))
        tables.append(embed_cord_in_shell(cord, index, corners, full * strength, muscles.falloff))
        place_keys = (*keys, "cords", index - len(body.cords))
        if cord.name in [earlier.name for earlier in cords[:index]]:
            raise scene_error(scene, place_keys, f"another cord is named {cord.name!r}: rename this one")
        if cord.fibres == "bending" and not len(corners):
            message = "bending fibres need a shell, and this body has none: use a pair of longitudinal cords"
            raise scene_error(scene, (*place_keys, "fibres"), message)
        if not len(solid[-1].element) + len(tables[-1].element):
            message = f"cord {cord.name!r} reaches no element: move its points into the body, or raise its radius"
            raise scene_error(scene, place_keys, message)
    if listed := muscles.fibres:
        if not len(body.tets):
            raise scene_error(scene, (*keys, "fibres"), "listed fibres lie in tets, and this body has none: use cords")
        if (listed.tet >= len(body.tets)).any():
            message = f"there is no tet {listed.tet.max()}: use indices from 0 to {len(body.tets) - 1}"
            raise scene_error(scene, (*keys, "fibres", "tet"), message)
        direction = listed.direction / np.linalg.norm(listed.direction, axis=1, keepdims=True)
        actuator, weight = listed.actuator + num_actuators, np.ones(len(direction))
        solid.append(FibreTable(listed.tet, actuator, direction, listed.stiffness, weight))
        num_actuators += listed.num_actuators
    return BodyFibres(*map(FibreTable.joined, (solid, shell, bending))), num_actuators
