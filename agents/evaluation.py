"""Scoring a controller over seeded episodes. NumPy only."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from threadpoolctl import threadpool_limits

from taichi_softbody.agents._step_info import step_values
from taichi_softbody.agents.controllers._protocol import Controller
from taichi_softbody.errors import InputError


@dataclass(frozen=True, eq=False)
class Scores:
    """The results of `evaluate`. Entry k of each array is the episode with seed `seed + k`."""

    seed: int
    returns: np.ndarray
    speeds: np.ndarray  # body lengths/s along the target, over the episode's second half
    lengths: np.ndarray  # control steps
    successes: np.ndarray
    diverged: np.ndarray

    def summary(self) -> dict[str, Any]:
        """Sum up the episodes.

        Returns:
            Plain values, ready for JSON.
        """
        return {
            "episodes": len(self.returns),
            "seed": self.seed,
            "success_rate": float(self.successes.mean()),
            "diverged": int(self.diverged.sum()),
            "return": _spread(self.returns),
            "speed": _spread(self.speeds),
            "length": _spread(self.lengths),
        }


def evaluate(envs: VectorEnv, controller: Controller | None, episodes: int = 100, seed: int = 0) -> Scores:
    """Score a controller over seeded episodes.

    Args:
        envs: A batch of any size, which does not change the result.
        controller: As from `load_controller`. With None, actions are zero.
        episodes: How many.
        seed: Episode k has this seed plus k.

    Returns:
        Each episode's return, length, speed and success.

    Raises:
        InputError: `episodes` or `seed` is out of range.
    """
    if episodes < 1 or seed < 0:
        raise InputError(f"evaluation needs 1 or more episodes and a seed of 0 or more, not {episodes} and {seed}.")
    with threadpool_limits(1, user_api="blas"):  # idle BLAS threads spin and would slow the simulator
        batches = [
            _play(envs, controller, seed + first, min(envs.num_envs, episodes - first))
            for first in range(0, episodes, envs.num_envs)
        ]
    returns, lengths, speeds, successes, diverged = np.concatenate(batches, axis=1)
    return Scores(seed, returns, speeds, lengths.astype(int), successes == 1, diverged == 1)


def _play(envs: VectorEnv, controller: Controller | None, seed: int, episodes: int) -> np.ndarray:
    """Rows of return, length, speed, success and divergence for one episode in each of the first environments."""
    results = np.zeros((5, envs.num_envs))
    playing = np.arange(envs.num_envs) < episodes
    rest = np.zeros(envs.action_space.shape or (), np.float32)
    observations: np.ndarray = envs.reset(seed=seed)[0]
    while playing.any():
        observations, rewards, terminated, truncated, info = envs.step(controller(observations) if controller else rest)
        ended = terminated | truncated
        results[0, playing] += rewards[playing]
        results[1, playing] += 1
        for row, key in enumerate(("speed", "is_success", "diverged"), start=2):
            results[row, playing & ended] = step_values(info, key, envs.num_envs)[playing & ended]
        playing &= ~ended
        if ended.any() and envs.metadata.get("autoreset_mode") == AutoresetMode.DISABLED:
            observations = envs.reset(options={"reset_mask": ended})[0]
    return results[:, :episodes]


def _spread(values: np.ndarray) -> dict[str, float | None]:
    """Over the episodes that have a value. JSON has no NaN, so with none of those the figures are None."""
    known = values[np.isfinite(values)]
    return {name: float(getattr(known, name)()) if len(known) else None for name in ("mean", "std", "min", "max")}
