"""Copying a batch's state out, and putting one back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from taichi_softbody._inputs import Inputs
from taichi_softbody._stepper import Parts, Stepper
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.solver.layout import STATE

_CACHES = (*(name for name in STATE if name not in ("x", "v")), "activation")
_BULGES = {"x": "midside_positions", "v": "midside_velocities"}  # in a State, each from the mean of its edge's ends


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


def copied(stepper: Stepper, inputs: Inputs, envs: np.ndarray, time: np.ndarray) -> State:
    (x, prop_x), (v, prop_v) = stepper.split("x", envs), stepper.split("v", envs)
    solver = {name: stepper.batch.read(name, envs) for name in _CACHES}
    solver |= {"obstacles": inputs.obstacles.poses[envs]} if len(inputs.obstacles.home) else {}
    if stepper.nodes.num_midsides:
        solver |= {key: stepper.nodes.bulges(stepper.read(name, envs)) for name, key in _BULGES.items()}
    solver |= {"loads": inputs.last_loads[envs]} if stepper.settings.accuracy == "high" else {}
    return State(x, v, time, solver, prop_x, prop_v)


def check_state(state: State, stepper: Stepper, inputs: Inputs, count: int) -> None:
    """That it can be put in `count` of these environments."""
    rows = {name: stepper.batch.shapes[name][1:2] for name in _CACHES}
    rows |= {"obstacles": inputs.obstacles.home.shape} if len(inputs.obstacles.home) else {}
    if stepper.nodes.num_midsides:
        rows |= dict.fromkeys(_BULGES.values(), (stepper.nodes.num_midsides, 3))
    rows |= {"loads": (1,)} if stepper.settings.accuracy == "high" else {}
    own = stepper.given.starts[1]
    wanted = [(own, stepper.dim)] * 2 + [(stepper.given.num_vertices - own, stepper.dim)] * 2
    given = state.positions, state.velocities, state.prop_positions, state.prop_velocities
    fits = [values.shape[1:] for values in given] == wanted
    if not fits or {name: values.shape[1:] for name, values in state.solver.items()} != rows:
        raise InputError("this state comes from another scene: use one from get_state on the same scene")
    if len(state) not in (1, count):
        raise InputError(f"the state holds {len(state)} environments, not 1 or {count}: index it to pick some")


def restore(stepper: Stepper, inputs: Inputs, envs: np.ndarray, x: Parts, v: Parts, solver: dict[str, Any]) -> None:
    """What `solver` lacks is as after a reset."""
    inputs.restore(envs, solver.get("obstacles"), solver.get("loads", 0))
    for name, parts in ("x", x), ("v", v):
        whole = in_space(np.hstack([_rows(part, len(envs)) for part in parts]))
        nodes = stepper.nodes.at_nodes(whole, solver.get(_BULGES[name], 0))
        stepper.batch.write(name, envs, nodes.reshape(-1, stepper.batch.shapes[name][1]))
    for name in _CACHES:
        stepper.batch.write(name, envs, solver.get(name, 0))
