"""The simulation as a function of torch tensors."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from taichi_softbody._arguments import checked
from taichi_softbody._guards import check_assignment
from taichi_softbody._parameters import checked_parameters, scene_parameters
from taichi_softbody._state import State
from taichi_softbody.autodiff._function import TapedSimulation
from taichi_softbody.autodiff._reverse import STATE
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene
from taichi_softbody.simulation import Simulation
from taichi_softbody.solver.plan import VARIED

Values = Tensor | ArrayLike


@dataclass(frozen=True, eq=False)
class DifferentiableState:
    """A batch at one moment, environment index first. `dataclasses.replace` gives one with other tensors.

    Attributes:
        positions: Of the vertices in m, shape (num_envs, num_vertices, dim).
        velocities: Theirs in m/s.
        prop_positions: Those of each prop's vertices in turn.
        prop_velocities: Likewise.
    """

    positions: Tensor
    velocities: Tensor
    prop_positions: Tensor
    prop_velocities: Tensor
    _made: State = field(repr=False)  # as the simulation left it
    _link: Tensor | None = field(default=None, repr=False)

    @property
    def time(self) -> np.ndarray:
        """Each environment's seconds since its start."""
        return self._made.time.copy()

    def detach(self) -> Self:
        """End the graph here.

        Returns:
            The same state, through which no gradient flows.
        """
        return replace(self, **{name: getattr(self, name).detach() for name in STATE}, _link=None)

    def numpy(self) -> State:
        """Leave torch.

        Returns:
            What `Simulation.set_state` takes, to go on from here bit for bit.
        """
        made = self._made
        given = {name: _array(name, getattr(self, name)) for name in STATE}
        if all(_same(values, getattr(made, name)) for name, values in given.items()):
            return made
        given = {name: checked(name, values, getattr(made, name).shape).copy() for name, values in given.items()}
        moved = [(given[name] != getattr(made, name)).any(axis=(1, 2)) for name in STATE[::2]]
        clearance = np.where(np.any(moved, axis=0)[:, None], 0, made.solver["clearance"])
        return State(**given, time=made.time, solver=made.solver | {"clearance": clearance})


class DifferentiableSimulation:
    """The step of `Simulation`, bit for bit, as a function that torch can differentiate. It runs on the CPU.

    A step keeps its start, and one vector for each substep. That vector has half precision if the body is soft and
    touches nothing.

    Args:
        scene: From `load_scene`, or built in Python.
        num_envs: The size of the batch. Multiples of 16 for each thread are fastest.
        arch: Only `cpu`.
        solver: As for `Simulation`.
        iterations: Likewise. The gradient is that of a converged step, so too few make it wrong.
        inner_iterations: Likewise.
        threads: Likewise.

    Attributes:
        scene: As in `Simulation`, and so are `settings`, `model`, `props`, `num_envs`, `num_vertices`,
            `num_actuators`, `dim` and `dt`.

    Raises:
        InputError: An argument or the scene is wrong, or has something that gradients do not cover.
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
        options = {"solver": solver, "iterations": iterations, "inner_iterations": inner_iterations, "threads": threads}
        sim = TapedSimulation(scene, num_envs, arch=arch, **options)
        self.scene, self.settings, self.model, self.props, self.dt = scene, sim.settings, sim.model, sim.props, sim.dt
        self.num_envs, self.num_vertices, self.dim = sim.num_envs, sim.num_vertices, sim.dim
        self.num_actuators, self._defaults = sim.num_actuators, scene_parameters(sim.model, sim.num_envs)
        self._sim = sim

    def __setattr__(self, name: str, value: Any) -> None:
        if "_sim" in vars(self):
            check_assignment(name, again=True)
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name in _ELSEWHERE:
            raise AttributeError(f"a DifferentiableSimulation has no {name}: {_ELSEWHERE[name]}")
        if not name.startswith("_") and hasattr(Simulation, name):
            fix = "read it from a Simulation, after set_state(state.numpy())"
            raise AttributeError(f"gradients do not cover {name}, so a DifferentiableSimulation has none: {fix}")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)

    def __reduce__(self) -> tuple[Any, ...]:
        """It holds no state of its own."""
        scene = self.scene.model_copy(update={"solver": self.settings})
        return partial(DifferentiableSimulation, threads=self._sim.threads), (scene, self.num_envs)

    @property
    def converged(self) -> np.ndarray:
        """As in `Simulation`, of the last step."""
        return self._sim.converged

    def initial_state(
        self,
        start: State | None = None,
        *,
        positions: Values | None = None,
        velocities: Values | None = None,
        prop_positions: Values | None = None,
        prop_velocities: Values | None = None,
    ) -> DifferentiableState:
        """A state to step from. Gradients reach any tensors that are given.

        Args:
            start: From `Simulation.get_state`. By default, at rest in the scene's pose.
            positions: In place of that state's, in m: anything that broadcasts to (num_envs, num_vertices, dim).
            velocities: Likewise, in m/s.
            prop_positions: The same for the props.
            prop_velocities: Likewise.

        Returns:
            The state.

        Raises:
            InputError: An argument has another shape or is not finite, or `start` is from another scene.
        """
        sim, self._sim.latest = self._sim, None
        if start is None:
            sim.reset()
        elif isinstance(start, State):
            sim.set_state(start)
        else:
            raise InputError(f"start should be a State, not {type(start).__name__}: name any other argument")
        made, given = sim.get_state(), (positions, velocities, prop_positions, prop_velocities)
        tensors = {}
        for name, values in zip(STATE, given, strict=True):
            own = getattr(made, name)
            tensors[name] = _shaped(name, own if values is None else values, own.shape).contiguous()
        return DifferentiableState(**tensors, _made=made)

    def step(
        self,
        state: DifferentiableState,
        activation: Values | None = None,
        forces: Values | None = None,
        *,
        pin_positions: Values | None = None,
        stiffness_scale: Values | None = None,
        density_scale: Values | None = None,
        muscle_scale: Values | None = None,
        friction_scale: Values | None = None,
        prop_density_scale: Values | None = None,
        gravity: Values | None = None,
        current: Values | None = None,
    ) -> DifferentiableState:
        """Advance one control step. Gradients reach the state and every other argument that is a tensor.

        The parameters are those of `Simulation.set_parameters`, for this step alone. One left out is the scene's.

        Args:
            state: From `initial_state` or `step`. It is not changed.
            activation: The actuators' levels, shape (num_envs, num_actuators), clipped to [0, 1]. None relaxes all.
            forces: On the vertices, in N, held during the step: anything that broadcasts to the shape of `positions`.
            pin_positions: Where the pins end the step, in m, shape (num_envs, len(model.pinned), dim).
            stiffness_scale: One number, or shape (num_envs,) or (num_envs, elements).
            density_scale: Likewise.
            muscle_scale: Likewise.
            friction_scale: One number, or shape (num_envs,).
            prop_density_scale: Likewise.
            gravity: In m/s^2, shape (3,) or (num_envs, 3).
            current: The water's velocity in m/s, likewise.

        Returns:
            The next state.

        Raises:
            InputError: An argument has another shape, is out of range, or is not finite.
        """
        if not isinstance(state, DifferentiableState):
            raise InputError(f"state should be from initial_state or step, not a {type(state).__name__}")
        sim, start, inputs = self._sim, state.numpy(), {}
        if len(start) != self.num_envs:
            raise InputError(f"the state holds {len(start)} environments, not {self.num_envs}: use initial_state")
        if activation is not None:
            inputs["activation"] = _shaped("activation", activation, (self.num_envs, self.num_actuators)).clamp(0, 1)
        if forces is not None:
            inputs["forces"] = _shaped("forces", forces, start.positions.shape)
        scales = {"stiffness": stiffness_scale, "density": density_scale, "muscle": muscle_scale}
        scales |= {"friction": friction_scale, "prop_density": prop_density_scale}
        given = {f"{name}_scale": value for name, value in scales.items()} | {"gravity": gravity, "current": current}
        inputs |= self._set_parameters({name: values for name, values in given.items() if values is not None})
        if start is not sim.latest:
            sim.set_state(start)
        sim.latest = None
        if pin_positions is not None:
            sim.move_pins(_array("pin_positions", pin_positions))
            inputs["pin_positions"] = _shaped("pin_positions", pin_positions, sim._inputs.pin_goals.shape)
        before = [_tensor(name, getattr(state, name)).expand(getattr(start, name).shape) for name in STATE]
        link, *after = sim.differentiate_step(state._link, before, inputs)
        assert sim.latest
        return DifferentiableState(**dict(zip(STATE, after, strict=True)), _made=sim.latest, _link=link)

    def _set_parameters(self, given: dict[str, Values]) -> dict[str, Tensor]:
        """Gives those that need a gradient, at their full shapes."""
        stepper, every = self._sim._stepper, np.arange(self.num_envs)
        if not given and VARIED not in stepper.features:
            return {}
        rows = checked_parameters(
            self.model, self._defaults, every, {name: _array(name, given[name]) for name in given}
        )
        stepper.enable(VARIED)
        differences = [
            (new != getattr(stepper.parameters, name)).reshape(len(new), -1) for name, new in vars(rows).items()
        ]
        if len(changed := np.flatnonzero(np.hstack(differences).any(axis=1))):
            stepper.set_parameters(changed, replace(rows, **{name: new[changed] for name, new in vars(rows).items()}))
        tensors = {name: _tensor(name, values) for name, values in given.items()}
        return {
            name: _spread(name, own, getattr(rows, name).shape) for name, own in tensors.items() if own.requires_grad
        }


_ELSEWHERE = {
    **dict.fromkeys((*STATE, "time"), "read it from the state that step returns"),
    **dict.fromkeys(("reset", "set_state"), "use initial_state"),
    "get_state": "use the state's numpy()",
    "push": "use dataclasses.replace(state, velocities=...)",
    "set_parameters": "give them to each step",
    "move_pins": "give step its pin_positions",
    "move_obstacle": "gradients do not cover obstacles that move",
}


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.array_equal(one, other) or np.array_equal(one, other, equal_nan=True)  # which is much slower


def _array(name: str, values: Values) -> Any:
    return _tensor(name, values).numpy(force=True)


def _tensor(name: str, values: Values) -> Tensor:
    if isinstance(values, Tensor):
        if values.device.type != "cpu":
            raise InputError(f"{name} is on {values.device}, and gradients are computed on the CPU: give {name}.cpu()")
        return values if values.dtype == torch.double else values.float()
    if isinstance(values, list | tuple) and any(isinstance(part, Tensor) for part in values):
        return torch.stack(torch.broadcast_tensors(*(_tensor(name, part).double() for part in values)))
    try:
        return torch.from_numpy(np.array(values, float))
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} should be a tensor or numbers, not this {type(values).__name__}") from None


def _shaped(name: str, values: Values, shape: tuple[int, ...]) -> Tensor:
    tensor = _tensor(name, values)
    checked(name, tensor.numpy(force=True), shape)
    return tensor.float().expand(shape)


def _spread(name: str, values: Tensor, shape: tuple[int, ...]) -> Tensor:
    """As `checked_parameters` broadcasts it."""
    if not name.endswith("_scale"):
        values = torch.nn.functional.pad(values, (0, 3 - values.shape[-1]))
    elif values.ndim == 1 and len(shape) == 2:
        values = values[:, None]
    return values.expand(shape)
