"""One round of SHAC: a window of steps, one gradient step for the actor, and several for the critic."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.learners._episode_log import EpisodeLog, Stagger
from taichi_softbody.agents.learners._networks import Network, adam_arrays, load_adam_arrays
from taichi_softbody.agents.learners._ppo.update import RETURN_MEMORY, advantages
from taichi_softbody.agents.learners._settings import TRAINING_SEEDS
from taichi_softbody.agents.learners._shac.episodes import DifferentiableEpisodes
from taichi_softbody.agents.learners._shac.settings import ShacSettings
from taichi_softbody.agents.runs._log import CURVES
from taichi_softbody.errors import GradientWarning, RunError, TaskError

OPTIMISER = "optimiser."  # before the names of Adam's tensors in a checkpoint
MINIBATCH = 256
SECOND_MOMENT = 0.95
BLIND_ROUNDS = 200  # with no gradient from any reward, after which the task is refused


class Experience(NamedTuple):
    """Arrays are (step, environment, ...). After its episode ends, an environment waits for the next window."""

    observations: np.ndarray  # one step longer than the rest
    rewards: np.ndarray
    running: np.ndarray  # whether the step belongs to the episode
    terminated: np.ndarray


class ShacLearner:
    curves: Mapping[str, str] = CURVES

    def __init__(
        self, episodes: DifferentiableEpisodes, policy: Policy, settings: ShacSettings, rng: np.random.Generator
    ) -> None:
        self.episodes, self.policy, self.settings, self.rng = episodes, policy, settings, rng
        self.actor, self.critic = Network(policy.actor), Network(policy.critic)
        groups = [
            {"params": [*self.actor.parameters()], "betas": (settings.momentum, SECOND_MOMENT)},
            {"params": [*self.critic.parameters()], "betas": (0.9, 0.99)},
        ]
        self._optimiser = torch.optim.Adam(groups, eps=1e-8, fused=True)
        alike = policy.action_groups[:, None] == policy.action_groups
        self._grouping = torch.tensor(np.eye(len(alike)) + policy.group_gain * alike / alike.sum(axis=1)).float()
        self._windows: deque[Experience] = deque(maxlen=settings.critic_memory)
        count = settings.num_envs
        self._log, self._stagger = EpisodeLog(count), Stagger(np.arange(count) * settings.stagger_steps // count)
        self._due, self._blind = np.ones(count, bool), 0
        self._seeded = self._rewarded = False

    def begin_round(self, progress: float) -> Callable[[], dict[str, float]]:
        settings, episodes, before = self.settings, self.episodes, self.episodes.simulation_seconds
        if not self._seeded:
            seed, self._seeded = int(self.rng.integers(*TRAINING_SEEDS)), True
            episodes.rngs = [np.random.default_rng(seed + env) for env in range(settings.num_envs)]
        self._restart()
        log_std = settings.initial_log_std + progress * (settings.final_log_std - settings.initial_log_std)
        policy = replace(self.policy, log_std=np.full_like(self.policy.log_std, log_std))
        self._optimiser.zero_grad()
        with episodes.sim.differentiating():
            loss, window = self._roll_out(policy)
        started = perf_counter()
        if policy.observations.count:  # the first window only finds the scale of the observations
            self._backward(loss)
        simulated = episodes.simulation_seconds - before + perf_counter() - started
        spent = {"steps": window.rewards.size, "simulator_seconds": simulated}
        return lambda: spent | self._log.take() | self._update(policy, window, progress)

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header, tensors = self.policy.pack()
        return header, tensors | {OPTIMISER + name: array for name, array in adam_arrays(self._optimiser).items()}

    def load_optimiser(self, arrays: Mapping[str, np.ndarray]) -> None:
        load_adam_arrays(self._optimiser, arrays)

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        replace(self.policy, record=record).save(path)

    def _restart(self) -> None:
        if self._due.any():
            self.episodes.reset(self._due)
            self._log.forget(self._due)
        self._due = self._stagger.due(self.settings.horizon)

    def _roll_out(self, policy: Policy) -> tuple[Tensor, Experience]:
        """The loss is minus the discounted rewards, and the critic's value of where the window or the episode stops."""
        settings, episodes = self.settings, self.episodes
        mean, std, gains = (
            torch.tensor(values).float()
            for values in (policy.observations.mean, policy.observations.std, policy.observation_gains)
        )
        running, total, rows = np.ones(settings.num_envs, bool), torch.zeros(()), []
        observations = [episodes.observation()]
        bound_weight = settings.bound_weight * policy.returns.std[0] * (1 - settings.gamma)  # on the rewards' scale
        self._rewarded = False

        def normalised(observation: Tensor) -> Tensor:
            return ((observation - mean) / std).clamp(-policy.observation_clip, policy.observation_clip) * gains

        for step in range(settings.horizon):
            outputs = self.actor(normalised(observations[-1]))
            noise = self.rng.standard_normal(outputs.shape, np.float32) * np.exp(policy.log_std)
            wanted = (outputs + torch.from_numpy(noise)) @ self._grouping
            actions = wanted.clamp(-1, 1)
            actions.register_hook(self._without_outliers)
            reward, transition = episodes.act(actions)
            self._rewarded |= reward.requires_grad
            excess = (wanted - actions).square().sum(dim=1) * bound_weight
            gain, ended = reward - excess, running & (transition.terminated | transition.truncated)
            valued = running & ~transition.terminated & (transition.truncated | (step == settings.horizon - 1))
            observations.append(episodes.observation())
            if valued.any() and settings.critic_weight:
                value = self.critic(normalised(observations[-1]))[:, 0] * float(policy.returns.std[0])
                gain = gain + torch.where(torch.from_numpy(valued), settings.critic_weight * settings.gamma * value, 0)
            total = total + settings.gamma**step * torch.where(torch.from_numpy(running), gain, 0).sum()
            self._log.add(transition.reward, ended, transition.info, running)
            rows.append((transition.reward, running, transition.terminated))
            running, self._due = running & ~ended, self._due | ended
            if not running.any():
                break
        window = Experience(torch.stack(observations).numpy(force=True), *map(np.array, zip(*rows, strict=True)))
        return -total / (settings.num_envs * settings.horizon), window

    def _without_outliers(self, gradient: Tensor) -> Tensor:
        """Near a contact, a stall or a standstill, one environment's gradient can dwarf all the others'."""
        gradient = gradient.nan_to_num(0, 0, 0)
        sizes = torch.linalg.vector_norm(gradient.double(), dim=1, keepdim=True)
        if not (felt := sizes[sizes > 0]).numel():
            return gradient
        return gradient * (self.settings.outlier * felt.median() / sizes).clamp(max=1).float()

    def _backward(self, loss: Tensor) -> None:
        name = type(self.episodes.task).__name__
        self._blind = 0 if self._rewarded else self._blind + 1
        if self._blind >= BLIND_ROUNDS:
            fix = "Reward something that changes smoothly, such as a distance, or train with ppo."
            raise TaskError(
                f"{name}.reward does not depend on the motion or the actions in any way that has a gradient. {fix}"
            )
        try:
            with warnings.catch_warnings(action="ignore", category=GradientWarning):  # such outliers are clipped
                loss.backward(inputs=[*self.actor.parameters()])
        except RuntimeError as error:
            if "second time" not in str(error):
                raise
            raise TaskError(f"{name} keeps a tensor from an earlier window. Use the present state alone.") from None

    def _update(self, policy: Policy, window: Experience, progress: float) -> dict[str, float]:
        settings, share = self.settings, 1 - progress * (1 - self.settings.final_learning_rate_fraction)
        rates = settings.learning_rate, settings.critic_learning_rate
        for group, rate in zip(self._optimiser.param_groups, rates, strict=True):
            group["lr"] = rate * share
        gradients = [own.grad for own in self.actor.parameters() if own.grad is not None]
        size = math.hypot(*(float(torch.linalg.vector_norm(gradient)) for gradient in gradients))
        if not math.isfinite(size):
            raise RunError("learning diverged: a gradient is not finite. Lower learning_rate, or horizon.")
        for gradient in gradients:
            gradient /= max(size, 1e-30)
        self._optimiser.step()
        self._windows.append(window)
        self.policy = replace(
            policy, observations=policy.observations.including(window.observations[1:][window.running])
        )
        value_loss = self._fit_critic()
        self.policy = replace(self.policy, actor=self.actor.layers(), critic=self.critic.layers())
        std = float(np.exp(policy.log_std).mean())
        return {
            "std": std,
            "gradient_norm": size,
            "value_loss": value_loss,
            "learning_rate": settings.learning_rate * share,
        }

    def _fit_critic(self) -> float:
        """To the TD(lambda) returns of the latest windows."""
        settings, policy, inputs, targets = self.settings, self.policy, [], []
        for window in self._windows:
            seen = torch.from_numpy(policy.normalise(window.observations))
            with torch.no_grad():
                values = policy.returns.restore(self.critic(seen).numpy())[..., 0]
            last = ~np.vstack([window.running[1:], np.zeros_like(window.running[:1])])
            later = np.where(window.terminated, 0, values[1:])
            returns = values[:-1] + advantages(
                window.rewards, values[:-1], later, last, settings.gamma, settings.td_lambda
            )
            inputs.append(seen[:-1][torch.from_numpy(window.running)])
            targets.append(returns[window.running])
        returns = np.concatenate(targets)[:, None]
        scale = policy.returns.including(returns, memory=RETURN_MEMORY * len(returns))
        self.policy, seen, wanted = (
            replace(policy, returns=scale),
            torch.cat(inputs),
            torch.from_numpy(scale.normalise(returns)),
        )
        for _ in range(settings.critic_steps):
            rows = torch.from_numpy(self.rng.integers(len(seen), size=MINIBATCH))
            loss = (self.critic(seen[rows]) - wanted[rows]).square().mean()
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
        return loss.item()
