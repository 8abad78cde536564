"""Calling a task's methods so that an exception, a wrong shape or a NaN is reported with the method's name."""

import inspect
import traceback
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody._arguments import checked
from taichi_softbody.envs._task import Task
from taichi_softbody.errors import InputError, RunError, TaskError, TaskWarning
from taichi_softbody.geometry.vectors import _like
from taichi_softbody.simulation import Simulation

RUNAWAY = 1e9  # m or m/s: a body this far gone is about to diverge, and overflows whatever measures it
USUAL_NAMES = {"success": "is_success", "done": "terminated", "is_done": "terminated", "is_terminated": "terminated"}
RESERVED = ("is_success", "diverged", "final_obs", "final_info")  # in the info


def raised_at(error: BaseException, file: str | None) -> str:
    """What was raised, with the last line of this file that led to it."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    what = f"{type(error).__name__}: {error}".strip().removesuffix(":")
    if isinstance(error, AttributeError) and (near := get_close_matches(error.name or "", dir(error.obj), 1)):
        what += f": did you mean {near[0]}?"
    return f"{what} ({Path(file).name}, line {lines[-1]})" if file and lines else what


class CheckedTask:
    def __init__(self, task: Task, sim: Simulation) -> None:
        self.task, self._sim = task, sim
        self._observation_size: int | None = None

    def call(self, name: str, *arguments: Any) -> Any:
        method = getattr(self.task, name)
        if not callable(method):  # the task keeps data of its own under this name
            method = getattr(type(self.task), name).__get__(self.task)
        try:
            return method(self._sim, *arguments)
        except Exception as error:
            file = getattr(getattr(method, "__code__", None), "co_filename", None)
            if isinstance(error, InputError | RunError) and file and Path(file).is_relative_to(Path(__file__).parent):
                raise  # a shipped task's own account of a fault in the scene
            problem = f"raised {raised_at(error, file)}"
            if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
                problem += f". Write `def {name}({', '.join(inspect.signature(getattr(Task, name)).parameters)})`."
            raise self.fault(name, problem) from error

    def check_names(self) -> None:
        """A misspelt method or attribute would otherwise just be left out."""
        own = {name for kind in type(self.task).__mro__[:-1] if kind is not Task for name in vars(kind)}
        absent = [name for name in vars(Task) if not name.startswith("_") and name not in own]
        for name in sorted(own - vars(Task).keys()):
            meant = get_close_matches(name, absent, 1, cutoff=0.85) or [USUAL_NAMES.get(name, "")]
            if meant[0] in absent and name not in vars(self.task):
                warnings.warn(
                    f"{type(self.task).__name__}.{name} means nothing to the episode loop: did you mean {meant[0]}?",
                    TaskWarning,
                    2,
                )

    def fault(self, name: str, problem: str) -> TaskError:
        return TaskError(f"{type(self.task).__name__}.{name} {problem}")

    def observe(self) -> np.ndarray:
        values, count = self._numbers("observe", self.call("observe")), self._sim.num_envs
        if values.ndim != 2 or len(values) != count or not values.size:
            fix = "Give a row for each environment, as `values.reshape(sim.num_envs, -1)` does."
            raise self.fault("observe", f"returned shape {values.shape}, not ({count}, any). {fix}")
        self._observation_size = self._observation_size or values.shape[1]
        if values.shape[1] != self._observation_size:
            sizes = f"{values.shape[1]} numbers for each environment, and at first {self._observation_size}"
            raise self.fault("observe", f"returned {sizes}. Keep the size fixed.")
        return self._finite("observe", values.astype(np.float32, copy=False))

    def reward(self, actions: np.ndarray, diverged: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The total, and the terms by their keys in the info. An environment that diverged earns nothing."""
        given = self.call("reward", actions)

        def checked(values: Any, label: str = "") -> np.ndarray:
            return self._finite("reward", np.where(diverged, 0.0, self._column("reward", values, label)), label)

        if not isinstance(given, Mapping):
            return checked(given).astype(float), {}
        if not given:
            raise self.fault("reward", "returned no terms. Give one or more.")
        terms = {f"reward_{name}": checked(values, f" for {name!r}") for name, values in given.items()}
        return np.stack([*terms.values()]).sum(axis=0).astype(float), terms

    def flags(self, name: str) -> np.ndarray:
        values = self._column(name, self.call(name))
        if values.dtype != bool and not np.isin(values, (0, 1)).all():
            wrong = values[~np.isin(values, (0, 1))][0]
            raise self.fault(name, f"returned {wrong:g}, not True or False. Give a test, such as `distance < 0.01`.")
        return values.astype(bool)

    def metrics(self) -> dict[str, np.ndarray]:
        given = self.call("metrics")
        if not isinstance(given, Mapping):
            raise self.fault("metrics", f"returned {type(given).__name__}. Give a dict of arrays.")
        for name in given:
            if not isinstance(name, str) or name in RESERVED or name.startswith(("_", "reward_")):
                raise self.fault("metrics", f"returned the name {name!r}, which the info cannot take. Choose another.")
        return {name: self._column("metrics", values, f" for {name!r}").copy() for name, values in given.items()}

    def forces(self, given: Any) -> np.ndarray | None:
        if given is None:
            return None
        try:
            return checked("context.forces", given, (self._sim.num_envs, self._sim.num_vertices, self._sim.dim))
        except (TypeError, ValueError) as error:
            raise self.fault("before_step", f"set forces that cannot be used: {error}") from None

    def markers(self) -> np.ndarray | None:
        if (given := self.call("markers")) is None:
            return None
        points, count, dim = self._numbers("markers", given), self._sim.num_envs, self._sim.dim
        if points.ndim not in (2, 3) or len(points) != count or points.shape[-1] not in (dim, 3):
            raise self.fault(
                "markers", f"returned shape {points.shape}. Give ({count}, {dim}) or ({count}, any, {dim})."
            )
        return self._finite("markers", points[:, None] if points.ndim == 2 else points)

    def _numbers(self, name: str, given: Any, label: str = "") -> np.ndarray:
        try:
            values = np.asarray(given, like=_like(given))
        except (TypeError, ValueError, RuntimeError):
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            what = "None" if given is None else f"a {type(given).__name__} that is no array of numbers"
            raise self.fault(name, f"returned {what}{label}. Give one array, with the environment index first.")
        return values

    def _column(self, name: str, given: Any, label: str = "") -> np.ndarray:
        values = self._numbers(name, given, label)
        if values.shape != (self._sim.num_envs,):
            shapes = f"shape {values.shape}{label}, not ({self._sim.num_envs},)"
            raise self.fault(name, f"returned {shapes}. Give one value for each environment.")
        return values

    def _finite(self, name: str, values: np.ndarray, label: str = "") -> np.ndarray:
        if np.isfinite(values).all():
            return values
        sim = self._sim
        sound = np.abs(np.hstack([sim.positions, sim.velocities])).max(axis=(1, 2)) < RUNAWAY
        for env, *place in np.argwhere(~np.isfinite(values)).tolist():
            if sound[env]:
                what = f"{'NaN' if np.isnan(values[env, *place]) else 'infinity'}{label}"
                where = f"in environment {env}" + (f", at index {place[-1]}" if place else "")
                raise self.fault(name, f"returned {what} {where}. Look for a division by zero, or a value never set.")
        return np.nan_to_num(values, posinf=0, neginf=0)
