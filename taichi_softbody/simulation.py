"""A batch of independent copies of one scene, stepped together."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody import backend
from taichi_softbody.errors import InputError
from taichi_softbody.model import build_model
from taichi_softbody.scene.schema import Scene, SolverMethod
from taichi_softbody.solver.batch import Batch
from taichi_softbody.solver.memory import STATE


class DivergenceWarning(RuntimeWarning):
    """An environment has gone non-finite."""


@dataclass(frozen=True, eq=False)
class State:
    """All that a simulation carries from one step to the next, environment index first. Index it to pick some."""

    positions: np.ndarray
    velocities: np.ndarray
    time: np.ndarray
    solver: dict[str, np.ndarray]  # warm starts and contact caches, which belong to these positions

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, envs: Any) -> "State":
        picked = np.atleast_1d(np.arange(len(self))[envs])
        solver = {name: values[picked] for name, values in self.solver.items()}
        return State(self.positions[picked], self.velocities[picked], self.time[picked], solver)


_CACHES = tuple(name for name in STATE if name not in ("x", "v"))


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} should be a whole number above 0, not {value!r}")
    return int(value)


class Simulation:
    """`solver`, `iterations` and `inner_iterations` replace the scene's settings. `threads` defaults to the cores."""

    def __init__(
        self,
        scene: Scene,
        num_envs: int = 1,
        *,
        arch: str = "cpu",
        solver: str | None = None,
        iterations: int | None = None,
        inner_iterations: int | None = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(scene, Scene):
            raise InputError(f"scene should be a Scene, not {type(scene).__name__}: open a file with load_scene first")
        backend.check_arch(arch)
        if solver not in (None, *get_args(SolverMethod)):
            raise InputError(f"there is no solver {solver!r}: use one of {', '.join(get_args(SolverMethod))}")
        counts = {"iterations": iterations, "inner_iterations": inner_iterations}
        changes: dict[str, Any] = {name: _count(name, value) for name, value in counts.items() if value is not None}
        self.scene = scene
        self.settings = scene.solver.model_copy(update=changes | {"method": solver or scene.solver.method})
        self.num_envs = _count("num_envs", num_envs)
        self.threads = backend.available_cores() if threads is None else _count("threads", threads)
        self.model = build_model(scene)
        self.dt = 1 / self.settings.control_rate
        self._time = np.zeros(self.num_envs)
        self._diverged = np.zeros(self.num_envs, bool)
        self._batch = Batch(self.model, self.settings, self.num_envs, self.threads)

    @property
    def num_vertices(self) -> int:
        return len(self.model.vertices)

    @property
    def num_actuators(self) -> int:
        return self.model.num_actuators

    @property
    def positions(self) -> np.ndarray:
        """A copy, (num_envs, num_vertices, 3)."""
        return self._batch.read("x").reshape(self.num_envs, -1, 3)

    @property
    def velocities(self) -> np.ndarray:
        """A copy, (num_envs, num_vertices, 3)."""
        return self._batch.read("v").reshape(self.num_envs, -1, 3)

    @property
    def time(self) -> np.ndarray:
        """Each environment's seconds since its reset."""
        return self._time.copy()

    @property
    def diverged(self) -> np.ndarray:
        """Which environments a step has left non-finite. They stay so until reset, and affect no other."""
        return self._diverged.copy()

    def step(self, activation: ArrayLike | None = None) -> None:
        """Advance one control step. `activation` is (num_envs, num_actuators), clipped to [0, 1]; None relaxes all."""
        shape = (self.num_envs, self.num_actuators)
        levels = _checked("activation", 0 if activation is None else activation, shape)
        diverged = ~self._batch.step(levels.clip(0, 1))
        self._time += self.dt
        new, self._diverged = np.flatnonzero(diverged & ~self._diverged), diverged
        if len(new):
            message = f"environments {new.tolist()} went non-finite; reset them with reset(sim.diverged)"
            warnings.warn(message, DivergenceWarning, stacklevel=2)

    def reset(
        self, mask: ArrayLike | None = None, *, positions: ArrayLike | None = None, velocities: ArrayLike = 0
    ) -> None:
        """Start the masked environments afresh: at rest in the scene's pose, or as given, one row for each of them.

        Given positions must be clear of the obstacles, which `model.crosses_obstacle` can check.
        """
        envs = self._selected(mask)
        shape = (len(envs), self.num_vertices, 3)
        x = _checked("positions", self.model.vertices if positions is None else positions, shape)
        self._restore(envs, x, _checked("velocities", velocities, shape), 0, dict.fromkeys(_CACHES, 0))

    def push(self, velocities: ArrayLike) -> None:
        """Add to the velocities, as a shove does. Anything that broadcasts to (num_envs, num_vertices, 3) will do."""
        total = self.velocities + _checked("velocities", velocities, (self.num_envs, self.num_vertices, 3))
        self._batch.write("v", np.arange(self.num_envs), total.reshape(self.num_envs, -1))

    def get_state(self, mask: ArrayLike | None = None) -> State:
        envs = self._selected(mask)
        x, v = (self._batch.read(name, envs).reshape(len(envs), self.num_vertices, 3) for name in ("x", "v"))
        return State(x, v, self._time[envs], {name: self._batch.read(name, envs) for name in _CACHES})

    def set_state(self, state: State, mask: ArrayLike | None = None) -> None:
        """Restore the masked environments. The state holds one environment for each of them, or one for all."""
        envs = self._selected(mask)
        rows = {name: self._batch.arrays[name].shape[1:2] for name in _CACHES}
        fits = {name: values.shape[1:] for name, values in state.solver.items()} == rows
        if not fits or {state.positions.shape[1:], state.velocities.shape[1:]} != {(self.num_vertices, 3)}:
            raise InputError("this state comes from another scene: use one from get_state on the same scene")
        if len(state) not in (1, len(envs)):
            raise InputError(f"the state holds {len(state)} environments, not 1 or {len(envs)}: index it to pick some")
        self._restore(envs, state.positions, state.velocities, state.time, state.solver)

    def _restore(self, envs: np.ndarray, x: np.ndarray, v: np.ndarray, time: ArrayLike, caches: dict[str, Any]) -> None:
        rows = 3 * self.num_vertices
        for name, values in {"x": x.reshape(-1, rows), "v": v.reshape(-1, rows), **caches}.items():
            self._batch.write(name, envs, values)
        self._time[envs] = time
        self._diverged[envs] = False

    def _selected(self, mask: ArrayLike | None) -> np.ndarray:
        chosen = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"mask should be {self.num_envs} booleans, not {chosen.dtype} of shape {chosen.shape}")
        return np.flatnonzero(chosen)

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernel's memory is aligned and tied to this process, so a copy builds its own."""
        return _rebuild, (self.scene.model_copy(update={"solver": self.settings}), self.threads, self.get_state())


def _rebuild(scene: Scene, threads: int, state: State) -> Simulation:
    simulation = Simulation(scene, len(state), threads=threads)
    simulation.set_state(state)
    return simulation


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    given = np.asarray(values, dtype=np.float32)
    try:
        array = np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(f"{name} should have shape {shape}, not {given.shape}") from None
    if not np.isfinite(given).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is not a finite number; nothing was changed")
    return array
