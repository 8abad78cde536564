"""The creature and the scene's props as one system of vertices and elements, which is what the solver steps."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain, pairwise

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.model._pieces import Pieces, find_pieces, warn_of_overlaps
from taichi_softbody.model.build import Model, build_model
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.flesh import _NO_TETS
from taichi_softbody.model.ground import UnderGroundError
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Creature, Prop, Scene


@dataclass(frozen=True, eq=False)
class Assembly:
    bodies: tuple[Model, ...]  # the creature, then each prop
    starts: np.ndarray  # (bodies + 1,): each body's first vertex, then the number of vertices
    energies: tuple[ElementSet, ...]
    water: ElementSet | None

    @property
    def creature(self) -> Model:
        return self.bodies[0]

    @property
    def num_vertices(self) -> int:
        return int(self.starts[-1])

    @property
    def touching(self) -> bool:
        """Whether any two parts can collide."""
        return self.creature.scene.creature.self_collision or self.pieces.any_collide

    @cached_property
    def pieces(self) -> Pieces:
        return find_pieces(self.bodies)

    def per_vertex(self, name: str) -> np.ndarray:
        """A Model's array, such as `masses`, for all the bodies."""
        return np.concatenate([getattr(body, name) for body in self.bodies])

    def indices(self, name: str) -> np.ndarray:
        """A Model's array of vertex indices, such as `surface`, for all the bodies."""
        return np.concatenate([getattr(body, name) + start for body, start in zip(self.bodies, self.starts)])  # noqa: B905


def build_props(scene: Scene) -> tuple[Model, ...]:
    """Each prop, as the model of a creature with no muscles."""
    no_scales = {"forward": None, "backward": None}
    ground = scene.ground and scene.ground.model_copy(update=no_scales)
    world = {"medium": scene.medium, "ground": ground, "solver": scene.solver}
    models = []
    for index, prop in enumerate(scene.props):
        if (body := prop.body.build()).planar:
            raise scene_error(scene, ("props", index, "body"), "a prop cannot be planar: give it a solid shape")
        if not len(body.tets) and (prop.material.damping or prop.material.mass_damping):
            raise scene_error(scene, ("props", index, "material"), "damping acts on tets, and it has none: remove it")
        if not len(body.tets) and prop.material.law != "corotational":
            raise scene_error(scene, ("props", index, "material", "law"), _NO_TETS)
        try:
            models.append(build_model(Scene.model_validate({"creature": _passive(prop), **world})))
        except UnderGroundError as error:
            raise scene_error(scene, ("props", index), error.problem) from None
    return tuple(models)


def prop_rows(props: Sequence[Model]) -> list[slice]:
    """Where each prop's vertices are in `Simulation.prop_positions`."""
    return [slice(*ends) for ends in pairwise(accumulate((len(prop.vertices) for prop in props), initial=0))]


def _passive(prop: Prop) -> Creature:
    return Creature(**{key: getattr(prop, key) for key in ("body", "material", "position", "rotation", "colour")})


def assemble(creature: Model) -> Assembly:
    bodies = (creature, *build_props(creature.scene))
    _check_apart(bodies)
    system = _joined_bodies(bodies)
    warn_of_overlaps(bodies, system.pieces, system.starts)
    return system


def _joined_bodies(bodies: tuple[Model, ...]) -> Assembly:
    creature = bodies[0]
    starts = np.cumsum([0, *(len(body.vertices) for body in bodies)])
    kinds: dict[object, list[ElementSet]] = {}
    for body, start in zip(bodies, starts, strict=False):
        seen: Counter[object] = Counter()  # two sets of one body stay apart, as both may react at one vertex
        for energy in body.energies:
            kind = (
                energy.law,
                energy.shared.tobytes(),
                energy.corners.shape[1],
                energy.constants.shape[1],
                energy.num_drives,
            )
            seen[kind] += 1
            drive = energy.drive
            if drive is not None and body is not creature:  # a prop may be an animal, whose muscles stay relaxed
                drive = sparse.csr_array((drive.shape[0], creature.num_actuators))
            kinds.setdefault((kind, seen[kind]), []).append(
                replace(energy, corners=energy.corners + start, drive=drive)
            )
    wet = [replace(b.water, corners=b.water.corners + at) for b, at in zip(bodies, starts, strict=False) if b.water]
    width = max((faces.constants.shape[1] for faces in wet), default=0)  # only bodies with shells have a constant
    wet = [replace(w, constants=np.pad(w.constants, [(0, 0), (0, width - w.constants.shape[1])])) for w in wet]
    energies = tuple(_joined(sets) for sets in kinds.values())
    return Assembly(bodies, starts, energies, _joined(wet) if wet else None)


def _check_apart(bodies: tuple[Model, ...]) -> None:
    creature, skins = bodies[0], [body.vertices[body.surface] for body in bodies]
    others = [("an obstacle", creature.obstacle_vertices[creature.obstacle_faces], k) for k in range(1, len(bodies))]
    pairs = ((f"prop {k - 1}" if k else "the creature", skins[k], other) for k, other in _near_pairs(bodies))
    for name, skin, index in chain(others, pairs):
        if len(crossing_pairs(skins[index], skin)):
            message = f"it starts touching or crossing {name}: change the position of one of them"
            raise scene_error(creature.scene, ("props", index - 1), message)


def _near_pairs(bodies: tuple[Model, ...]) -> Iterator[tuple[int, int]]:
    """Those whose bounding boxes meet."""
    low, high = (np.array([end(body.vertices, axis=0) for body in bodies]) for end in (np.min, np.max))
    for first in range(len(bodies)):
        meet = ((low <= high[first]) & (high >= low[first])).all(axis=1)
        yield from ((first, second) for second in np.flatnonzero(meet).tolist() if second > first)


def _joined(sets: Sequence[ElementSet]) -> ElementSet:
    """One set from several with the same law."""
    first = sets[0]
    if len(sets) == 1:
        return first
    return replace(
        first,
        corners=np.concatenate([elements.corners for elements in sets]),
        constants=np.concatenate([elements.constants for elements in sets]),
        drive=None if first.drive is None else sparse.vstack([elements.drive for elements in sets], format="csr"),
        stiffness=None if first.stiffness is None else np.concatenate([elements.stiffness for elements in sets]),
    )
