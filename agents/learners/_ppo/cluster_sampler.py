"""Rollouts from a pool of Ray actors, each with its own batch of environments. NumPy only."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from gymnasium.vector import VectorEnv

from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.distributed._pool import Pool
from taichi_softbody.agents.learners._ppo.rollout import EPISODE_STATISTICS, Rollout, Share
from taichi_softbody.agents.learners._ppo.sampler import Practice, Sampler, Traits
from taichi_softbody.agents.learners._settings import TRAINING_SEEDS
from taichi_softbody.errors import InputError

ENVS_PER_CPU = 16  # fewer leave SIMD lanes empty


class ClusterSampler:
    """A Sampler whose environments are split evenly among actors.

    It draws the seed and the noise as a Sampler does, so its episodes are those of a local run.
    While an actor is missing, another collects two rollouts in a row, so the learner always gets a whole batch.
    """

    def __init__(
        self,
        cluster: Cluster,
        make_envs: Callable[..., VectorEnv],
        num_envs: int,
        stagger_steps: int,
        practice: Practice | None = None,
    ) -> None:
        self._shares = cluster.actors or default_actors(num_envs, cluster.free_room(), cluster.cpus)
        if num_envs % self._shares:
            raise InputError(
                f"{num_envs} environments cannot be split evenly among {self._shares} actors. Choose --actors that "
                f"divides {num_envs}, or start a run with --set num_envs={self._shares * ENVS_PER_CPU * cluster.cpus}."
            )
        make_sampler = partial(Sampler, make_envs, num_envs // self._shares, stagger_steps, practice)
        self._pool = Pool(cluster, make_sampler, self._shares)
        self._num_envs = num_envs
        self._seed: int | None = None

    def traits(self) -> Traits:
        return self._pool.call("traits")

    def sample(self, rng: np.random.Generator, policy: Policy, steps: int) -> tuple[Rollout, float]:
        """The seconds in the simulator are the mean over the actors."""
        # Only an actor's first rollout reads the seed, so it moves on for those that replace the dead.
        total = self._num_envs
        self._seed = int(rng.integers(*TRAINING_SEEDS)) if self._seed is None else self._seed + total
        noise = np.split(rng.standard_normal((steps, total, policy.action_size), np.float32), self._shares, axis=1)
        shares = [Share(index * total // self._shares, total, self._seed, own) for index, own in enumerate(noise)]
        results = self._pool.map("sample_share", shares, replace(policy, critic=()), not policy.critic)
        parts, seconds = zip(*results, strict=True)
        rollout, actors = joined(parts), max(1, self._pool.alive)
        return replace(rollout, statistics=rollout.statistics | {"actors": actors}), sum(seconds) / actors

    def close(self) -> None:
        self._pool.close()


def default_actors(num_envs: int, room: int, cpus: int) -> int:
    """As many as there is room for, so long as they share the environments evenly and each CPU has a full group."""
    most = max(1, min(room, num_envs // (ENVS_PER_CPU * cpus)))
    return max(count for count in range(1, most + 1) if num_envs % count == 0)


def joined(parts: Sequence[Rollout]) -> Rollout:
    """Rollouts of one size, side by side as if from one batch."""

    def beside(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts], axis=1)

    final_steps = np.concatenate([np.nonzero(part.timed_out)[0] for part in parts])
    finals = np.concatenate([part.final_observations for part in parts])
    return Rollout(
        observations=beside("observations"),
        actions=beside("actions"),
        log_probabilities=beside("log_probabilities"),
        rewards=beside("rewards"),
        terminated=beside("terminated"),
        timed_out=beside("timed_out"),
        final_observations=finals[np.argsort(final_steps, kind="stable")],
        statistics=_pooled([part.statistics for part in parts]),
    )


def _pooled(parts: Sequence[dict[str, float]]) -> dict[str, float]:
    def mean(name: str) -> float:
        weights = np.array([part["episodes"] if name in EPISODE_STATISTICS else 1 for part in parts])
        values = np.array([part.get(name, np.nan) for part in parts])
        return float(np.average(values[weights > 0], weights=weights[weights > 0])) if weights.any() else np.nan

    return {name: mean(name) for name in parts[0]} | {"episodes": sum(part["episodes"] for part in parts)}
