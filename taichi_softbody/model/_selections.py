"""Finding the vertices and elements that a scene selects. A selection that holds nothing is an error."""

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.scene.io._diagnosis import _nearest
from taichi_softbody.scene.io._source import Keys
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._mesh_files import MeshBody
from taichi_softbody.scene.schema._scene import Scene
from taichi_softbody.scene.schema._selections import Corners, MaybeSelection, Selection

MARGIN = 1e-6  # of the body's length, around a box: a vertex on its face is inside, however that was rounded
MOST_LISTED = 12


def selected_vertices(scene: Scene, body: Body, keys: Keys, selection: Selection) -> np.ndarray:
    if selection.box is not None:
        return _in_box(scene, body, (*keys, "box"), selection.box, body.vertices, "vertex")
    name = _known_name(scene, body, keys, str(selection.group), "group")
    if name in body.vertex_groups:
        found = body.vertex_groups[name]
    else:
        chosen = np.zeros(len(body.tets) + len(body.triangles), bool)
        chosen[body.regions[name]] = True
        found = np.union1d(body.tets[chosen[: len(body.tets)]], body.triangles[chosen[len(body.tets) :]])
    if not len(found):
        raise scene_error(scene, keys, f"the group {name!r} holds no vertex of the body: use another, or a box")
    return found


def selected_elements(scene: Scene, body: Body, keys: Keys, region: MaybeSelection) -> np.ndarray:
    """Of a region, which is by default the group of its own name. A box takes those whose centroids it holds."""
    if region.box is not None:
        centroids = np.vstack([body.vertices[cells].mean(axis=1) for cells in (body.tets, body.triangles)])
        return _in_box(scene, body, (*keys, "box"), region.box, centroids, "element's centroid")
    name = _known_name(scene, body, keys, region.group or str(keys[-1]), "group" if region.group else "region")
    if not len(found := body.regions.get(name, np.zeros(0, int))):
        message = f"the group {name!r} holds no element of the body: use a group of its solid cells, or a box"
        raise scene_error(scene, keys, message)
    return found


def free_vertices(scene: Scene, body: Body) -> np.ndarray:
    pinned, keys, free = scene.creature.pinned, ("creature", "pinned"), np.ones(len(body.vertices), bool)
    if isinstance(pinned, np.ndarray):
        if (pinned >= len(free)).any():
            raise scene_error(scene, keys, f"there is no vertex {pinned.max()}: use indices from 0 to {len(free) - 1}")
        free[pinned] = False
    elif isinstance(pinned, Selection):
        free[selected_vertices(scene, body, keys, pinned)] = False
    else:
        for index, selection in enumerate(pinned or ()):
            free[selected_vertices(scene, body, (*keys, index), selection)] = False
    return free


def payload_masses(scene: Scene, body: Body) -> np.ndarray:
    masses = np.zeros(len(body.vertices))
    for index, payload in enumerate(scene.creature.payloads):
        carriers = selected_vertices(scene, body, ("creature", "payloads", index), payload)
        masses[carriers] += payload.mass / len(carriers)
    return masses


def _in_box(scene: Scene, body: Body, keys: Keys, box: Corners, points: np.ndarray, what: str) -> np.ndarray:
    margin, (low, high) = MARGIN * np.ptp(body.vertices, axis=0).max(), np.array(box)
    if len(found := np.flatnonzero(((points >= low - margin) & (points <= high + margin)).all(axis=1))):
        return found
    ends = ("[{:.4g}, {:.4g}, {:.4g}]".format(*end(body.vertices, axis=0)) for end in (np.min, np.max))
    span = "in its own frame, before `position` and `rotation`, the body runs from {} to {}".format(*ends)
    raise scene_error(scene, keys, f"holds no {what}: move or widen it ({span})")


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "")


def _known_name(scene: Scene, body: Body, keys: Keys, name: str, what: str) -> str:
    """Case and spaces count only where they tell two names apart, as Abaqus ignores them."""
    known = list(dict.fromkeys([*body.regions, *body.vertex_groups]))
    alike = [other for other in known if _folded(other) == _folded(name)]
    if name in known or len(alike) == 1:
        return name if name in known else alike[0]
    listed = ", ".join(known[:MOST_LISTED]) + (", ..." if len(known) > MOST_LISTED else "")
    fix = f"use one of {listed}, or a box" if known else "it has none, so give this a box"
    if not known and isinstance(scene.creature.body, MeshBody):
        fix += ". Groups come from Gmsh, Abaqus and VTK files, and are lost if the mesh is filled"
    if len(known) > MOST_LISTED and (nearest := _nearest(name, known)):
        fix = f"did you mean {nearest!r}?"
    raise scene_error(scene, keys, f"the creature has no {what} named {name!r}: {fix}")
