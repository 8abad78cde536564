"""A batch of independent copies of one scene, stepped together."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from taichi_softbody import _readings, backend
from taichi_softbody._arguments import checked, count, selected
from taichi_softbody._guards import check_assignment, freeze
from taichi_softbody._inputs import Inputs
from taichi_softbody._measurements import MechanicalEnergy
from taichi_softbody._parameters import Parameters, checked_parameters, drawn, ranges_of
from taichi_softbody._state import State as State
from taichi_softbody._state import check_state, copied, restore
from taichi_softbody._stepper import Parts, Stepper
from taichi_softbody.actuation._motors import MOTORS
from taichi_softbody.actuation._nerves import NervousSystem
from taichi_softbody.errors import CollapseWarning as CollapseWarning
from taichi_softbody.errors import ConvergenceWarning as ConvergenceWarning
from taichi_softbody.errors import DivergenceWarning as DivergenceWarning
from taichi_softbody.errors import InputError
from taichi_softbody.errors import LockingWarning as LockingWarning
from taichi_softbody.errors import WobbleWarning as WobbleWarning
from taichi_softbody.model import build_model
from taichi_softbody.model._locking import locking_advice
from taichi_softbody.model._wobble import wobble_advice
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene.schema._scene import Scene, SolverMethod
from taichi_softbody.solver.collapse import CollapseWatch
from taichi_softbody.solver.convergence import ConvergenceWatch
from taichi_softbody.solver.cpu.batch import Batch
from taichi_softbody.solver.gpu.batch import GpuBatch
from taichi_softbody.solver.gpu.nerves import DeviceActivation, DeviceNerves
from taichi_softbody.solver.plan import MOVING, VARIED


class Simulation:
    """A batch of independent copies of one scene, stepped together. Its settings and its model are read-only.

    Args:
        scene: From `load_scene`, or built in Python.
        num_envs: The size of the batch. Multiples of 16 for each thread are fastest.
        arch: `cpu`, `gpu`, `cuda`, `vulkan` or `metal`.
        solver: `cholesky`, `cg` or `jacobi`, in place of the scene's. A GPU has no Cholesky solve, and uses Jacobi's.
        iterations: A fixed count for each step. By default a step iterates to the scene's tolerance.
        inner_iterations: A fixed count for each solve by CG or Jacobi.
        threads: By default, every core. On Linux, each worker thread is tied to one core.

    Attributes:
        model: What never changes, such as the rest `vertices`, `tets`, `surface`, `masses` and `actuator_names`.
        props: The model of each prop.
        dt: The length of a control step, in s.
        arch: The back end in use.

    Raises:
        InputError: An argument or the scene is wrong, or the batch does not fit in memory.
    """

    _FEATURES: ClassVar[frozenset[str]] = frozenset()  # of the plan, from the start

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
        changes: dict[str, Any] = {name: count(name, value) for name, value in counts.items() if value is not None}
        if arch != "cpu":
            if solver == "cholesky":
                raise InputError(f"the solver cholesky runs on the CPU only: on {arch!r}, use cg or jacobi")
            solver = solver or ("cg" if scene.solver.method == "cg" else "jacobi")
        self.scene = scene
        self.settings = scene.solver.model_copy(update=changes | {"method": solver or scene.solver.method})
        self.num_envs = count("num_envs", num_envs)
        self.threads = backend.available_cores() if threads is None else count("threads", threads)
        self.model = build_model(scene)
        system = assemble(self.model)
        self.props = system.bodies[1:]
        self.dt = 1 / self.settings.control_rate
        self._rest_props = system.per_vertex("vertices")[self.num_vertices :, : self.dim]
        self._stepper = Stepper(system, self.settings, self.num_envs, arch, self.threads, self._FEATURES)
        self.arch = arch if arch == "cpu" else str(backend.running())
        self._inputs, self._ranges = Inputs(self._stepper), ranges_of(self.model)
        self._time = np.zeros(self.num_envs)
        self._diverged, self._converged = np.zeros(self.num_envs, bool), np.ones(self.num_envs, bool)
        self._collapse = CollapseWatch(system, self._stepper.stepped, self.num_envs)
        self._watch = ConvergenceWatch(self.settings, self.num_envs, self._batch.exactness)
        freeze(system.bodies)
        if advice := locking_advice(system.bodies):
            warnings.warn(advice, LockingWarning, stacklevel=2)
        if advice := wobble_advice(system.bodies):
            warnings.warn(advice, WobbleWarning, stacklevel=2)
        if self._stepper.nodes.num_midsides:
            self.reset()  # so that they are rounded as after any other reset

    def __setattr__(self, name: str, value: Any) -> None:
        check_assignment(name, again="_watch" in vars(self))
        super().__setattr__(name, value)

    @property
    def _batch(self) -> Batch | GpuBatch:
        return self._stepper.batch

    @property
    def num_vertices(self) -> int:
        """The number of the creature's vertices."""
        return len(self.model.vertices)

    @property
    def dim(self) -> int:
        """The entries in a position: 2 for a planar body, and otherwise 3."""
        return self.model.body.dimensions

    @property
    def num_actuators(self) -> int:
        """The number of levels in an activation. `model.actuator_names` has their order."""
        return self.model.num_actuators

    @property
    def positions(self) -> np.ndarray:
        """Vertex positions in m, shape (num_envs, num_vertices, dim). A copy."""
        return self._stepper.split("x")[0]

    @property
    def velocities(self) -> np.ndarray:
        """Vertex velocities in m/s, shape (num_envs, num_vertices, dim). A copy."""
        return self._stepper.split("v")[0]

    @property
    def prop_positions(self) -> np.ndarray:
        """The vertices of each prop in turn, in m, shape (num_envs, any, 3). A copy."""
        return self._stepper.split("x")[1]

    @property
    def prop_velocities(self) -> np.ndarray:
        """The props' vertex velocities in m/s, shape as `prop_positions`. A copy."""
        return self._stepper.split("v")[1]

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
        return _readings.contact_forces(self._stepper)[:, : self.num_vertices]

    @property
    def prop_contact_forces(self) -> np.ndarray:
        """The mean contact force on the props in N, shape as `prop_positions`."""
        return _readings.contact_forces(self._stepper)[:, self.num_vertices :]

    @property
    def pin_forces(self) -> np.ndarray:
        """Each pin's mean force on the body over the last step, in N, shape (num_envs, len(model.pinned), dim)."""
        return _readings.pin_forces(self._stepper)

    @property
    def stress(self) -> np.ndarray:
        """Each tet's mean Cauchy stress in Pa, muscles and damping included, shape (num_envs, tets, 3, 3)."""
        return _readings.cell_stress(self._stepper)[:, : len(self.model.tets)]

    @property
    def triangle_stress(self) -> np.ndarray:
        """The stress in each triangle of a planar body or a shell's mid-surface, shape (num_envs, triangles, 3, 3)."""
        return _readings.cell_stress(self._stepper)[:, len(self.model.tets) :]

    @property
    def energy(self) -> MechanicalEnergy:
        """The kinetic, elastic and gravitational energy of the creature and the props, in J."""
        return _readings.energy(self._stepper)

    @property
    def masses(self) -> np.ndarray:
        """Each environment's vertex masses in kg, shape (num_envs, num_vertices). `model.masses` are the scene's."""
        masses = self._stepper.nodes.to_vertices(self._stepper.masses()[..., None])[:, : self.num_vertices, 0]
        return np.broadcast_to(masses, (self.num_envs, self.num_vertices)).copy()

    @property
    def parameters(self) -> Parameters:
        """A copy of what `set_parameters` has set."""
        return Parameters(**{name: np.array(values) for name, values in vars(self._stepper.parameters).items()})

    @property
    def obstacle_positions(self) -> np.ndarray:
        """The obstacles' positions in m, shape (num_envs, obstacles, 3). A copy."""
        return self._inputs.obstacles.poses[..., :3].copy()

    @property
    def obstacle_rotations(self) -> np.ndarray:
        """Rotations from each obstacle's own axes to the world's, shape (num_envs, obstacles, 3, 3)."""
        shape = *self._inputs.obstacles.poses.shape[:2], 3, 3
        return (
            self._inputs.obstacles.rotations().as_matrix().reshape(shape) if self.scene.obstacles else np.zeros(shape)
        )

    @property
    def _obstacle_transforms(self) -> np.ndarray | None:
        """(num_envs, obstacles, 3, 4): from where the scene puts each to where it is. None if none has ever moved."""
        return self._inputs.obstacles.transforms() if MOVING in self._stepper.features else None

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
                The segments of cord c are the 50 from 50 c on.
            forces: On the vertices, in N, held during this step: anything that broadcasts to the shape of `positions`.

        Raises:
            InputError: An argument has another shape, or is not finite. Nothing is changed.
        """
        shape, levels = (self.num_envs, self.num_actuators), None
        on_device = isinstance(activation, DeviceActivation) and self.arch != "cpu" and activation.shape == shape
        if not on_device:
            levels = checked("activation", 0 if activation is None else activation, shape).clip(0, 1)
        loads = None if forces is None else checked("forces", forces, (self.num_envs, self.num_vertices, self.dim))
        self._inputs.begin_step(loads)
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
        x = checked("positions", self.model.vertices[:, : self.dim] if positions is None else positions, shape)
        v, shape = checked("velocities", velocities, shape), (len(envs), len(self._rest_props), self.dim)
        prop_x = checked("prop_positions", self._rest_props if prop_positions is None else prop_positions, shape)
        prop_v = checked("prop_velocities", prop_velocities, shape)
        self._restore(envs, (x, prop_x), (v, prop_v), 0, {})

    def push(self, velocities: ArrayLike) -> None:
        """Add to the velocities, as a shove does.

        Args:
            velocities: In m/s: anything that broadcasts to (num_envs, num_vertices, dim).

        Raises:
            InputError: They have another shape, or are not finite.
        """
        stepper = self._stepper
        added = stepper.with_props(checked("velocities", velocities, (self.num_envs, self.num_vertices, self.dim)))
        stepper.write("v", stepper.read("v") + stepper.nodes.at_nodes(added))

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

        Forces and masses are exact. The global solve takes the nearest of a ladder of factorisations that are 1.4 apart
        in stiffness, each made once. An environment whose elements' scales differ by more than twofold is factorised
        anew at each change. Parameters are no part of a `State`.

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
        self._inputs.move_pins(self._selected(mask), positions)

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

        Friction carries bodies along with it. It cannot pass through a body at any speed, unless the body has nowhere
        to go, because it is pinned or crushed against another obstacle. That step counts as not `converged`.

        Args:
            index: Its place in the scene's `obstacles`.
            position: Where it ends the step, in m, shape (3,) or (num_envs, 3). None leaves that as it is.
            rotation: Likewise, in degrees as in a scene, or a SciPy `Rotation`. It turns the short way.
            mask: Which environments, as booleans of shape (num_envs,). By default all.
            at_once: Put it there now, as at the start of an episode. It must then be clear of the bodies.

        Raises:
            InputError: There is no such obstacle, or a value has another shape or is not finite.
        """
        self._inputs.move_obstacle(self._selected(mask), index, position, rotation, at_once=at_once)

    def get_state(self, mask: ArrayLike | None = None) -> State:
        """Copy all that some environments carry from one step to the next.

        Args:
            mask: Which environments, as booleans of shape (num_envs,). By default all.

        Returns:
            Their state, in order.
        """
        envs = self._selected(mask)
        return copied(self._stepper, self._inputs, envs, self._time[envs])

    def set_state(self, state: State, mask: ArrayLike | None = None) -> None:
        """Restore some environments, which then go on bit for bit.

        Args:
            state: From `get_state`, with one environment for each of them, or one for all.
            mask: Which environments, as booleans of shape (num_envs,). By default all.

        Raises:
            InputError: The state is from another scene, or has another number of environments.
        """
        envs = self._selected(mask)
        check_state(state, self._stepper, self._inputs, len(envs))
        x, v = (state.positions, state.prop_positions), (state.velocities, state.prop_velocities)
        self._restore(envs, x, v, state.time, state.solver)

    def _restore(self, envs: np.ndarray, x: Parts, v: Parts, time: ArrayLike, solver: dict[str, Any]) -> None:
        restore(self._stepper, self._inputs, envs, x, v, solver)
        self._time[envs] = time
        self._diverged[envs], self._converged[envs] = False, True

    def _selected(self, mask: ArrayLike | None) -> np.ndarray:
        return selected(mask, self.num_envs)

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernel's memory is aligned and tied to this process, so a copy builds its own."""
        scene = self.scene.model_copy(update={"solver": self.settings})
        parameters = self._stepper.parameters if VARIED in self._stepper.features else None
        inputs = self._stepper.features, parameters, self._inputs.pin_goals, self._inputs.obstacles.goals
        return _rebuild, (scene, self.threads, self.get_state(), self.arch, inputs)


def _rebuild(scene: Scene, threads: int, state: State, arch: str = "cpu", inputs: Any = None) -> Simulation:
    simulation = Simulation(scene, len(state), arch=arch, threads=threads)
    simulation.set_state(state)
    if inputs:
        features, parameters, simulation._inputs.pin_goals[:], simulation._inputs.obstacles.goals[:] = inputs
        for feature in features:
            simulation._stepper.enable(feature)
        if parameters:
            simulation.set_parameters(**vars(parameters))
    return simulation
