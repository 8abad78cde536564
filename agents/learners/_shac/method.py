"""SHAC under the run loop: its settings and its start."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody.agents._tensor_file import reporting_damage
from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.learners._ppo.method import _inheriting, _loaded_parent, _sharing_cores, adam_state
from taichi_softbody.agents.learners._ppo.settings import PpoSettings
from taichi_softbody.agents.learners._ppo.update import untrained_policy
from taichi_softbody.agents.learners._shac.episodes import DifferentiableEpisodes
from taichi_softbody.agents.learners._shac.learner import ShacLearner
from taichi_softbody.agents.learners._shac.settings import ShacSettings
from taichi_softbody.agents.runs._checkpoint import RunState
from taichi_softbody.agents.runs._record import Request, RunRecord
from taichi_softbody.autodiff._tracked_simulation import TrackedSimulation
from taichi_softbody.envs import Task
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene

OF_THE_POLICY = "hidden", "observation_clip", "observation_gains", "group_gain"


class ShacMethod:
    """`options` are Simulation's."""

    name = "shac"

    def __init__(self, scene: Scene, task: Task | None, *, learner_threads: int | None = None, **options: Any) -> None:
        self._scene, self._task, self._threads, self._options = scene, task, learner_threads, options

    def new_settings(self, request: Request) -> tuple[dict[str, Any], dict[str, Any] | None]:
        if request.preset:
            raise InputError("presets are for PPO, not shac. Drop --preset.")
        settings = ShacSettings().changed(request.defaults).changed(request.changes)
        if not request.init:
            return settings.model_dump(mode="json"), None
        parent = load_policy(request.init)
        if parent.network or not parent.critic:
            raise InputError(f"{request.init} is no mlp with a critic, so shac cannot start from it. Drop --init.")
        return _inheriting(settings, parent, request, {"hidden": parent.hidden})

    def resumed_settings(self, stored: RunRecord, request: Request) -> tuple[dict[str, Any], dict[str, Any]]:
        before = ShacSettings.model_validate(stored.settings)
        return before.model_dump(mode="json"), before.changed(request.changes).model_dump(mode="json")

    @contextmanager
    def start(
        self, state: RunState, request: Request, checkpoint: Path | None, cluster: Cluster | None
    ) -> Iterator[ShacLearner]:
        if cluster:
            raise InputError("shac keeps each step's tape in this process, so it cannot use a cluster. Drop --ray.")
        settings = ShacSettings.model_validate(state.record.settings)
        sim = TrackedSimulation(self._scene, settings.num_envs, **self._options, **state.record.env_options)
        episodes = DifferentiableEpisodes(sim, self._task, training=True)
        with _sharing_cores(self._threads):
            if not checkpoint:
                yield ShacLearner(episodes, _first_policy(episodes, settings, request, state.rng), settings, state.rng)
                return
            with reporting_damage(checkpoint, "checkpoint"):
                policy = Policy.unpack(state.header, state.tensors, checkpoint)
                policy.check_fits(episodes.signature)
                learner = ShacLearner(episodes, policy, settings, state.rng)
                learner.load_optimiser(adam_state(state.tensors))
            yield learner


def _first_policy(
    episodes: DifferentiableEpisodes, settings: ShacSettings, request: Request, rng: np.random.Generator
) -> Policy:
    if not request.init:
        gains = episodes.observation_gains if settings.observation_gains else np.ones_like(episodes.observation_gains)
        same = PpoSettings().changed(settings.model_dump(include={*OF_THE_POLICY, "initial_log_std"}))
        policy = untrained_policy(gains, episodes.action_groups, episodes.signature, same, rng)
        *layers, (weight, bias) = policy.critic  # the actor follows its slope, which should not begin as noise
        return replace(policy, critic=(*layers, (0 * weight, bias)))
    return _loaded_parent(request.init, episodes.signature, settings.num_envs * settings.horizon)
