"""From actions to the levels of muscles that belong to no cord. Each has the interface of a NervousSystem.

- `direct` has one action for each actuator, which is its level. Below 0 the muscle is relaxed.
- `incremental` has one for each actuator. An action of 1 lengthens the rest length by `nerves.step` times the muscle's
  length, and -1 shortens it, between its contracted and relaxed lengths (Rojas et al. 2019).
- `groups` has three for each muscle group: a skew of up to 1, an angle of up to 180 degrees, and a scale f = log 9 + 2
  action, so that zeros change nothing. Each spring's rest length moves half way to its length under that transform,
  within its reach (Straubinger and Pagurek, eqs. 2 to 4).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.actuation._nerves import NervousSystem, checked_actions
from taichi_softbody.geometry.planar import nearest_centres
from taichi_softbody.model import Model
from taichi_softbody.scene.problems import scene_error

# What an action of 1 adds to a muscle group's skew, angle and scale. Zero actions leave every length as it is.
GROUP_RANGES = np.array([1.0, np.pi, 2.0], np.float32)
NEUTRAL_SCALE = np.float32(np.log(9))
GROUP_SMOOTHING = 0.5  # the share of a rest length that is kept at each step


class Wiring(NamedTuple):
    owners: np.ndarray  # (springs,): the group of each
    neighbours: np.ndarray  # (groups, groups): whether two groups share a mass (Straubinger and Pagurek eq. 6)


class DirectMotor(NervousSystem):
    """One action for each actuator, which is its level. Below 0 it is relaxed."""

    def __init__(self, model: Model, num_envs: int = 1) -> None:
        if model.cords:
            message = "this creature has nerve cords: use one of ap, cpg, shared or independent"
            raise scene_error(model.scene, ("nerves", "model"), message)
        if not model.num_actuators:
            message = "this creature has no muscles: add cables, cavities or springs with actuators, or remove this"
            raise scene_error(model.scene, ("nerves", "model"), message)
        self.settings, self.dt = model.scene.nerves, 1 / model.scene.solver.control_rate
        self.num_cords, self.num_actions, self.num_actuators = 0, model.num_actuators, model.num_actuators
        self._resting = np.zeros(self.num_actuators, np.float32)
        self._connect(model)
        self.action_groups = np.arange(self.num_actions)
        self.time = np.zeros(num_envs)
        self._levels = np.tile(self._resting, (num_envs, 1))

    @property
    def periods(self) -> np.ndarray:
        return np.zeros(0)

    @property
    def activation(self) -> np.ndarray:
        return self._levels.copy()

    def get_state(self, env: int) -> tuple[np.ndarray, ...]:
        return self.time[env], self._levels[env].copy()

    def set_state(self, env: int, state: tuple[np.ndarray, ...]) -> None:
        self.time[env], self._levels[env] = state

    def reset(self, mask: np.ndarray | None = None) -> None:
        envs = slice(None) if mask is None else mask
        self.time[envs], self._levels[envs] = 0, self._resting

    def step(self, actions: ArrayLike | None = None) -> np.ndarray:
        checked = checked_actions(actions, (len(self.time), self.num_actions)).astype(np.float32)
        self._levels = self._next_levels(checked).clip(0, 1)
        self.time += self.dt
        return self.activation

    def _connect(self, model: Model) -> None:
        """Find what the actions stand for."""

    def _next_levels(self, actions: np.ndarray) -> np.ndarray:
        kept = float(np.exp(-self.dt / self.settings.smoothing)) if self.settings.smoothing else 0.0
        return kept * self._levels + (1 - kept) * actions.clip(0, 1)


class IncrementalMotor(DirectMotor):
    """An action of 1 lengthens a muscle by `nerves.step` of its length, and -1 shortens it (Rojas et al. section 3)."""

    def _connect(self, model: Model) -> None:
        muscles = model.springs.muscles
        spans = np.ones(self.num_actuators)
        spans[muscles.actuators] = muscles.relaxed - muscles.contracted
        self._gains = (self.settings.step / np.where(spans == 0, np.inf, spans)).astype(np.float32)

    def _next_levels(self, actions: np.ndarray) -> np.ndarray:
        return self._levels - self._gains * actions


class GroupMotor(DirectMotor):
    """Three actions for each muscle group, which skew, turn and scale it (Straubinger and Pagurek eqs. 2 to 4)."""

    def _connect(self, model: Model) -> None:
        centres, muscles = model.body.group_centres, model.springs.muscles
        if centres is None or not np.array_equal(muscles.actuators, np.arange(self.num_actuators)):
            message = "groups need a body of `shape: planar_mesh` with a `groups` file, and no other muscles"
            raise scene_error(model.scene, ("nerves", "model"), message)
        self.num_actions, owners = 3 * len(centres), nearest_centres(model.body.vertices, muscles.ends, centres)
        holds = np.zeros((len(centres), len(model.vertices)), bool)
        holds[owners[:, None], muscles.ends] = True
        self.wiring = Wiring(owners, holds @ holds.T & ~np.eye(len(centres), dtype=bool))
        x, y = (np.diff(model.body.vertices[muscles.ends, :2], axis=1)[:, 0] / muscles.lengths[:, None]).T
        self._x, self._y = x.astype(np.float32), y.astype(np.float32)
        self._relaxed, self._span = np.array([muscles.relaxed, muscles.relaxed - muscles.contracted], np.float32)
        self._resting = (self._relaxed - 1) / self._span

    def _next_levels(self, actions: np.ndarray) -> np.ndarray:
        skew, angle, scale = (actions.reshape(len(actions), -1, 3) * GROUP_RANGES).transpose(2, 0, 1)
        v, cos, sin = 0.1 + 1 / (1 + np.exp(-(NEUTRAL_SCALE + scale))), np.cos(angle), np.sin(angle)
        transform = np.stack([v * cos + skew * sin, skew * cos - v * sin, v * sin, v * cos])  # row by row
        a, b, c, d = transform.take(self.wiring.owners, axis=2)
        stretch = np.sqrt((a * self._x + b * self._y) ** 2 + (c * self._x + d * self._y) ** 2)
        wanted = ((self._relaxed - stretch) / self._span).clip(0, 1)
        return GROUP_SMOOTHING * self._levels + (1 - GROUP_SMOOTHING) * wanted


MOTORS = {"direct": DirectMotor, "incremental": IncrementalMotor, "groups": GroupMotor}
