"""Each element's material, from the creature's and those of its named regions."""

from collections.abc import Iterable

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.model._selections import selected_elements
from taichi_softbody.scene.io._source import Keys
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Scene

_COLUMNS = "density", "stiffness", "volume_stiffness", "damping", "mass_damping"


def firmness(body: Body) -> np.ndarray:
    return np.ones(len(body.tets) + len(body.triangles)) if body.firmness is None else body.firmness


def check_names(scene: Scene, keys: Keys, used: Iterable[str], known: Iterable[str], what: str) -> None:
    choices = list(dict.fromkeys(known))
    for name in used:
        if name not in choices:
            listed = ", ".join(choices[:12]) + (", ..." if len(choices) > 12 else "")
            fix = f"use one of {listed}" if choices else "it has none, so remove this entry"
            raise scene_error(scene, (*keys, name), f"the creature has no {what} named {name!r}: {fix}")


def element_materials(scene: Scene, body: Body) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each element's density, its k_p and k_v, and its damping as `rayleigh_set` takes it.

    A region keeps what its own material leaves unsaid. Where regions overlap, the last one counts.
    """
    creature = scene.creature
    base = creature.material.model_dump(include=set(_COLUMNS))
    table = np.tile([base[key] for key in _COLUMNS], (len(body.tets) + len(body.triangles), 1))
    for name, own in creature.regions.items():
        given = base | own.model_dump(exclude_none=True)
        table[selected_elements(scene, body, ("creature", "regions", name), own)] = [given[key] for key in _COLUMNS]
    density, (of_stiffness, of_mass) = table[:, 0], table[:, 3:].T
    return density, table[:, 1:3] * firmness(body)[:, None], np.column_stack([of_stiffness, of_mass * density])
