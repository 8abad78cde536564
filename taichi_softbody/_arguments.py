"""Checking the arguments of a Simulation's methods."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.vectors import _like


def count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} should be a whole number above 0, not {value!r}")
    return int(value)


def checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    with np.errstate(over="ignore"):
        given = np.asarray(values, dtype=np.float32, like=_like(values))
    try:
        array = np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(f"{name} should have shape {shape}, not {given.shape}") from None
    if not np.isfinite(given).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is not a finite number; nothing was changed")
    return array


def selected(mask: ArrayLike | None, num_envs: int) -> np.ndarray:
    chosen = np.ones(num_envs, bool) if mask is None else np.asarray(mask)
    if chosen.shape != (num_envs,) or chosen.dtype != bool:
        raise InputError(f"mask should be {num_envs} booleans, not {chosen.dtype} of shape {chosen.shape}")
    return np.flatnonzero(chosen)


def for_each(name: str, values: ArrayLike, envs: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A row for each of these environments, from one for all, one for each of them, or the batch's whole `shape`."""
    given = np.shape(values)
    if (1, *given)[1 - len(shape) :] != shape[1:]:  # one point for many pins would crush them together
        raise InputError(f"{name} should have shape {shape[1:]} or {shape}, not {given}")
    if len(given) == len(shape) and given[0] == len(envs):
        return checked(name, values, (len(envs), *shape[1:]))
    return checked(name, values, shape)[envs]
