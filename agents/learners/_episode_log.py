"""What the learners that step a batch through many episodes share: their statistics, and staggering their starts."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from taichi_softbody.agents._step_info import reward_terms, step_values

EPISODE_STATISTICS = ("mean_return", "episode_length", "success_rate", "speed", "diverged")


class EpisodeLog:
    def __init__(self, num_envs: int) -> None:
        self.returns, self.lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        self._samples: defaultdict[str, list[float]] = defaultdict(list)
        self._rewards: list[np.ndarray] = []

    def add(self, reward: np.ndarray, ended: np.ndarray, info: Mapping[str, Any], running: Any = slice(None)) -> None:
        """A step of the environments that are `running`."""
        samples = self._samples
        self.returns[running] += reward[running]
        self.lengths[running] += 1
        self._rewards.append(np.array(reward[running], float))
        for term in reward_terms(info):
            samples[term].append(step_values(info, term, len(ended))[running].mean())
        if ended.any():
            samples["mean_return"].extend(self.returns[ended])
            samples["episode_length"].extend(self.lengths[ended])
            for name, key in ("success_rate", "is_success"), ("speed", "speed"), ("diverged", "diverged"):
                samples[name].extend(step_values(info, key, len(ended))[ended])
            self.forget(ended)

    def forget(self, mask: np.ndarray) -> None:
        self.returns[mask] = self.lengths[mask] = 0

    def take(self) -> dict[str, float]:
        """The means since the last call. Those of episodes are NaN if none ended."""
        samples, rewards = (
            {name: list[float]() for name in EPISODE_STATISTICS} | self._samples,
            np.hstack(self._rewards),
        )
        self._samples, self._rewards = defaultdict(list), []
        means = {name: float(np.mean(values)) if values else np.nan for name, values in samples.items()}
        return {"episodes": len(samples["mean_return"]), "mean_reward": float(rewards.mean())} | means


class Stagger:
    """Episodes that start together would fill each round with one stage of the task. So each environment is restarted
    once, between rounds, after its own number of `steps`.
    """

    def __init__(self, steps: np.ndarray) -> None:
        self._left = steps

    def due(self, steps: int) -> np.ndarray:
        """Which to restart, once so many more steps are taken."""
        due = (self._left > 0) & (self._left <= steps)
        self._left = self._left - steps
        return np.asarray(due)
