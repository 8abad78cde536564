"""A batch of independent copies of one scene, stepped together."""

import warnings
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody import backend
from taichi_softbody._guards import check_assignment, freeze
from taichi_softbody.actuation._motors import MOTORS
from taichi_softbody.actuation._nerves import NervousSystem
from taichi_softbody.errors import CollapseWarning as CollapseWarning
from taichi_softbody.errors import ConvergenceWarning as ConvergenceWarning
from taichi_softbody.errors import DivergenceWarning as DivergenceWarning
from taichi_softbody.errors import InputError
from taichi_softbody.errors import LockingWarning as LockingWarning
from taichi_softbody.errors import WobbleWarning as WobbleWarning
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.model import build_model
from taichi_softbody.model._locking import locking_advice
from taichi_softbody.model._nodes import Nodes
from taichi_softbody.model._wobble import wobble_advice
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene.schema._scene import Scene, SolverMethod
from taichi_softbody.solver.collapse import CollapseWatch
from taichi_softbody.solver.convergence import ConvergenceWatch
from taichi_softbody.solver.cpu.batch import Batch
from taichi_softbody.solver.gpu.batch import GpuBatch
from taichi_softbody.solver.gpu.nerves import DeviceActivation, DeviceNerves
from taichi_softbody.solver.layout import STATE


@dataclass(frozen=True, eq=False)
class State:
    """All that a simulation carries from one step to the next, environment index first. Index it to pick some."""

    positions: np.ndarray
    velocities: np.ndarray
    time: np.ndarray
    solver: dict[str, np.ndarray]  # warm starts, contact caches and midside nodes, which belong to these positions
    prop_positions: np.ndarray = field(default_factory=lambda: np.zeros((1, 0, 3), np.float32))
    prop_velocities: np.ndarray = field(default_factory=lambda: np.zeros((1, 0, 3), np.float32))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, envs: Any) -> "State":
        picked = np.atleast_1d(np.arange(len(self))[envs])
        solver = {name: values[picked] for name, values in self.solver.items()}
        props = (_rows(values, len(self))[picked] for values in (self.prop_positions, self.prop_velocities))
        return State(self.positions[picked], self.velocities[picked], self.time[picked], solver, *props)


def _rows(values: np.ndarray, count: int) -> np.ndarray:
    return np.broadcast_to(values, (count, *values.shape[1:]))


_Parts = tuple[np.ndarray, np.ndarray]  # the creature's, and the props'
_CACHES = tuple(name for name in STATE if name not in ("x", "v"))
_BULGES = {"x": "midside_positions", "v": "midside_velocities"}  # in a State, each from the mean of its edge's ends


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} should be a whole number above 0, not {value!r}")
    return int(value)


class Simulation:
    """A batch of independent copies of one scene, stepped together. Its settings and its model are read-only.

    Args:
        scene: From `load_scene`, or built in Python.
        num_envs: The size of the batch. Multiples of 16 for each thread are fastest.
        arch: `cpu`, `gpu`, `cuda`, `vulkan` or `metal`.
        solver: `cholesky`, `cg` or `jacobi`, in place of the scene's. A GPU has no Cholesky solve, and uses Jacobi's.
        iterations: A fixed count for each step. By default a step iterates to the scene's tolerance.
        inner_iterations: A fixed count for each solve by CG or Jacobi.
        threads: By default, every core.

    Raises:
        InputError: An argument or the scene is wrong, or the batch does not fit in memory.
    """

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
        if arch != "cpu":
            if solver == "cholesky":
                raise InputError(f"the solver cholesky runs on the CPU only: on {arch!r}, use cg or jacobi")
            solver = solver or ("cg" if scene.solver.method == "cg" else "jacobi")
        self.scene = scene
        self.settings = scene.solver.model_copy(update=changes | {"method": solver or scene.solver.method})
        self.num_envs = _count("num_envs", num_envs)
        self.threads = backend.available_cores() if threads is None else _count("threads", threads)
        self.model = build_model(scene)
        system = assemble(self.model)
        self.props = system.bodies[1:]
        self.dt = 1 / self.settings.control_rate
        self._rest_props = system.per_vertex("vertices")[self.num_vertices :, : self.dim]
        self._nodes = Nodes(system)
        self._batch: Batch | GpuBatch
        if arch == "cpu":
            self._batch, self.arch = Batch(self._nodes.system, self.settings, self.num_envs, self.threads), arch
        else:
            backend.start(arch)
            self._batch, self.arch = GpuBatch(self._nodes.system, self.settings, self.num_envs), str(backend.running())
        self._time = np.zeros(self.num_envs)
        self._diverged, self._converged = np.zeros(self.num_envs, bool), np.ones(self.num_envs, bool)
        self._collapse = CollapseWatch(system, self._nodes.system, self.num_envs)
        self._watch = ConvergenceWatch(self.settings, self.num_envs, self._batch.exactness)
        freeze(system.bodies)
        if advice := locking_advice(system.bodies):
            warnings.warn(advice, LockingWarning, stacklevel=2)
        if advice := wobble_advice(system.bodies):
            warnings.warn(advice, WobbleWarning, stacklevel=2)
        if self._nodes.num_midsides:
            self.reset()  # so that they are rounded as after any other reset

    def __setattr__(self, name: str, value: Any) -> None:
        check_assignment(name, again="_watch" in vars(self))
        super().__setattr__(name, value)

    @property
    def num_vertices(self) -> int:
        return len(self.model.vertices)

    @property
    def dim(self) -> int:
        """The entries in a position: 2 for a planar body, and otherwise 3."""
        return self.model.body.dimensions

    @property
    def num_actuators(self) -> int:
        return self.model.num_actuators

    @property
    def positions(self) -> np.ndarray:
        """Vertex positions in m, shape (num_envs, num_vertices, dim). A copy."""
        return self._split("x")[0]

    @property
    def velocities(self) -> np.ndarray:
        """Vertex velocities in m/s, shape (num_envs, num_vertices, dim). A copy."""
        return self._split("v")[0]

    @property
    def prop_positions(self) -> np.ndarray:
        """The vertices of each prop in turn, in m, shape (num_envs, any, 3). A copy."""
        return self._split("x")[1]

    @property
    def prop_velocities(self) -> np.ndarray:
        """Their velocities in m/s. A copy."""
        return self._split("v")[1]

    @property
    def time(self) -> np.ndarray:
        """Each environment's seconds since its reset."""
        return self._time.copy()

    @property
    def diverged(self) -> np.ndarray:
        """Which environments a step has left non-finite. They stay so until reset, and affect no other."""
        return self._diverged.copy()

    @property
    def converged(self) -> np.ndarray:
        """Whether all of the last step's substeps met the solver's tolerance, shape (num_envs,). True after a reset.

        If steps keep missing it, there is one ConvergenceWarning, which says what to change.
        """
        return self._converged.copy()

    def make_nerves(self) -> NervousSystem:
        """Make the action model that the scene names. It runs where the bodies do, so on a GPU its signals stay there.

        Returns:
            An `ActionModel` for this batch.
        """
        if motor := MOTORS.get(self.scene.nerves.model):
            return motor(self.model, self.num_envs)
        if isinstance(self._batch, GpuBatch):
            return DeviceNerves(self.model, self.num_envs)
        return NervousSystem(self.model, self.num_envs)

    def step(self, activation: ArrayLike | None = None) -> None:
        """Advance one control step.

        Args:
            activation: The actuators' levels, shape (num_envs, num_actuators), clipped to [0, 1]. None relaxes all.

        Raises:
            InputError: An argument has another shape, or is not finite. Nothing is changed.
        """
        shape = (self.num_envs, self.num_actuators)
        if isinstance(activation, DeviceActivation) and isinstance(self._batch, GpuBatch) and activation.shape == shape:
            self._batch.excite(activation.levels)
            levels = None
        else:
            levels = _checked("activation", 0 if activation is None else activation, shape).clip(0, 1)
        self._report = self._batch.step(levels)
        diverged = ~np.isfinite(self._report.checksum)
        self._time += self.dt
        self._converged = ~diverged & (self._report.misses == 0)
        if advice := self._watch.advice(self._report):
            warnings.warn(advice, ConvergenceWarning, stacklevel=2)
        if advice := self._collapse.advice(self._batch.read):
            warnings.warn(advice, CollapseWarning, stacklevel=2)
        new, self._diverged = np.flatnonzero(diverged & ~self._diverged), diverged
        if len(new):
            message = f"environments {new.tolist()} went non-finite; reset them with reset(sim.diverged)"
            warnings.warn(message, DivergenceWarning, stacklevel=2)

    def reset(
        self,
        mask: ArrayLike | None = None,
        *,
        positions: ArrayLike | None = None,
        velocities: ArrayLike = 0,
        prop_positions: ArrayLike | None = None,
        prop_velocities: ArrayLike = 0,
    ) -> None:
        """Start some environments afresh: at rest in the scene's pose, or as given, with one row for each of them.

        Args:
            mask: Which environments, as booleans of shape (num_envs,). By default all.
            positions: In m. They must be clear of the obstacles, which `model.crosses_obstacle` can check.
            velocities: In m/s.
            prop_positions: The same for the props.
            prop_velocities: Likewise.

        Raises:
            InputError: An argument has another shape, or is not finite. Nothing is changed.
        """
        envs = self._selected(mask)
        shape = (len(envs), self.num_vertices, self.dim)
        x = _checked("positions", self.model.vertices[:, : self.dim] if positions is None else positions, shape)
        v, shape = _checked("velocities", velocities, shape), (len(envs), len(self._rest_props), self.dim)
        prop_x = _checked("prop_positions", self._rest_props if prop_positions is None else prop_positions, shape)
        prop_v = _checked("prop_velocities", prop_velocities, shape)
        self._restore(envs, (x, prop_x), (v, prop_v), 0, dict.fromkeys(_CACHES, 0))

    def push(self, velocities: ArrayLike) -> None:
        """Add to the velocities, as a shove does.

        Args:
            velocities: In m/s: anything that broadcasts to (num_envs, num_vertices, dim).

        Raises:
            InputError: They have another shape, or are not finite.
        """
        added = np.zeros((self.num_envs, self.num_vertices + len(self._rest_props), 3), np.float32)
        own = added[:, : self.num_vertices, : self.dim]
        own += _checked("velocities", velocities, own.shape)
        total = self._read("v") + self._nodes.at_nodes(added)
        self._batch.write("v", np.arange(self.num_envs), total.reshape(self.num_envs, -1))

    def get_state(self, mask: ArrayLike | None = None) -> State:
        """Copy all that some environments carry from one step to the next.

        Args:
            mask: Which environments, as booleans of shape (num_envs,). By default all.

        Returns:
            Their state, in order.
        """
        envs = self._selected(mask)
        (x, prop_x), (v, prop_v) = self._split("x", envs), self._split("v", envs)
        solver = {name: self._batch.read(name, envs) for name in _CACHES}
        if self._nodes.num_midsides:
            solver |= {key: self._nodes.bulges(self._read(name, envs)) for name, key in _BULGES.items()}
        return State(x, v, self._time[envs], solver, prop_x, prop_v)

    def set_state(self, state: State, mask: ArrayLike | None = None) -> None:
        """Restore some environments, which then go on bit for bit.

        Args:
            state: From `get_state`, with one environment for each of them, or one for all.
            mask: Which environments, as booleans of shape (num_envs,). By default all.

        Raises:
            InputError: The state is from another scene, or has another number of environments.
        """
        envs = self._selected(mask)
        rows = {name: self._batch.shapes[name][1:2] for name in _CACHES}
        if self._nodes.num_midsides:
            rows |= dict.fromkeys(_BULGES.values(), (self._nodes.num_midsides, 3))
        fits = {name: values.shape[1:] for name, values in state.solver.items()} == rows
        fits &= {state.prop_positions.shape[1:], state.prop_velocities.shape[1:]} == {self._rest_props.shape}
        if not fits or {state.positions.shape[1:], state.velocities.shape[1:]} != {(self.num_vertices, self.dim)}:
            raise InputError("this state comes from another scene: use one from get_state on the same scene")
        if len(state) not in (1, len(envs)):
            raise InputError(f"the state holds {len(state)} environments, not 1 or {len(envs)}: index it to pick some")
        x, v = (state.positions, state.prop_positions), (state.velocities, state.prop_velocities)
        self._restore(envs, x, v, state.time, state.solver)

    def _read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """(environments, nodes, 3)."""
        values = self._batch.read(name, envs)
        return values.reshape(len(values), values.shape[1] // 3, 3)

    def _split(self, name: str, envs: np.ndarray | None = None) -> _Parts:
        values = self._nodes.at_vertices(self._read(name, envs))[..., : self.dim]
        return values[:, : self.num_vertices], values[:, self.num_vertices :]

    def _restore(self, envs: np.ndarray, x: _Parts, v: _Parts, time: ArrayLike, caches: dict[str, Any]) -> None:
        for name, parts in ("x", x), ("v", v):
            whole = in_space(np.hstack([_rows(part, len(envs)) for part in parts]))
            nodes = self._nodes.at_nodes(whole, caches.get(_BULGES[name], 0))
            self._batch.write(name, envs, nodes.reshape(-1, self._batch.shapes[name][1]))
        for name in _CACHES:
            self._batch.write(name, envs, caches[name])
        self._time[envs] = time
        self._diverged[envs], self._converged[envs] = False, True

    def _selected(self, mask: ArrayLike | None) -> np.ndarray:
        chosen = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"mask should be {self.num_envs} booleans, not {chosen.dtype} of shape {chosen.shape}")
        return np.flatnonzero(chosen)

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernel's memory is aligned and tied to this process, so a copy builds its own."""
        scene = self.scene.model_copy(update={"solver": self.settings})
        return _rebuild, (scene, self.threads, self.get_state(), self.arch)


def _rebuild(scene: Scene, threads: int, state: State, arch: str = "cpu") -> Simulation:
    simulation = Simulation(scene, len(state), arch=arch, threads=threads)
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
