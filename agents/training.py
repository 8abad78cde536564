"""A run of PPO: begin or resume it, and alternate rollouts with updates."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from threadpoolctl import threadpool_limits

from taichi_softbody.agents.cluster import Cluster
from taichi_softbody.agents.cluster_sampler import ClusterSampler
from taichi_softbody.agents.devices import find_device
from taichi_softbody.agents.policy import Policy, load_policy
from taichi_softbody.agents.ppo import Learner, untrained_policy
from taichi_softbody.agents.progress import Watcher
from taichi_softbody.agents.request import DEFAULT_BUDGET as DEFAULT_BUDGET
from taichi_softbody.agents.request import Request as Request
from taichi_softbody.agents.request import new_fields, resumed_fields
from taichi_softbody.agents.run_directory import CHECKPOINT, POLICY, Checkpoint, Record, claiming, load_checkpoint
from taichi_softbody.agents.run_directory import Budget as Budget
from taichi_softbody.agents.run_loop import CURVE_SECONDS as CURVE_SECONDS
from taichi_softbody.agents.run_loop import Run
from taichi_softbody.agents.sampler import Sampler, Traits
from taichi_softbody.agents.settings import Settings, preset_settings
from taichi_softbody.agents.tensor_file import reporting_damage
from taichi_softbody.errors import InputError
from taichi_softbody.solver.memory import check_memory

# These are part of the policy itself.
INHERITED_SETTINGS = ("network", "hidden", "observation_clip", "observation_gains", "group_gain")
INHERITED_ROLLOUTS = 100  # the least that a loaded normalisation weighs, so that a new scene shifts it slowly
ROLLOUT_COPIES = 4  # as collected, as normalised, and as shuffled
MOST_LEARNER_THREADS = 4  # the networks are too small to share among more


def train(
    make_envs: Callable[..., VectorEnv],
    directory: str | Path,
    request: Request,
    *,
    threads: int | None = None,
    watcher: Watcher | None = None,
    checkpoint_seconds: float = 30.0,
    device: str | torch.device = "cpu",
    cluster: Cluster | None = None,
) -> Policy:
    """Train in `make_envs(num_envs, **env_options)`, which must reset on the same step, and give the final policy.

    The learner runs on `device`. With a `cluster`, `make_envs` is pickled and called in each of its actors.
    Without a critic it is also given `max_episode_steps`, the length of a rollout.
    """
    directory, device = Path(directory), find_device(device)
    with ExitStack() as stack:
        if cluster:
            stack.enter_context(cluster.connected())
        if request.resume:
            stack.enter_context(claiming(directory, resume=True))
            checkpoint = load_checkpoint(directory / CHECKPOINT)
            record = _resumed_record(checkpoint.record, request, directory)
        else:
            parent = load_policy(request.init) if request.init else None
            record = _new_record(request, parent)
            stack.enter_context(claiming(directory, resume=False))

        settings = record.settings
        horizon = {} if settings.critic else {"max_episode_steps": settings.rollout_steps}  # an episode to a rollout
        stagger_steps = settings.stagger_steps * settings.critic
        batch = partial(make_envs, **record.env_options, **horizon), settings.num_envs, stagger_steps
        sampler = ClusterSampler(cluster, *batch) if cluster else Sampler(*batch)
        stack.callback(sampler.close)
        stack.enter_context(_sharing_cores(threads))
        if request.resume:
            checkpoint.policy.check_fits(sampler.traits().signature)
            with reporting_damage(directory / CHECKPOINT, "checkpoint"):
                learner = Learner(checkpoint.policy, record.settings, checkpoint.rng, device)
                learner.load_optimiser_state(checkpoint.optimiser)
        else:
            keep_std = "initial_log_std" not in request.changes
            learner = _new_learner(sampler.traits(), record, parent, device, keep_std=keep_std)

        _check_rollout_fits(record.settings, learner.policy)
        run = _Run(directory, record, learner, sampler)
        run.spend_budget(watcher, checkpoint_seconds)
        return run.policy


def _check_rollout_fits(settings: Settings, policy: Policy) -> None:
    numbers = ROLLOUT_COPIES * (policy.observation_size + policy.action_size) + 2 * max(settings.hidden, default=0)
    check_memory(
        4 * numbers * settings.batch, f"a rollout of {settings.batch:,} steps", "lower num_envs or rollout_steps"
    )


def _new_record(request: Request, parent: Policy | None) -> Record:
    settings = preset_settings(request.preset or "default").changed(request.defaults).changed(request.changes)
    init = None
    if parent and request.init:
        if settings.critic and not parent.critic:
            raise InputError(
                f"{request.init} holds no critic, so it cannot be fine-tuned. Drop --init, or --set critic=0."
            )
        inherited = {key: getattr(parent, key) for key in INHERITED_SETTINGS}
        inherited["network"] = parent.network.kind if parent.network else "mlp"
        inherited["hidden"] = parent.hidden or settings.hidden
        inherited["observation_gains"] = bool((parent.observation_gains != 1).any())
        for key, value in inherited.items():
            if key in request.changes and getattr(settings, key) != value:
                raise InputError(f"{request.init} has {key} = {value}, which fine-tuning keeps. Drop --set {key}.")
        settings = settings.changed(inherited)
        init = {**parent.record, "file": Path(request.init).name}
    return Record(**new_fields(request), settings=settings, init=init)


def _resumed_record(stored: Record, request: Request, directory: Path) -> Record:
    settings = preset_settings(request.preset) if request.preset else stored.settings
    if stored.init:
        settings = settings.changed(stored.settings.model_dump(include=set(INHERITED_SETTINGS)))
    both = stored.settings.model_dump(), settings.changed(request.changes).model_dump()
    return stored.model_copy(update=resumed_fields(stored, request, directory, both))


def _new_learner(
    traits: Traits, record: Record, parent: Policy | None, device: torch.device, *, keep_std: bool
) -> Learner:
    settings = record.settings
    rng = np.random.default_rng(record.seed)
    if parent is None:
        gains = traits.observation_gains if settings.observation_gains else np.ones_like(traits.observation_gains)
        policy = untrained_policy(gains, traits.action_groups, traits.signature, settings, rng, traits.wiring)
        return Learner(policy, settings, rng, device)
    parent.check_fits(traits.signature)
    count = parent.observations.count and max(parent.observations.count, INHERITED_ROLLOUTS * settings.batch)
    log_std = parent.log_std if keep_std else np.full_like(parent.log_std, settings.initial_log_std)
    policy = replace(parent, observations=replace(parent.observations, count=count), log_std=log_std)
    policy = policy if settings.critic else replace(policy, critic=())
    return Learner(policy, settings, rng, device)


class _Run(Run[Record]):
    def __init__(self, directory: Path, record: Record, learner: Learner, sampler: Sampler | ClusterSampler) -> None:
        super().__init__(directory, record)
        self.learner, self.sampler = learner, sampler

    def begin_round(self) -> Callable[[], dict[str, float]]:
        settings, learner = self.record.settings, self.learner
        rollout, simulated = self.sampler.sample(learner.rng, learner.policy, settings.rollout_steps)
        spent = {"steps": settings.batch, "simulator_seconds": simulated}
        return lambda: spent | rollout.statistics | learner.update(rollout, self.record.progress)

    @property
    def policy(self) -> Policy:
        return replace(self.learner.policy, record=self.record.model_dump(mode="json"), source=self.directory / POLICY)

    def save(self) -> None:
        learner = self.learner
        checkpoint = Checkpoint(self.record, learner.policy, learner.optimiser_state(), learner.rng)
        checkpoint.save(self.directory / CHECKPOINT)
        self.policy.save(self.directory / POLICY)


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
