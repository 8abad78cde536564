"""Gathering experience with a policy's exploring actions. NumPy only."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from taichi_softbody.agents._step_info import reward_terms, step_values
from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.learners._episode_log import EPISODE_STATISTICS as EPISODE_STATISTICS
from taichi_softbody.agents.learners._episode_log import EpisodeLog, Stagger
from taichi_softbody.agents.learners._settings import TRAINING_SEEDS
from taichi_softbody.errors import InputError, RunError


@dataclass(frozen=True)
class Rollout:
    """Arrays are (step, environment, ...)."""

    observations: np.ndarray  # one step longer than the rest; after an ending comes the next episode's first
    actions: np.ndarray  # the policy's noisy outputs, before grouping and clipping
    log_probabilities: np.ndarray  # without the Gaussian's constant term
    rewards: np.ndarray
    terminated: np.ndarray
    timed_out: np.ndarray  # truncated and not terminated
    final_observations: np.ndarray  # (timed_out.sum(), size), in the order of np.nonzero(timed_out)
    statistics: dict[str, float]  # those of episodes are NaN if none ended


class Share(NamedTuple):
    """Some of a run's environments, and what was drawn for them, so that they act as in one whole batch."""

    first: int  # the index of the first
    total: int  # of the run's environments
    seed: int  # that of the run's first environment
    noise: np.ndarray  # (steps, environments, actions)


class Shaping(NamedTuple):
    """Changes to the reward that is learned from. The log keeps the task's own."""

    term_weights: Mapping[str, float]
    success_bonus: float

    def added(self, info: Mapping[str, Any], ended: np.ndarray) -> np.ndarray:
        total = np.zeros(len(ended))
        if self.success_bonus:
            total += self.success_bonus * (ended & (step_values(info, "is_success", len(ended)) == 1))
        for name, weight in self.term_weights.items():
            if f"reward_{name}" not in (terms := reward_terms(info)):
                names = ", ".join(term.removeprefix("reward_") for term in terms) or "none"
                raise InputError(f"term_weights names {name!r}, which is no term of the reward. Its terms: {names}.")
            total += (weight - 1) * np.nan_to_num(step_values(info, f"reward_{name}", len(ended)))
        return total


class Collector:
    """Steps environments from one rollout to the next. Their starts are spread over the first `stagger_steps`."""

    def __init__(
        self,
        envs: VectorEnv,
        rng: np.random.Generator,
        *,
        stagger_steps: int = 0,
        share: Share | None = None,
        shaping: Shaping | None = None,
    ) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError("training needs environments made with autoreset_mode=AutoresetMode.SAME_STEP.")
        self._envs = envs
        self._rng = rng
        self._shaping = shaping or Shaping({}, 0.0)
        first, total, seed = share[:3] if share else (0, envs.num_envs, int(rng.integers(*TRAINING_SEEDS)))
        self._observation = envs.reset(seed=seed + first)[0]
        self._log = EpisodeLog(envs.num_envs)
        self._stagger = Stagger((first + np.arange(envs.num_envs)) * stagger_steps // total)

    def collect(
        self, policy: Policy, steps: int, *, whole_episodes: bool = False, noise: np.ndarray | None = None
    ) -> Rollout:
        """With `whole_episodes`, any that is under way is dropped first."""
        num_envs = self._envs.num_envs
        if whole_episodes:
            self._restart(self._log.lengths > 0)
        if noise is None:
            noise = self._rng.standard_normal((steps, num_envs, policy.action_size), np.float32)
        actions = noise * np.exp(policy.log_std)
        observations = np.empty((steps + 1, num_envs, policy.observation_size), np.float32)
        rewards = np.empty((steps, num_envs))
        terminated, timed_out = np.empty((2, steps, num_envs), bool)
        final_observations: list[np.ndarray] = []

        observations[0] = self._observation
        for t in range(steps):
            actions[t] += policy.mean_output(observations[t])
            observations[t + 1], rewards[t], terminated[t], truncated, info = self._envs.step(policy.action(actions[t]))
            timed_out[t] = truncated & ~terminated[t]
            finals = [np.array(info["final_obs"][index], np.float32) for index in np.flatnonzero(timed_out[t])]
            if not all(np.isfinite(array).all() for array in (observations[t + 1], rewards[t], *finals)):
                raise RunError("the environment gave an observation or reward that is not finite, so training stopped.")
            final_observations += finals
            self._log.add(rewards[t], terminated[t] | truncated, info)
            rewards[t] += self._shaping.added(info, terminated[t] | truncated)
        self._observation = observations[-1].copy()
        self._restart(self._stagger.due(steps))
        return Rollout(
            observations=observations,
            actions=actions,
            log_probabilities=-0.5 * np.square(noise).sum(axis=-1) - policy.log_std.sum(),
            rewards=rewards,
            terminated=terminated,
            timed_out=timed_out,
            final_observations=np.array(final_observations, np.float32).reshape(-1, policy.observation_size),
            statistics=self._log.take(),
        )

    def play(self, policy: Policy, steps: int) -> None:
        """Let another policy act for a quarter to three quarters of so many steps. Nothing of that is kept."""
        count = int(self._rng.integers(steps // 4, 3 * steps // 4, endpoint=True)) or 1
        self.collect(policy, count, noise=np.zeros((count, self._envs.num_envs, policy.action_size), np.float32))

    def _restart(self, due: np.ndarray) -> None:
        if due.any():
            self._observation[due] = self._envs.reset(options={"reset_mask": due})[0][due]
            self._log.forget(due)
