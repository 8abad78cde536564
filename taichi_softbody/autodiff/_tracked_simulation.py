"""A Simulation whose arrays carry gradients, for tasks that are written in NumPy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from taichi_softbody.autodiff._function import TapedSimulation
from taichi_softbody.autodiff._reverse import STATE
from taichi_softbody.autodiff._tracked import Tracked, Window, as_float_tensor
from taichi_softbody.errors import InputError
from taichi_softbody.simulation import Simulation

UNCOVERED = "contact_forces", "prop_contact_forces", "pin_forces", "stress", "triangle_stress", "energy"


class TrackedSimulation(TapedSimulation):
    """Outside its `window`, it is an ordinary Simulation."""

    def __init__(self, *args: Any, **options: Any) -> None:
        self.window = Window()
        self._tensors: dict[str, Tensor] = {}
        self._link: Tensor | None = None
        self._pins: Tensor | None = None
        super().__init__(*args, **options)

    @contextmanager
    def differentiating(self) -> Iterator[Window]:
        """Gradients flow from any step within this back to the first. Its `tracking` says when arrays carry them."""
        self._tensors = {name: torch.tensor(getattr(self, name)) for name in STATE}
        try:
            yield self.window
        finally:
            self.window, self._tensors, self._link, self._pins = Window(), {}, None, None

    def tensor(self, name: str) -> Tensor:
        """One of STATE, while differentiating."""
        return self._tensors[name].clone()

    def step(self, activation: ArrayLike | None = None, forces: ArrayLike | None = None) -> None:
        if not self._tensors:
            return super().step(activation, forces)
        levels = as_float_tensor(0 if activation is None else activation)
        inputs = {"activation": levels.expand(self.num_envs, self.num_actuators).clamp(0, 1)}
        inputs |= {} if forces is None else {"forces": as_float_tensor(forces).expand_as(self._tensors["positions"])}
        inputs |= {} if self._pins is None else {"pin_positions": self._pins}
        with self.window.tracking(False):
            self._link, *state = self.differentiate_step(self._link, list(self._tensors.values()), inputs)
        self._tensors, self._pins = dict(zip(STATE, state, strict=True)), None

    def push(self, velocities: ArrayLike) -> None:
        with self.window.tracking(False):
            super().push(velocities)
        if self._tensors:
            self._tensors["velocities"] = self._tensors["velocities"] + as_float_tensor(velocities)

    def move_pins(self, positions: ArrayLike, mask: ArrayLike | None = None) -> None:
        with self.window.tracking(False):
            super().move_pins(positions, mask)
        if self._tensors:
            envs, held = self._selected(mask), self._tensors["positions"][:, self.model.pinned.tolist()]
            goals = as_float_tensor(positions)
            goals = goals[envs] if goals.shape == held.shape else goals
            self._pins = (held if self._pins is None else self._pins).index_put((torch.tensor(envs),), goals)

    def move_obstacle(self, *args: Any, **options: Any) -> None:
        raise InputError("gradients do not cover move_obstacle: train this task by another method, such as ppo")

    def _restore(self, envs: np.ndarray, *args: Any) -> None:
        with self.window.tracking(False):
            super()._restore(envs, *args)
            for name, tensor in self._tensors.items():
                self._tensors[name] = tensor.index_put((torch.tensor(envs),), torch.tensor(getattr(self, name)[envs]))


def _reading(name: str) -> property:
    def read(sim: TrackedSimulation) -> Any:
        if not sim.window.live:
            return getattr(Simulation, name).fget(sim)
        if name in UNCOVERED:
            raise InputError(
                f"gradients do not cover sim.{name}: leave it out, or train by another method, such as ppo"
            )
        return Tracked(sim.tensor(name), sim.window)

    return property(read)


for _name in (*STATE, *UNCOVERED):
    setattr(TrackedSimulation, _name, _reading(_name))
