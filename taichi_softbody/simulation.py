"""A batch of independent copies of one scene, stepped together."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from taichi_softbody import backend
from taichi_softbody._guards import check_assignment, freeze
from taichi_softbody._measurements import MechanicalEnergy
from taichi_softbody._obstacle_motion import ObstacleMotion
from taichi_softbody._parameters import Parameters, checked_parameters, drawn, ranges_of
from taichi_softbody._stepper import Stepper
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
from taichi_softbody.solver.plan import DRIVEN, LOADED, MOVING, VARIED


@dataclass(frozen=True, eq=False)
class State:
    """All that a simulation carries from one step to the next, environment index first. Index it to pick some."""

    positions: np.ndarray
    velocities: np.ndarray
    time: np.ndarray
    solver: dict[
        str, np.ndarray
    ]  # warm starts, contacts, midside nodes and obstacles' poses, which belong to these positions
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
_CACHES = (*(name for name in STATE if name not in ("x", "v")), "activation")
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
        self._stepper = Stepper(system, self._nodes.system, self.settings, self.num_envs, arch, self.threads)
        self.arch = arch if arch == "cpu" else str(backend.running())
        self._implicit_steps = self.settings.substeps * self.settings._stages
        self._obstacles, self._ranges = ObstacleMotion(scene, self.num_envs), ranges_of(self.model)
        self._pin_goals = np.full((self.num_envs, len(self.model.pinned), self.dim), np.nan, np.float32)
        self._last_loads = np.zeros((self.num_envs, 1))  # at high accuracy, a checksum of the last step's forces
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
    def _batch(self) -> Batch | GpuBatch:
        return self._stepper.batch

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

    @property
    def contact_forces(self) -> np.ndarray:
        """The last control step's mean force from ground, obstacles and bodies, in N, shape as `positions`."""
        return self._mean_forces("contact_sum")[:, : self.num_vertices]

    @property
    def prop_contact_forces(self) -> np.ndarray:
        """The same on the props, shape as `prop_positions`."""
        return self._mean_forces("contact_sum")[:, self.num_vertices :]

    @property
    def pin_forces(self) -> np.ndarray:
        """Each pin's mean force on the body over the last step, in N, shape (num_envs, len(model.pinned), dim)."""
        return self._mean_forces("pin_sum", self._stepper.at_pins)[:, self.model.pinned]

    @property
    def stress(self) -> np.ndarray:
        """Each tet's mean Cauchy stress in Pa, muscles and damping included, shape (num_envs, tets, 3, 3)."""
        return self._cell_stress()[:, : len(self.model.tets)]

    @property
    def triangle_stress(self) -> np.ndarray:
        """The same within the plane of each triangle of a shell or a planar body, shape (num_envs, triangles, 3, 3)."""
        return self._cell_stress()[:, len(self.model.tets) :]

    @property
    def energy(self) -> MechanicalEnergy:
        """The kinetic, elastic and gravitational energy of the creature and the props, in J."""
        stepper, water = self._stepper, self.scene.medium.water
        x, v, masses = self._read("x").astype(float), self._read("v").astype(float), stepper.masses()
        floating = masses - stepper.stepped.per_vertex("volumes") * (water.density if water else 0)
        elastic, dry = (stepper.gauges.stored(x, stepper.sources(relaxed=True), buoyancy=b) for b in (False, True))
        weights = (floating[..., None] * x * stepper.parameters.gravity[:, None]).sum(axis=(1, 2))
        kinetic = (masses[..., None] * v * v).sum(axis=(1, 2)) / 2
        return MechanicalEnergy(kinetic, elastic.sum(axis=1), dry.sum(axis=1) - weights)

    @property
    def masses(self) -> np.ndarray:
        """Each environment's vertex masses in kg, shape (num_envs, num_vertices). `model.masses` are the scene's."""
        masses = self._nodes.to_vertices(self._stepper.masses()[..., None])[:, : self.num_vertices, 0]
        return np.broadcast_to(masses, (self.num_envs, self.num_vertices)).copy()

    @property
    def parameters(self) -> Parameters:
        """A copy of what `set_parameters` has set."""
        return Parameters(**{name: np.array(values) for name, values in vars(self._stepper.parameters).items()})

    @property
    def obstacle_positions(self) -> np.ndarray:
        """In m, shape (num_envs, obstacles, 3). A copy."""
        return self._obstacles.poses[..., :3].copy()

    @property
    def obstacle_rotations(self) -> np.ndarray:
        """From each obstacle's own axes to the world's, shape (num_envs, obstacles, 3, 3)."""
        shape = *self._obstacles.poses.shape[:2], 3, 3
        return self._obstacles.rotations().as_matrix().reshape(shape) if self.scene.obstacles else np.zeros(shape)

    @property
    def _obstacle_transforms(self) -> np.ndarray | None:
        """(num_envs, obstacles, 3, 4): from where the scene puts each to where it is. None if none has ever moved."""
        return self._obstacles.transforms() if MOVING in self._stepper.features else None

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

    def step(self, activation: ArrayLike | None = None, forces: ArrayLike | None = None) -> None:
        """Advance one control step.

        Args:
            activation: The actuators' levels, shape (num_envs, num_actuators), clipped to [0, 1]. None relaxes all.
            forces: On the vertices, in N, held during this step: anything that broadcasts to the shape of `positions`.

        Raises:
            InputError: An argument has another shape, or is not finite. Nothing is changed.
        """
        shape, levels = (self.num_envs, self.num_actuators), None
        on_device = isinstance(activation, DeviceActivation) and self.arch != "cpu" and activation.shape == shape
        if not on_device:
            levels = _checked("activation", 0 if activation is None else activation, shape).clip(0, 1)
        self._load(None if forces is None else _checked("forces", forces, (self.num_envs, self.num_vertices, self.dim)))
        self._drive()
        if isinstance(activation, DeviceActivation) and isinstance(self._batch, GpuBatch) and on_device:
            self._batch.excite(activation.levels)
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
        added = self._with_props(_checked("velocities", velocities, (self.num_envs, self.num_vertices, self.dim)))
        self._write_nodes("v", self._read("v") + self._nodes.at_nodes(added))

    def set_parameters(
        self,
        *,
        stiffness_scale: ArrayLike | None = None,
        density_scale: ArrayLike | None = None,
        muscle_scale: ArrayLike | None = None,
        friction_scale: ArrayLike | None = None,
        prop_density_scale: ArrayLike | None = None,
        gravity: ArrayLike | None = None,
        current: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        """Give some environments their own physical parameters. Those left out stay as they are, and a reset keeps all.

        A scale is a factor on the scene's value, from 0.001 to 1000: one number, or shape (num_envs,). The first three
        may also have shape (num_envs, elements), for the tets and then the triangles. Only the first call compiles.

        Args:
            stiffness_scale: On the creature's material, and its passive springs.
            density_scale: On its mass, payloads apart.
            muscle_scale: On the strength of its muscles, cables and cavities.
            friction_scale: On every friction coefficient.
            prop_density_scale: On the props' mass.
            gravity: In m/s^2, shape (3,) or (num_envs, 3).
            current: The water's velocity in m/s, likewise.
            mask: Which environments, as booleans of shape (num_envs,). By default all. With a mask, the
                values may also have just a row for each of those.

        Raises:
            InputError: A value is out of range, or has another shape. Nothing is changed.
        """
        scales = {"stiffness": stiffness_scale, "density": density_scale, "muscle": muscle_scale}
        scales |= {"friction": friction_scale, "prop_density": prop_density_scale}
        given = {f"{name}_scale": value for name, value in scales.items()} | {"gravity": gravity, "current": current}
        given, envs = {name: value for name, value in given.items() if value is not None}, self._selected(mask)
        rows = checked_parameters(self.model, self._stepper.parameters, envs, given)
        if given and len(envs):
            self._stepper.set_parameters(envs, rows)

    def randomise(self, rngs: Sequence[np.random.Generator], mask: ArrayLike | None = None) -> None:
        """Draw parameters from the scene's `randomise` ranges, if it has any. Environments do this at every reset.

        Args:
            rngs: A generator for every environment.
            mask: Which environments, as booleans of shape (num_envs,). By default all.
        """
        if self._ranges and len(envs := self._selected(mask)):
            self.set_parameters(mask=mask, **drawn(self._ranges, [rngs[env] for env in envs.tolist()]))

    def move_pins(self, positions: ArrayLike, mask: ArrayLike | None = None) -> None:
        """Move the pinned vertices at a steady speed during the next step. They then stay there.

        Args:
            positions: Where they end it, in m, shape (num_envs, len(model.pinned), dim).
            mask: Which environments, as booleans of shape (num_envs,). By default all.

        Raises:
            InputError: The body has no pins, or the positions have another shape or are not finite.
        """
        if not len(self.model.pinned):
            raise InputError("this body has no pinned vertices to move: add `pinned` to the scene's creature")
        envs = self._selected(mask)
        goals = self._for_each("positions", positions, envs, self._pin_goals.shape[1:])
        self._stepper.enable(DRIVEN)
        self._pin_goals[envs] = goals

    def move_obstacle(
        self,
        index: int,
        position: ArrayLike | None = None,
        rotation: ArrayLike | Rotation | None = None,
        mask: ArrayLike | None = None,
        *,
        at_once: bool = False,
    ) -> None:
        """Move an obstacle at a steady speed during the next step. It then stays there, until a reset.

        Args:
            index: Its place in the scene's `obstacles`.
            position: Where it ends the step, in m, shape (3,) or (num_envs, 3). None leaves that as it is.
            rotation: Likewise, in degrees as in a scene, or a SciPy `Rotation`. It turns the short way.
            mask: Which environments, as booleans of shape (num_envs,). By default all.
            at_once: Put it there now, as at the start of an episode. It must then be clear of the bodies.

        Raises:
            InputError: There is no such obstacle, or a value has another shape or is not finite.
        """
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= index < len(self.scene.obstacles):
            raise InputError(
                f"there is no obstacle {index!r}: the scene has {len(self.scene.obstacles)}, counted from 0"
            )
        envs = self._selected(mask)
        goals = self._obstacles.goals[envs, index]
        if position is not None:
            goals[:, :3] = self._for_each("position", position, envs, (3,))
        if isinstance(rotation, Rotation):
            goals[:, 3:] = self._for_each("rotation", rotation.as_quat(), envs, (4,))
        elif rotation is not None and len(angles := self._for_each("rotation", rotation, envs, (3,))):
            goals[:, 3:] = Rotation.from_euler("xyz", np.array(angles, float), degrees=True).as_quat()
        self._stepper.enable(MOVING)
        self._obstacles.goals[envs, index] = goals
        if at_once:
            self._obstacles.poses[envs, index] = goals
            self._batch.write("clearance", envs, 0)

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
        solver |= {"obstacles": self._obstacles.poses[envs]} if self.scene.obstacles else {}
        if self._nodes.num_midsides:
            solver |= {key: self._nodes.bulges(self._read(name, envs)) for name, key in _BULGES.items()}
        solver |= {"loads": self._last_loads[envs]} if self.settings.accuracy == "high" else {}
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
        rows |= {"obstacles": self._obstacles.home.shape} if self.scene.obstacles else {}
        if self._nodes.num_midsides:
            rows |= dict.fromkeys(_BULGES.values(), (self._nodes.num_midsides, 3))
        rows |= {"loads": (1,)} if self.settings.accuracy == "high" else {}
        fits = {name: values.shape[1:] for name, values in state.solver.items()} == rows
        fits &= {state.prop_positions.shape[1:], state.prop_velocities.shape[1:]} == {self._rest_props.shape}
        if not fits or {state.positions.shape[1:], state.velocities.shape[1:]} != {(self.num_vertices, self.dim)}:
            raise InputError("this state comes from another scene: use one from get_state on the same scene")
        if len(state) not in (1, len(envs)):
            raise InputError(f"the state holds {len(state)} environments, not 1 or {len(envs)}: index it to pick some")
        x, v = (state.positions, state.prop_positions), (state.velocities, state.prop_velocities)
        self._restore(envs, x, v, state.time, state.solver)

    def _load(self, forces: np.ndarray | None) -> None:
        if forces is not None:
            self._stepper.enable(LOADED)
            self._write_nodes("force", self._nodes.loads(self._with_props(forces)))
        elif LOADED in self._stepper.features:
            self._batch.write("force", np.arange(self.num_envs), 0)
        if self.settings.accuracy == "high" and (forces is not None or self._last_loads.any()):
            # Extrapolating across a jump in the forces would give the wrong impulse, so the history starts afresh.
            rows = np.zeros((self.num_envs, 1)) if forces is None else forces
            loads = np.array([[zlib.crc32(row.tobytes()) if row.any() else 0] for row in rows], float)
            self._batch.write("free_steps", np.flatnonzero(loads != self._last_loads), 0)
            self._last_loads = loads

    def _drive(self) -> None:
        """Set the pins and the obstacles going."""
        if DRIVEN in self._stepper.features:
            moves = np.zeros((self.num_envs, self.num_vertices, self.dim))
            moves[:, self.model.pinned] = np.nan_to_num(self._pin_goals - self.positions[:, self.model.pinned])
            at_nodes = self._nodes.at_nodes(self._with_props(moves / self._implicit_steps))
            self._write_nodes("pin_step", at_nodes * ~self._nodes.system.per_vertex("free")[:, None])
            self._pin_goals[:] = np.nan
        if MOVING in self._stepper.features:
            self._batch.write("poses", np.arange(self.num_envs), self._obstacles.rows(self._implicit_steps))
            self._obstacles.arrive()

    def _with_props(self, vectors: np.ndarray) -> np.ndarray:
        """From the creature's vertices to all, in three dimensions, with zeros for the rest."""
        whole = np.zeros((self.num_envs, self.num_vertices + len(self._rest_props), 3), np.float32)
        whole[:, : self.num_vertices, : self.dim] = vectors
        return whole

    def _write_nodes(self, name: str, values: np.ndarray) -> None:
        self._batch.write(name, np.arange(self.num_envs), values.reshape(self.num_envs, -1))

    def _mean_forces(self, name: str, mapped: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
        if not self._batch.shapes[name][1]:  # nothing in the scene gives any
            return self._with_props(np.zeros(()))[..., : self.dim]
        return self._nodes.to_vertices(mapped(self._read(name)))[..., : self.dim] / np.float32(self._implicit_steps)

    def _cell_stress(self) -> np.ndarray:
        moved = self._read("v") * self.settings._implicit_step
        return self._stepper.gauges.stress(self._read("x").astype(float), moved, self._stepper.sources())

    def _energy_density(self) -> np.ndarray:
        """Elastic, in J/m^3 at each vertex."""
        stored = self._stepper.gauges.stored(self._read("x").astype(float), self._stepper.sources(relaxed=True))
        volumes = self.model.volumes
        return self._nodes.to_vertices(stored[..., None])[:, : len(volumes), 0] / np.where(volumes > 0, volumes, np.inf)

    def _for_each(self, name: str, values: ArrayLike, envs: np.ndarray, row: tuple[int, ...]) -> np.ndarray:
        """A row for each of these environments, from one for all, one for each of them, or one for every one."""
        if np.ndim(values) > len(row) and np.shape(values)[0] == len(envs):
            return _checked(name, values, (len(envs), *row))
        return _checked(name, values, (self.num_envs, *row))[envs]

    def _read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """(environments, nodes, 3)."""
        values = self._batch.read(name, envs)
        return values.reshape(len(values), values.shape[1] // 3, 3)

    def _split(self, name: str, envs: np.ndarray | None = None) -> _Parts:
        values = self._nodes.at_vertices(self._read(name, envs))[..., : self.dim]
        return values[:, : self.num_vertices], values[:, self.num_vertices :]

    def _restore(self, envs: np.ndarray, x: _Parts, v: _Parts, time: ArrayLike, caches: dict[str, Any]) -> None:
        poses = caches.get("obstacles", self._obstacles.home)
        if (poses != self._obstacles.home).any():
            self._stepper.enable(MOVING)
        self._obstacles.place(envs, poses)
        self._pin_goals[envs], self._last_loads[envs] = np.nan, caches.get("loads", 0)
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
        parameters = self._stepper.parameters if VARIED in self._stepper.features else None
        inputs = self._stepper.features, parameters, self._pin_goals, self._obstacles.goals
        return _rebuild, (scene, self.threads, self.get_state(), self.arch, inputs)


def _rebuild(scene: Scene, threads: int, state: State, arch: str = "cpu", inputs: Any = None) -> Simulation:
    simulation = Simulation(scene, len(state), arch=arch, threads=threads)
    simulation.set_state(state)
    if inputs:
        features, parameters, simulation._pin_goals[:], simulation._obstacles.goals[:] = inputs
        for feature in features:
            simulation._stepper.enable(feature)
        if parameters:
            simulation.set_parameters(**vars(parameters))
    return simulation


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    with np.errstate(over="ignore"):
        given = np.asarray(values, dtype=np.float32)
    try:
        array = np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(f"{name} should have shape {shape}, not {given.shape}") from None
    if not np.isfinite(given).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is not a finite number; nothing was changed")
    return array
