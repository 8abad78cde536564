"""The Model, and how it is built from a Scene."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.geometry.body import Body, CordRoute, Surface
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.topology import boundary_faces, tet_volumes
from taichi_softbody.model.cords import SEGMENTS, FibreTable, embed_cord
from taichi_softbody.model.elements import ElementSet, length_fibre_set, solid_set, water_set
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema import Rhythm, Scene
from taichi_softbody.scene.shapes import Placed
from taichi_softbody.scene.source import Keys

DEFAULT_GAP = 0.004  # body lengths


@dataclass(frozen=True, eq=False)
class Model:
    scene: Scene
    body: Body  # in its own frame
    vertices: np.ndarray  # (n, 3), at rest where the scene puts them
    surface: np.ndarray  # (f, 3), wound outward
    masses: np.ndarray  # (n,)
    volumes: np.ndarray  # (n,): a quarter of each adjacent tet
    free: np.ndarray  # (n,): False where pinned
    cords: tuple[CordRoute, ...]  # in the body's frame; cord c drives the SEGMENTS actuators from c * SEGMENTS on
    rhythms: tuple[Rhythm, ...]  # one per cord
    fibres: FibreTable  # in the body's frame
    num_actuators: int
    energies: tuple[ElementSet, ...]
    water: ElementSet | None
    obstacles: tuple[Surface, ...]  # in the world

    @property
    def tets(self) -> np.ndarray:
        return self.body.tets

    @property
    def eyes(self) -> tuple[int, ...]:
        return self.body.eyes

    @cached_property
    def body_length(self) -> float:
        """The longest side of the bounding box at rest, in the body's own frame."""
        return float(np.ptp(self.body.vertices, axis=0).max())

    @property
    def contact_gap(self) -> float:
        return self.scene.solver.contact_gap or DEFAULT_GAP * self.body_length

    @property
    def weights(self) -> np.ndarray:
        """(n, 3): gravity less buoyancy, in N."""
        medium = self.scene.medium
        displaced = self.volumes * (medium.water.density if medium.water else 0)
        return np.outer(self.masses - displaced, medium.gravity)

    @cached_property
    def obstacle_vertices(self) -> np.ndarray:
        return np.concatenate([np.zeros((0, 3)), *(obstacle.vertices for obstacle in self.obstacles)])

    @cached_property
    def obstacle_faces(self) -> np.ndarray:
        starts = np.cumsum([0, *(len(obstacle.vertices) for obstacle in self.obstacles)])
        faces = (obstacle.faces + start for obstacle, start in zip(self.obstacles, starts, strict=False))
        return np.concatenate([np.zeros((0, 3), int), *faces])

    def crosses_obstacle(self, positions: np.ndarray) -> bool:
        """Whether a surface triangle crosses or touches an obstacle, with the vertices at `positions` (n, 3)."""
        return len(crossing_pairs(positions[self.surface], self.obstacle_vertices[self.obstacle_faces])) > 0

    def vertex_activation(self, activation: np.ndarray) -> np.ndarray:
        """For display: the highest level, from `activation` (actuators,), in the tets at each vertex."""
        levels = np.zeros(len(self.vertices))
        np.maximum.at(levels, self.tets[self.fibres.tet].ravel(), activation[self.fibres.actuator].repeat(4))
        return levels


def place(points: np.ndarray, where: Placed) -> np.ndarray:
    """From a creature's or an obstacle's own frame to the world."""
    return np.asarray(points) @ Rotation.from_euler("xyz", where.rotation, degrees=True).as_matrix().T + where.position


def build_model(scene: Scene) -> Model:
    creature, body = scene.creature, scene.creature.body.build()
    density, moduli = _materials(scene, body)
    volume = tet_volumes(body.vertices, body.tets)
    cords = (*body.cords, *(CordRoute(c.name, c.group, c.points, c.radius, c.fibres) for c in creature.muscles.cords))
    fibres, num_actuators = _fibres(scene, body, cords)
    by_tension = creature.muscles.law == "tension"
    energies = [
        solid_set(body.vertices, body.tets, moduli, fibres if by_tension else FibreTable.joined([]), num_actuators)
    ]
    if not by_tension and len(fibres.tet):
        energies.append(length_fibre_set(body.vertices, body.tets, fibres, num_actuators))
    surface = boundary_faces(body.tets)
    meshes = [(obstacle, obstacle.build()) for obstacle in scene.obstacles]
    model = Model(
        scene=scene,
        body=body,
        vertices=place(body.vertices, creature),
        surface=surface,
        masses=_masses(scene, _lumped(body, density * volume)),
        volumes=_lumped(body, volume),
        free=_free_vertices(scene, len(body.vertices)),
        cords=cords,
        rhythms=_rhythms(scene, cords),
        fibres=fibres,
        num_actuators=num_actuators,
        energies=tuple(energies),
        water=water_set(surface, scene.medium.water) if scene.medium.water else None,
        obstacles=tuple(Surface(place(mesh.vertices, obstacle), mesh.faces) for obstacle, mesh in meshes),
    )
    for index, mesh in enumerate(model.obstacles):
        if len(crossing_pairs(model.vertices[surface], mesh.vertices[mesh.faces])):
            message = "the creature starts touching or crossing this obstacle: change the position of one of them"
            raise scene_error(scene, ("obstacles", index), message)
    return model


def _lumped(body: Body, per_tet: np.ndarray) -> np.ndarray:
    return np.bincount(body.tets.ravel(), per_tet.repeat(4) / 4, len(body.vertices))


def _firmness(body: Body) -> np.ndarray:
    return np.ones(len(body.tets)) if body.firmness is None else body.firmness


def _check_names(scene: Scene, keys: Keys, used: Iterable[str], known: Iterable[str], what: str) -> None:
    choices = list(dict.fromkeys(known))
    for name in used:
        if name not in choices:
            listed = ", ".join(choices[:12]) + (", ..." if len(choices) > 12 else "")
            fix = f"use one of {listed}" if choices else "it has none, so remove this entry"
            raise scene_error(scene, (*keys, name), f"the creature has no {what} named {name!r}: {fix}")


def _cord_names(cords: tuple[CordRoute, ...]) -> list[str]:
    return [*(cord.group for cord in cords), *(cord.name for cord in cords)]


def _materials(scene: Scene, body: Body) -> tuple[np.ndarray, np.ndarray]:
    """Each tet's density, and its k_p and k_v. A region keeps what its own material leaves unsaid."""
    creature = scene.creature
    _check_names(scene, ("creature", "regions"), creature.regions, body.regions, "region")
    base = creature.material.model_dump()
    table = np.tile(list(base.values()), (len(body.tets), 1))
    for name, own in creature.regions.items():
        table[body.regions[name]] = list((base | own.model_dump(exclude_none=True)).values())
    return table[:, 0], table[:, 1:] * _firmness(body)[:, None]


def _masses(scene: Scene, from_density: np.ndarray) -> np.ndarray:
    given = scene.creature.vertex_masses
    if given is not None and (given.shape != from_density.shape or (given <= 0).any()):
        message = f"should be {len(from_density)} masses above 0, one for each vertex"
        raise scene_error(scene, ("creature", "vertex_masses"), message)
    return from_density if given is None else given


def _free_vertices(scene: Scene, count: int) -> np.ndarray:
    pinned = scene.creature.pinned
    if pinned is not None and (pinned >= count).any():
        message = f"there is no vertex {pinned.max()}: use indices from 0 to {count - 1}"
        raise scene_error(scene, ("creature", "pinned"), message)
    return ~np.isin(np.arange(count), [] if pinned is None else pinned)


def _rhythms(scene: Scene, cords: tuple[CordRoute, ...]) -> tuple[Rhythm, ...]:
    rhythms = scene.nerves.rhythms
    _check_names(scene, ("nerves", "rhythms"), rhythms, _cord_names(cords), "cord or group")
    return tuple(rhythms.get(cord.name, rhythms.get(cord.group, Rhythm())) for cord in cords)


def _fibres(scene: Scene, body: Body, cords: tuple[CordRoute, ...]) -> tuple[FibreTable, int]:
    """Every fibre, and the number of actuators: the cords' segments, then those of the listed fibres."""
    muscles, keys = scene.creature.muscles, ("creature", "muscles")
    _check_names(scene, (*keys, "strength"), muscles.strength, _cord_names(cords), "cord or group")
    centroids = body.vertices[body.tets].mean(axis=1)
    stiffness = muscles.stiffness * _firmness(body)
    tables, num_actuators = [], SEGMENTS * len(cords)
    for index, cord in enumerate(cords):
        strength = muscles.strength.get(cord.name, muscles.strength.get(cord.group, 1))
        tables.append(embed_cord(cord, index, centroids, stiffness * strength, muscles.falloff))
        place_keys = (*keys, "cords", index - len(body.cords))
        if cord.name in [earlier.name for earlier in cords[:index]]:
            raise scene_error(scene, place_keys, f"another cord is named {cord.name!r}: rename this one")
        if not len(tables[-1].tet):
            message = f"cord {cord.name!r} reaches no element: move its points into the body, or raise its radius"
            raise scene_error(scene, place_keys, message)
    if listed := muscles.fibres:
        if (listed.tet >= len(body.tets)).any():
            message = f"there is no tet {listed.tet.max()}: use indices from 0 to {len(body.tets) - 1}"
            raise scene_error(scene, (*keys, "fibres", "tet"), message)
        direction = listed.direction / np.linalg.norm(listed.direction, axis=1, keepdims=True)
        actuator, weight = listed.actuator + num_actuators, np.ones(len(direction))
        tables.append(FibreTable(listed.tet, actuator, direction, listed.stiffness, weight))
        num_actuators += listed.num_actuators
    return FibreTable.joined(tables), num_actuators
