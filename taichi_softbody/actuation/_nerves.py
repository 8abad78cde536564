"""From actions to muscle excitation: the central pattern and the four excitation models (SoftCon section 3.2).

Each cord's central pattern, mu, is a triangular pulse. At each control step, the signal u along the cord's 50 segments
makes kappa passes of u[i] = alpha u[i-1] + beta u[i], with u[0] = mu, so it travels alpha kappa segments.

Actions run from -1 to 1, cord by cord. They pass through a first-order lag if the scene has `nerves.smoothing`, are
scaled by `nerves.modulation`, and are added to the scene's values. `nerves.model` says what they shift:

- `ap` has four actions for each cord, which shift mu, alpha, beta and kappa.
- `cpg` has one, which shifts mu. The propagation is fixed.
- `shared` has one, which shifts mu in every segment at once.
- `independent` has 50, which shift mu in each segment.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.actuation._protocol import ActionModel
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.vectors import _like
from taichi_softbody.model import Model
from taichi_softbody.model.cords import SEGMENTS

ACTIONS_PER_CORD = {"ap": 4, "cpg": 1, "shared": 1, "independent": SEGMENTS}
SILENCE = 1e-9  # a signal this faint is dropped, before it decays into slow denormal numbers


def central_pattern(time: ArrayLike, pulse: ArrayLike, amplitude: ArrayLike, period: ArrayLike) -> np.ndarray:
    """A triangular pulse that starts every period, from time 0 on (eqs. 11 and 12)."""
    progress = np.mod(np.maximum(time, 0), period) / pulse
    return amplitude * np.maximum(1 - np.abs(2 * progress - 1), 0)


def propagate(signal: np.ndarray, mu: np.ndarray, alpha: np.ndarray, beta: np.ndarray, kappa: np.ndarray) -> None:
    """Eq. 13, kappa times over, in place on `signal` (segments, ...). A fraction of a pass is blended in."""
    passes = np.arange(int(np.ceil(kappa).max(initial=0)), dtype=np.result_type(kappa.dtype, np.float32))
    shares, now = np.clip(kappa - passes.reshape(-1, *[1] * (signal.ndim - 1)), 0, 1), signal
    for share, arriving, kept in zip(shares, shares * alpha, 1 - shares * (1 - beta), strict=True):
        first = now[:1]
        now = np.concatenate([first + share * (mu - first), now[1:] * kept + now[:-1] * arriving])
    signal[:] = now


def checked_actions(actions: ArrayLike | None, shape: tuple[int, int]) -> np.ndarray:
    values = np.zeros(shape) if actions is None else np.asarray(actions, float, like=_like(actions))
    if values.shape != shape:
        raise InputError(f"actions should have shape {shape}, not {values.shape}")
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(f"actions{place} is not a finite number; nothing was changed")
    return values.clip(-1, 1)


class NervousSystem(ActionModel):
    """The cords of a batch of creatures.

    Actions run from -1 to 1, cord by cord, and zero leaves the central pattern alone. Each cord has

    - ap: four, which shift mu, alpha, beta and kappa (eq. 15);
    - cpg: one, which shifts mu, while propagation stays fixed;
    - shared: one, which shifts mu for all its segments at once;
    - independent: one for each segment, which shifts mu there.

    After those, each cable and cavity has one action, which is its level.

    Args:
        model: A creature whose `nerves.model` is one of those.
        num_envs: The size of the batch.
    """

    def __init__(self, model: Model, num_envs: int = 1) -> None:
        self.settings = model.scene.nerves
        if self.settings.model not in ACTIONS_PER_CORD:
            raise InputError(f"{self.settings.model} nerves have no cords: get them from Simulation.make_nerves")
        self.dt = 1 / model.scene.solver.control_rate
        self.num_actuators = model.num_actuators
        self.num_cords = len(model.cords)
        self._direct = np.zeros((num_envs, len(model.cables) + len(model.cavities)), np.float32)
        self.num_actions = self.num_cords * ACTIONS_PER_CORD[self.settings.model] + self._direct.shape[1]
        self._travelling = self.settings.model in ("ap", "cpg")
        self.time = np.zeros(num_envs)  # each creature's clock
        self._signal = np.zeros((SEGMENTS, num_envs, self.num_cords), np.float32)
        self.shifts = np.zeros((num_envs, self.num_cords, ACTIONS_PER_CORD[self.settings.model]))  # smoothed actions
        # A number for each action, shared by those that do the same thing on the cords of one group.
        groups = np.unique([cord.group for cord in model.cords], return_inverse=True)[1]
        self.action_groups = (groups[:, None] * self.shifts.shape[2] + np.arange(self.shifts.shape[2])).ravel()
        own = self.action_groups.max(initial=-1) + 1 + np.arange(self._direct.shape[1])
        self.action_groups = np.append(self.action_groups, own)
        self._rhythm = {
            name: np.array([getattr(rhythm, name) for rhythm in model.rhythms])
            for name in ("pulse", "amplitude", "period", "delay", "alpha", "beta", "kappa")
        }

    @property
    def signal(self) -> np.ndarray:
        """(num_envs, cords, segments)."""
        return self._signal.transpose(1, 2, 0)

    @property
    def periods(self) -> np.ndarray:
        """The distinct periods of the cords that have a central pattern."""
        return np.unique(self._rhythm["period"][self._rhythm["amplitude"] > 0])

    @property
    def activation(self) -> np.ndarray:
        """(num_envs, num_actuators), for Simulation.step. Springs, polylines and listed fibres stay relaxed."""
        levels = np.zeros((len(self.time), self.num_actuators), np.float32, like=_like(self._signal))
        levels[:, : self.num_cords * SEGMENTS] = self.signal.reshape(len(self.time), -1)
        levels[:, self.num_actuators - self._direct.shape[1] :] = self._direct
        return levels

    def get_state(self, env: int) -> tuple[np.ndarray, ...]:
        return self.time[env], self._signal_of(env), self.shifts[env].copy(), *self._direct[env]

    def set_state(self, env: int, state: tuple[np.ndarray, ...]) -> None:
        self.time[env], signal, self.shifts[env], *self._direct[env] = state
        self._set_signal(env, signal)

    def reset(self, mask: np.ndarray | None = None) -> None:
        envs = slice(None) if mask is None else mask
        self.time[envs] = self.shifts[envs] = self._direct[envs] = 0
        self._set_signal(envs, 0)

    def step(self, actions: ArrayLike | None = None) -> np.ndarray:
        kept = np.exp(-self.dt / self.settings.smoothing) if self.settings.smoothing else 0
        checked = checked_actions(actions, (len(self.time), self.num_actions))
        of_cords, direct = np.split(checked, [self.shifts[0].size], axis=1)
        self.shifts = kept * self.shifts + (1 - kept) * of_cords.reshape(self.shifts.shape)
        self._direct = (kept * self._direct + (1 - kept) * direct.clip(0, 1)).astype(np.float32)
        commands = self._commands()
        self.time += self.dt
        return self._excite(commands.astype(np.float32))

    def _commands(self) -> np.ndarray:
        """(any, num_envs, cords): mu, alpha, beta and kappa if signals travel, or else the segments' levels."""
        shifts, rhythm, ranges = self.shifts.transpose(2, 0, 1), self._rhythm, self.settings.modulation
        pattern = central_pattern(
            self.time[:, None] - rhythm["delay"], rhythm["pulse"], rhythm["amplitude"], rhythm["period"]
        )
        if not self._travelling:
            return np.clip(pattern + ranges.mu * shifts, 0, 1)
        d_alpha, d_beta, d_kappa = shifts[1:] if self.settings.model == "ap" else np.zeros((3, *pattern.shape))
        mu = np.clip(pattern + ranges.mu * shifts[0], 0, 1)
        alpha = np.clip(rhythm["alpha"] + ranges.alpha * d_alpha, 0, 1)
        beta = np.clip(rhythm["beta"] + ranges.beta * d_beta, 0, 1 - alpha)  # any more, and the signal would grow
        return np.stack([mu, alpha, beta, np.maximum(rhythm["kappa"] + ranges.kappa * d_kappa, 0)])

    def _excite(self, commands: np.ndarray) -> np.ndarray:
        self._signal = np.asarray(self._signal, like=_like(commands))
        if self._travelling:
            propagate(self._signal, *commands)
            self._signal *= self._signal > SILENCE
        else:
            self._signal[:] = commands
        return self.activation

    def _signal_of(self, env: int) -> np.ndarray:
        return self.signal[env].copy()

    def _set_signal(self, envs: Any, values: ArrayLike) -> None:
        self.signal[envs] = values
