"""PPO under the run loop: its settings, its start, and rollouts in turn with updates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from threadpoolctl import threadpool_limits

from taichi_softbody.agents._devices import find_device
from taichi_softbody.agents._tensor_file import reporting_damage
from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.learners._ppo.cluster_sampler import ClusterSampler
from taichi_softbody.agents.learners._ppo.sampler import Practice, Sampler, Traits
from taichi_softbody.agents.learners._ppo.settings import PpoSettings, preset_settings
from taichi_softbody.agents.learners._ppo.update import PpoOptimiser, untrained_policy
from taichi_softbody.agents.learners._settings import Tunable
from taichi_softbody.agents.runs._checkpoint import RunState
from taichi_softbody.agents.runs._log import CURVES
from taichi_softbody.agents.runs._record import Request, RunRecord
from taichi_softbody.errors import InputError
from taichi_softbody.solver.memory import check_memory

# These are part of the policy itself.
INHERITED_SETTINGS = ("network", "hidden", "observation_clip", "observation_gains", "group_gain")
INHERITED_ROLLOUTS = 100  # the least that a loaded normalisation weighs, so that a new scene shifts it slowly
ROLLOUT_COPIES = 4  # as collected, as normalised, and as shuffled
MOST_LEARNER_THREADS = 4  # the networks are too small to share among more
OPTIMISER = "optimiser."  # before the names of Adam's tensors in a checkpoint


class PpoMethod:
    """Trains in `make_envs(num_envs, **env_options)`, which must reset on the same step. The networks are on `device`.

    With a cluster, `make_envs` is pickled and called in each of its actors. Without a critic it is also given
    `max_episode_steps`, the length of a rollout, and for the finer of two batches, `refinement`.
    """

    name = "ppo"

    def __init__(
        self, make_envs: Callable[..., VectorEnv], *, threads: int | None = None, device: str | torch.device = "cpu"
    ) -> None:
        self._make_envs, self._threads, self._device = make_envs, threads, find_device(device)

    def new_settings(self, request: Request) -> tuple[dict[str, Any], dict[str, Any] | None]:
        settings = preset_settings(request.preset or "default").changed(request.defaults).changed(request.changes)
        if not request.init:
            return settings.model_dump(mode="json"), None
        parent = load_policy(request.init)
        if settings.critic and not parent.critic:
            raise InputError(
                f"{request.init} holds no critic, so it cannot be fine-tuned. Drop --init, or --set critic=0."
            )
        own = {"network": parent.network.kind if parent.network else "mlp", "hidden": parent.hidden or settings.hidden}
        return _inheriting(settings, parent, request, own)

    def resumed_settings(self, stored: RunRecord, request: Request) -> tuple[dict[str, Any], dict[str, Any]]:
        before = PpoSettings.model_validate(stored.settings)
        settings = preset_settings(request.preset) if request.preset else before
        if stored.init:
            settings = settings.changed(before.model_dump(include=set(INHERITED_SETTINGS)))
        return before.model_dump(mode="json"), settings.changed(request.changes).model_dump(mode="json")

    @contextmanager
    def start(
        self, state: RunState, request: Request, checkpoint: Path | None, cluster: Cluster | None
    ) -> Iterator["PpoLearner"]:
        settings = PpoSettings.model_validate(state.record.settings)
        horizon = {} if settings.critic else {"max_episode_steps": settings.rollout_steps}  # an episode to a rollout
        make_envs = partial(self._make_envs, **state.record.env_options, **horizon)
        practice = Practice(settings.refinement, settings.handover, settings.term_weights, settings.success_bonus)
        batch = make_envs, settings.num_envs, settings.stagger_steps * settings.critic, practice
        sampler = ClusterSampler(cluster, *batch) if cluster else Sampler(*batch)
        with closing(sampler), _sharing_cores(self._threads):
            if checkpoint:
                with reporting_damage(checkpoint, "checkpoint"):
                    policy = Policy.unpack(state.header, state.tensors, checkpoint)
                    policy.check_fits(sampler.traits().signature)
                    optimiser = PpoOptimiser(policy, settings, state.rng, self._device)
                    optimiser.load_optimiser_state(adam_state(state.tensors))
            else:
                policy = _first_policy(sampler.traits(), settings, request, state.rng)
                optimiser = PpoOptimiser(policy, settings, state.rng, self._device)
            _check_rollout_fits(settings, policy)
            yield PpoLearner(optimiser, sampler)


class PpoLearner:
    curves: Mapping[str, str] = CURVES

    def __init__(self, optimiser: PpoOptimiser, sampler: Sampler | ClusterSampler) -> None:
        self.optimiser, self.sampler = optimiser, sampler

    def begin_round(self, progress: float) -> Callable[[], dict[str, float]]:
        optimiser, settings = self.optimiser, self.optimiser.settings
        rollout, simulated = self.sampler.sample(optimiser.rng, optimiser.policy, settings.rollout_steps)
        spent = {"steps": settings.batch, "simulator_seconds": simulated}
        return lambda: spent | rollout.statistics | optimiser.update(rollout, progress)

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header, tensors = self.optimiser.policy.pack()
        return header, tensors | {OPTIMISER + name: array for name, array in self.optimiser.optimiser_state().items()}

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        replace(self.optimiser.policy, record=record).save(path)


def _inheriting(
    settings: Tunable, parent: Policy, request: Request, own: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A new run's settings, with those that are part of the policy it starts from, and what to record of that."""
    inherited = {"observation_clip": parent.observation_clip, "group_gain": parent.group_gain, **own}
    inherited["observation_gains"] = bool((parent.observation_gains != 1).any())
    for key, value in inherited.items():
        if key in request.changes and getattr(settings, key) != value:
            raise InputError(f"{request.init} has {key} = {value}, which fine-tuning keeps. Drop --set {key}.")
    assert request.init
    return settings.changed(inherited).model_dump(mode="json"), {**parent.record, "file": Path(request.init).name}


def _loaded_parent(file: Path, signature: Mapping[str, Any], batch: int) -> Policy:
    parent = load_policy(file)
    parent.check_fits(signature)
    count = parent.observations.count and max(parent.observations.count, INHERITED_ROLLOUTS * batch)
    return replace(parent, observations=replace(parent.observations, count=count))


def adam_state(tensors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key.removeprefix(OPTIMISER): array for key, array in tensors.items() if key.startswith(OPTIMISER)}


def _check_rollout_fits(settings: PpoSettings, policy: Policy) -> None:
    numbers = ROLLOUT_COPIES * (policy.observation_size + policy.action_size) + 2 * max(settings.hidden, default=0)
    check_memory(
        4 * numbers * settings.batch, f"a rollout of {settings.batch:,} steps", "lower num_envs or rollout_steps"
    )


def _first_policy(traits: Traits, settings: PpoSettings, request: Request, rng: np.random.Generator) -> Policy:
    if not request.init:
        gains = traits.observation_gains if settings.observation_gains else np.ones_like(traits.observation_gains)
        return untrained_policy(gains, traits.action_groups, traits.signature, settings, rng, traits.wiring)
    parent = _loaded_parent(request.init, traits.signature, settings.batch)
    keep_std = "initial_log_std" not in request.changes
    log_std = parent.log_std if keep_std else np.full_like(parent.log_std, settings.initial_log_std)
    policy = replace(parent, log_std=log_std)
    return policy if settings.critic else replace(policy, critic=())


@contextmanager
def _sharing_cores(threads: int | None) -> Iterator[None]:
    """Limit the learner's threads, and keep NumPy on one: idle BLAS threads spin and would slow the rest."""
    before = torch.get_num_threads()
    torch.set_num_threads(min(threads or before, before, MOST_LEARNER_THREADS))
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)
