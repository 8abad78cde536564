"""A batch of environments as the learner sees it, in this process or in a Ray actor. NumPy only."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim
from gymnasium.vector import VectorEnv
from threadpoolctl import ThreadpoolController

from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.agents.learners._ppo.rollout import Collector, Rollout, Shaping, Share
from taichi_softbody.errors import InputError


@dataclass(frozen=True)
class Traits:
    """What a policy must know of its environments."""

    signature: Mapping[str, Any]
    observation_gains: np.ndarray
    action_groups: np.ndarray
    wiring: tuple[np.ndarray, np.ndarray] | None = None  # of muscle groups


def _alternative(envs: Any, name: str) -> Policy:
    files = envs.unwrapped.sim.scene.controller.alternatives
    if name not in files:
        fix = f"Choose from {', '.join(files)}" if files else "List one under its controller.alternatives"
        raise InputError(f"handover is {name!r}, and the scene has no such policy. {fix}.")
    policy = load_policy(files[name])
    policy.check_fits(envs.unwrapped.signature)
    return policy


@dataclass(frozen=True)
class Practice:
    """How training departs from the scene's own episodes. PpoSettings says what each does."""

    refinement: int = 1
    handover: str | None = None
    term_weights: Mapping[str, float] = field(default_factory=dict)
    success_bonus: float = 0.0


class Sampler:
    def __init__(
        self, make_envs: Callable[..., VectorEnv], num_envs: int, stagger_steps: int, practice: Practice | None = None
    ) -> None:
        practice = practice or Practice()
        self._batches = deque([make_envs(num_envs)])  # the one whose turn it is comes first
        if practice.refinement > 1:
            self._batches.append(make_envs(num_envs, refinement=practice.refinement))
        self._partner = _alternative(self._envs, practice.handover) if practice.handover else None
        shaping = Shaping(practice.term_weights, practice.success_bonus)
        self._collect = partial(Collector, stagger_steps=stagger_steps, shaping=shaping)
        self._collectors: dict[VectorEnv, Collector] = {}
        self._libraries = ThreadpoolController()

    @property
    def _envs(self) -> VectorEnv:
        return self._batches[0]

    def traits(self) -> Traits:
        envs: Any = self._envs.unwrapped
        return Traits(
            envs.signature,
            getattr(envs, "observation_gains", np.ones(flatdim(self._envs.single_observation_space))),
            getattr(envs, "action_groups", np.arange(flatdim(self._envs.single_action_space))),
            getattr(envs, "wiring", None),
        )

    def sample(self, rng: np.random.Generator, policy: Policy, steps: int) -> tuple[Rollout, float]:
        """The next rollout, and the seconds it spent in the bare simulator. The first call's `rng` serves them all."""
        return self._timed(self._collector(rng), policy, steps, whole_episodes=not policy.critic)

    def sample_share(self, share: Share, policy: Policy, whole_episodes: bool) -> tuple[Rollout, float]:
        """The same in an actor, which draws nothing itself."""
        collector = self._collector(np.random.default_rng(0), share)
        return self._timed(collector, policy, len(share.noise), whole_episodes=whole_episodes, noise=share.noise)

    def close(self) -> None:
        for envs in self._batches:
            envs.close()

    def _collector(self, rng: np.random.Generator, share: Share | None = None) -> Collector:
        if self._envs not in self._collectors:
            self._collectors[self._envs] = self._collect(self._envs, rng, share=share)
        return self._collectors[self._envs]

    def _timed(self, collector: Collector, policy: Policy, steps: int, **options: Any) -> tuple[Rollout, float]:
        before = self._simulation_seconds()
        with self._libraries.limit(limits=1, user_api="blas"):  # idle BLAS threads spin and would slow the simulator
            if self._partner:
                collector.play(self._partner, steps)
            rollout = collector.collect(policy, steps, **options)
        seconds = self._simulation_seconds() - before
        self._batches.rotate()
        return rollout, seconds

    def _simulation_seconds(self) -> float:
        return getattr(self._envs.unwrapped, "simulation_seconds", np.nan)
