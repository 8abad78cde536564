"""Each environment's physical parameters: checking new ones, and drawing them from a scene's ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from taichi_softbody.errors import InputError
from taichi_softbody.model import Model
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._randomise import SCALES

BY_ELEMENT = "stiffness_scale", "muscle_scale", "density_scale"


@dataclass(frozen=True, eq=False)
class Parameters:
    """A batch's physical parameters, environment index first. A scale is a factor on the scene's value.

    Attributes:
        stiffness_scale: On the creature's material and passive springs, shape (num_envs, elements). Its elements are
            its tets and then its triangles.
        muscle_scale: On the strength of all its actuators, likewise.
        density_scale: On its mass, payloads apart, likewise.
        friction_scale: On every friction coefficient, shape (num_envs,).
        prop_density_scale: On the props' mass, shape (num_envs,).
        gravity: In m/s^2, shape (num_envs, 3).
        current: The water's velocity in m/s, shape (num_envs, 3).
    """

    stiffness_scale: np.ndarray
    muscle_scale: np.ndarray
    density_scale: np.ndarray
    friction_scale: np.ndarray
    prop_density_scale: np.ndarray
    gravity: np.ndarray
    current: np.ndarray


def scene_parameters(model: Model, num_envs: int) -> Parameters:
    """Read-only views, which take no memory."""
    medium, elements = model.scene.medium, max(len(model.tets) + len(model.body.triangles), 1)
    values = dict.fromkeys(BY_ELEMENT, np.ones(elements)) | {"gravity": np.array(medium.gravity)}
    values["current"] = np.array(medium.water.current if medium.water else (0.0, 0.0, 0.0))
    rows = {field.name: values.get(field.name, np.ones(())) for field in fields(Parameters)}
    return Parameters(**{name: np.broadcast_to(row, (num_envs, *row.shape)) for name, row in rows.items()})


def checked_parameters(model: Model, now: Parameters, envs: np.ndarray, given: Mapping[str, Any]) -> Parameters:
    """The rows of those environments, with the given values in place."""
    rows = {name: values[envs] for name, values in vars(now).items()}
    for name, values in given.items():
        rows[name][:] = _rows(name, values, getattr(now, name).shape, envs, model.body.dimensions)
        if problem := _unfit(model, name, rows[name]):
            raise InputError(f"{name} {problem}; nothing was changed")
    return Parameters(**rows)


def _rows(name: str, values: Any, shape: tuple[int, ...], envs: np.ndarray, dim: int) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, not {type(values).__name__}; nothing was changed") from None
    given, is_vector = array.shape, not name.endswith("_scale")
    if is_vector and dim == 2 and given[-1:] == (2,):
        array = np.concatenate([array, 0 * array[..., :1]], axis=-1)
    if array.ndim == is_vector:
        array = array[None]
    if array.ndim == 1 and len(shape) == 2 and not is_vector:
        array = np.broadcast_to(array[:, None], (len(array), shape[1]))
    if array.ndim != len(shape) or array.shape[1:] != shape[1:] or len(array) not in (1, shape[0], len(envs)):
        forms = "(3,)" if is_vector else "one number" + (f", ({shape[0]},)" if len(shape) == 2 else "")
        raise InputError(f"{name} should be {forms} or {shape}, not {given}; nothing was changed")
    return array[envs] if len(array) == shape[0] else array


def _unfit(model: Model, name: str, rows: np.ndarray) -> str | None:
    if not np.isfinite(rows).all():
        return "holds a number that is not finite"
    if name.endswith("_scale") and len(wrong := rows[(rows < SCALES[0]) | (rows > SCALES[1])]):
        return f"should be from {SCALES[0]:g} to {SCALES[1]:g}, not {wrong[0]:g}"
    if name == "current" and rows.any() and not model.scene.medium.water:
        return "needs water: add `medium: {water: {}}` to the scene"
    if name == "gravity" and model.body.planar and rows[:, 2].any():
        return "cannot be along z for a planar body: make its last number 0"
    if name == "prop_density_scale" and (rows != 1).any() and not model.scene.props:
        return "needs props, and the scene has none"
    return None


def ranges_of(model: Model) -> dict[str, np.ndarray]:
    """The scene's, checked against its body."""
    scene = model.scene
    ranges = {name: np.array(own) for name, own in scene.randomise or () if own is not None}
    for name, limits in ranges.items():
        if problem := _unfit(model, name, limits):
            raise scene_error(scene, ("randomise", name), problem)
    return ranges


def drawn(ranges: Mapping[str, np.ndarray], rngs: Sequence[np.random.Generator]) -> dict[str, np.ndarray]:
    """A row from each generator."""
    return {name: np.array([rng.uniform(*limits) for rng in rngs]) for name, limits in ranges.items()}


def by_cell(rows: Parameters, cells: int) -> np.ndarray:
    """(environments, 3, cells), as `model/_scaled.py` lays them out."""
    scales = np.ones((len(rows.gravity), len(BY_ELEMENT), cells))
    scales[:, 2] = rows.prop_density_scale[:, None]
    for index, name in enumerate(BY_ELEMENT):
        own = getattr(rows, name)
        scales[:, index, : own.shape[1]], scales[:, index, -1] = own, own.mean(axis=1)
    return scales


def scalars(rows: Parameters) -> dict[str, np.ndarray]:
    vectors = {
        f"{name}_{axis}": getattr(rows, name)[:, i] for name in ("gravity", "current") for i, axis in enumerate("xyz")
    }
    return vectors | {"friction_scale": rows.friction_scale}


def pulled_back(of_cells: np.ndarray, of_scalars: Mapping[str, np.ndarray], elements: int) -> dict[str, np.ndarray]:
    """The cotangent of each parameter, from those of `by_cell` and `scalars`."""
    found = {name: of_cells[:, i, :elements] + of_cells[:, i, -1:] / elements for i, name in enumerate(BY_ELEMENT)}
    if of_cells.shape[2] == 1:  # a body with no cells has the last alone
        found = {name: of_cells[:, i] for i, name in enumerate(BY_ELEMENT)}
    found |= {
        name: np.column_stack([of_scalars[f"{name}_{axis}"] for axis in "xyz"]) for name in ("gravity", "current")
    }
    return found | {
        "friction_scale": of_scalars["friction_scale"],
        "prop_density_scale": of_cells[:, 2, elements:-1].sum(axis=1),
    }
