"""Finding the wall of each pressure cavity: the smallest closed surface of the body around its point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body, _CavityPlace
from taichi_softbody.geometry.topology import boundary_faces
from taichi_softbody.model.elements import ElementSet, _Scaling
from taichi_softbody.physics import _actuators
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._actuators import Cavity
from taichi_softbody.scene.schema._scene import Scene


@dataclass(frozen=True, eq=False)
class FoundCavity:
    name: str
    actuator: int
    max_pressure: float
    faces: np.ndarray  # (f, 3), wound to face out of the void


def find_cavities(scene: Scene, body: Body, first_actuator: int, taken: Sequence[str]) -> tuple[FoundCavity, ...]:
    """`taken` has the names of the cables."""
    found: list[FoundCavity] = []
    wanted: tuple[_CavityPlace | Cavity, ...] = (*body.cavities, *scene.creature.cavities)
    walls = sorted(_closed_surfaces(body), key=lambda wall: abs(wall[1])) if wanted and not body.planar else []
    for index, cavity in enumerate(wanted):
        from taichi_softbody.meshes.repair._winding import _winding_number  # most scenes never import `meshes`

        keys = ("creature", "cavities", index - len(body.cavities))
        if body.planar:
            raise scene_error(scene, keys, "a planar body has no closed void: use cables or springs")
        if cavity.name in (*taken, *(other.name for other in found)):
            raise scene_error(scene, keys, f"another cable or cavity is named {cavity.name!r}: rename this one")
        around = (wall for wall in walls if abs(_winding_number(body.vertices[wall[0]] - cavity.point)) > 0.75)
        faces, volume = next(around, (None, 0))
        if faces is None or volume > 0:
            where = "outside the body, or in a hollow that is open to the outside" if faces is None else "in the flesh"
            raise scene_error(scene, (*keys, "point"), f"is in no closed void: it is {where}. {_voids(body, walls)}")
        found.append(FoundCavity(cavity.name, first_actuator + index, cavity.max_pressure, faces[:, ::-1]))
    return tuple(found)


def _closed_surfaces(body: Body) -> Iterator[tuple[np.ndarray, float]]:
    """Each with its volume, which is below 0 around a void. A closed shell is wound to face its own void."""
    from taichi_softbody.meshes.edges import groups, half_edges, twins
    from taichi_softbody.meshes.repair._winding import enclosed_volumes

    for faces, is_shell in (boundary_faces(body.tets), False), (body.triangles, True):
        if not len(faces):
            continue
        _, edge, uses = half_edges(faces)
        pieces = groups(len(faces), twins(edge, uses) // 3)
        for piece in np.unique(pieces):
            own = faces[pieces == piece]
            if (half_edges(own)[2] % 2 == 0).all():
                volume = float(enclosed_volumes(body.vertices[own] - body.vertices[own[0, 0]]).sum())
                yield (own[:, ::-1], -volume) if is_shell and volume > 0 else (own, volume)


def _voids(body: Body, walls: list[tuple[np.ndarray, float]]) -> str:
    middles = [body.vertices[np.unique(faces)].mean(axis=0) for faces, volume in walls if volume < 0]
    if not middles:
        return "This body has none: use a hollow mesh, with any inlet sealed"
    listed = ", ".join("[{:.4g}, {:.4g}, {:.4g}]".format(*middle.round(9) + 0) for middle in middles[-3:])
    return f"Move it into one: in the body's own frame, the largest lie about {listed}"


def facing_cavity(body: Body, faces: np.ndarray, walls: Sequence[np.ndarray]) -> np.ndarray:
    """Which faces look into a cavity. `walls` has the nodes of the cavities' faces: corners first."""
    inward = {tuple(np.roll(face, -face.argmin())) for wall in walls for face in wall[:, 2::-1]}
    dry = np.asarray(np.isin(faces, np.concatenate([wall.ravel() for wall in walls])).all(axis=1))
    for index in np.flatnonzero(dry & np.isin(faces, body.triangles).all(axis=1)):  # a shell's other side is wet
        dry[index] = tuple(np.roll(faces[index], -faces[index].argmin())) in inward
    return dry


def cavity_sets(cavities: Sequence[FoundCavity], num_actuators: int) -> list[ElementSet]:
    if not cavities:
        return []
    faces, owners = np.vstack([each.faces for each in cavities]), [each for each in cavities for _ in each.faces]
    places = np.arange(len(faces)), [each.actuator for each in owners]
    drive = sparse.csr_array(([each.max_pressure for each in owners], places), (len(faces), num_actuators))
    constants, scaling = np.zeros((len(faces), 0)), _Scaling(drive=True)
    # No face is balanced alone, but each whole wall is.
    return [ElementSet(_actuators.pressure, faces, constants, drive=drive, internal=True, _scaling=scaling)]
