"""Proximal policy optimisation (Schulman et al. 2017) of a Gaussian policy, with a separate critic or none."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from taichi_softbody.agents.controllers._group_network import NO_GROUPS, GroupNetwork
from taichi_softbody.agents.controllers._moments import Moments
from taichi_softbody.agents.controllers._policy import Layers, Policy
from taichi_softbody.agents.learners._networks import ADAM_STATE as ADAM_STATE
from taichi_softbody.agents.learners._networks import Network, _array, adam_arrays, load_adam_arrays
from taichi_softbody.agents.learners._ppo.rollout import Rollout
from taichi_softbody.agents.learners._ppo.settings import PpoSettings
from taichi_softbody.errors import InputError, RunError

LAST_ACTOR_GAIN = 0.01  # so that learning starts from zero actions: the central pattern alone
GROUP_GAINS = {"sense": 1.0, "trust": 1.0, "act": LAST_ACTOR_GAIN, "answer": LAST_ACTOR_GAIN}  # and biases of 0
RETURN_MEMORY = 20  # rollouts; returns grow as the policy learns, so their scale forgets the distant past
SMOOTHNESS_SHARE = 0.125  # of each shuffled minibatch; all of it would double the cost of the actor
FUSED_DEVICES = ("cpu", "cuda")  # where every supported torch has fused Adam and batched clipping


def untrained_policy(
    gains: np.ndarray,
    groups: np.ndarray,
    signature: Mapping[str, Any],
    settings: PpoSettings,
    rng: np.random.Generator,
    wiring: tuple[np.ndarray, np.ndarray] | None = None,
) -> Policy:
    """`gains` has an entry for each number in an observation, and `groups` for each in an action."""
    observation_size, action_size = len(gains), len(groups)
    generator = torch.Generator().manual_seed(int(rng.integers(2**62)))

    def layers(outputs: int, last_gain: float) -> Layers:
        sizes = pairwise([observation_size, *settings.hidden, outputs])
        gains = [1.0] * len(settings.hidden) + [last_gain]
        return tuple(
            (nn.init.orthogonal_(torch.empty(rows, columns), gain, generator).numpy(), np.zeros(rows, np.float32))
            for (columns, rows), gain in zip(sizes, gains, strict=True)
        )

    actor: dict[str, Any] = {"actor": layers(action_size, LAST_ACTOR_GAIN)}
    if settings.network != "mlp":
        if wiring is None:
            raise InputError(f"the setting network cannot be {settings.network!r}: {NO_GROUPS}")
        network = GroupNetwork(settings.network, *wiring)
        scales = [np.full(shape, GROUP_GAINS.get(name, 0.0)).ravel() for name, shape in network.shapes.items()]
        parameters = (rng.standard_normal(network.size) * np.concatenate(scales)).astype(np.float32)
        actor = {"actor": (), "network": network, "parameters": parameters}
    return Policy(
        **actor,
        critic=layers(1, 1.0) if settings.critic else (),
        log_std=np.full(action_size, settings.initial_log_std, np.float32),
        observations=Moments.unit(observation_size),
        observation_clip=settings.observation_clip,
        observation_gains=gains.astype(np.float32),
        action_groups=groups,
        group_gain=settings.group_gain if len(np.unique(groups)) < action_size else 0.0,
        signature=signature,
    )


def advantages(
    rewards: np.ndarray, values: np.ndarray, next_values: np.ndarray, ended: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Generalised advantage estimates (Schulman et al. 2016). Arrays are (step, environment).

    `next_values` are those of the states that the steps reached, before any reset.
    """
    estimates = rewards + gamma * next_values - values
    for t in reversed(range(len(rewards) - 1)):
        estimates[t] += gamma * gae_lambda * ~ended[t] * estimates[t + 1]
    return estimates


def episode_advantages(rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
    """Each episode's reward less the batch's mean, at all its steps (Rojas et al. eq. 3).

    Arrays are (step, environment). Only an environment's first episode counts: any that follows is cut short.
    """
    counted = ended.cumsum(axis=0) - ended == 0
    totals = (rewards * counted).sum(axis=0)
    return (totals - totals.mean()) * counted


class GroupActor(nn.Module):
    def __init__(self, network: GroupNetwork, parameters: np.ndarray) -> None:
        super().__init__()
        self.network, self.vector = network, nn.Parameter(torch.tensor(parameters))

    def forward(self, x: Tensor) -> Tensor:
        return self.network.outputs(self.vector, x, lambda array: torch.as_tensor(array, device=x.device))


class Samples(NamedTuple):
    """One row per step. Observations, advantages and returns are normalised."""

    observations: Tensor
    next_observations: Tensor
    continues: Tensor  # 1 if the next observation belongs to the same episode
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


class PpoOptimiser:
    """Improves `policy`, which is replaced after each update. The networks and their samples live on `device`."""

    def __init__(
        self, policy: Policy, settings: PpoSettings, rng: np.random.Generator, device: str | torch.device = "cpu"
    ) -> None:
        self.policy = policy
        self.settings = settings
        self.rng = rng
        self.device = torch.device(device)
        actor = GroupActor(policy.network, policy.parameters) if policy.network else Network(policy.actor)
        self.actor = actor.to(device)
        self.critic = Network(policy.critic).to(device)
        self.log_std = nn.Parameter(torch.tensor(policy.log_std, device=device))
        self._groups = [[*self.actor.parameters(), self.log_std]]
        if policy.critic:
            self._groups.append([*self.critic.parameters()])
        self._parameters = [parameter for group in self._groups for parameter in group]
        self._fused = self.device.type in FUSED_DEVICES
        self._optimiser = torch.optim.Adam(self._parameters, settings.learning_rate, eps=1e-5, fused=self._fused)

    def update(self, rollout: Rollout, progress: float) -> dict[str, float]:
        """Learn from a rollout of the current policy. `progress` is the share of the budget spent, from 0 to 1."""
        settings = self.settings
        learning_rate = settings.learning_rate * (1 - progress * (1 - settings.final_learning_rate_fraction))
        self._optimiser.param_groups[0]["lr"] = learning_rate

        # The normalisation changes after learning, so that the actor sees what it saw when it acted. The exception
        # is an untrained actor, which has no normalisation yet and whose actions hardly depend on one.
        moments = self.policy.observations.including(rollout.observations[:-1].reshape(rollout.rewards.size, -1))
        if self.policy.observations.count == 0:
            self.policy = replace(self.policy, observations=moments)

        statistics = self._descend(self.samples(rollout))
        if settings.final_log_std is not None:
            # Noise in the muscles is itself a swimming stroke, which the policy must learn to do without.
            ceiling = settings.initial_log_std + progress * (settings.final_log_std - settings.initial_log_std)
            self.log_std.data.clamp_(max=ceiling)
        actor = self.actor
        learnt: dict[str, Any] = (
            {"actor": actor.layers()} if isinstance(actor, Network) else {"parameters": _array(actor.vector)}
        )
        self.policy = replace(
            self.policy,
            **learnt,
            critic=self.critic.layers(),
            log_std=_array(self.log_std),
            observations=moments,
        )
        return {"std": float(np.exp(self.policy.log_std).mean()), **statistics, "learning_rate": learning_rate}

    @torch.no_grad()
    def values(self, normalised_observations: np.ndarray) -> np.ndarray:
        """In the units of the reward."""
        return self.policy.returns.restore(_array(self.critic(self._tensor(normalised_observations))))[..., 0]

    def samples(self, rollout: Rollout) -> Samples:
        """Estimate a rollout's advantages and returns, and bring the scale of returns up to date."""
        observations, ended = self.policy.normalise(rollout.observations), rollout.terminated | rollout.timed_out
        if self.policy.critic:
            advantage, returns = self._criticise(rollout, observations, ended)
        else:
            advantage = returns = episode_advantages(rollout.rewards, ended)
        columns = (
            observations[:-1],
            observations[1:],
            ~ended,
            rollout.actions,
            rollout.log_probabilities,
            advantage / (advantage.std() + 1e-8),
            returns,
        )
        return Samples(*(self._tensor(column).flatten(0, 1) for column in columns))

    def _criticise(
        self, rollout: Rollout, observations: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Advantages with a mean of zero, and normalised returns."""
        settings, values = self.settings, self.values(observations)
        # Nothing follows a termination. A time limit only hides the future, so the critic stands in for it.
        next_values = np.where(rollout.terminated, 0.0, values[1:])
        next_values[rollout.timed_out] = self.values(self.policy.normalise(rollout.final_observations))
        advantage = advantages(rollout.rewards, values[:-1], next_values, ended, settings.gamma, settings.gae_lambda)
        returns = advantage + values[:-1]
        scale = self.policy.returns.including(returns.reshape(-1, 1), memory=RETURN_MEMORY * returns.size)
        self.policy = replace(self.policy, returns=scale)
        return advantage - advantage.mean(), scale.normalise(returns)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self.device)

    def _descend(self, samples: Samples) -> dict[str, float]:
        settings = self.settings
        size = len(samples.actions)
        history = []
        for _ in range(settings.epochs):
            order = torch.as_tensor(self.rng.permutation(size), device=self.device)
            for rows in order.tensor_split(max(1, size // settings.minibatch)):
                loss, statistics = self.loss(Samples(*(column.index_select(0, rows) for column in samples)))
                history.append(statistics)
                if settings.target_kl is not None and statistics["kl"] > settings.target_kl:
                    return _means(history)
                self._optimiser.zero_grad()
                loss.backward()
                # Clipped apart, so that a surprised critic does not shrink the actor's step.
                for group in self._groups:
                    norm = nn.utils.clip_grad_norm_(group, settings.max_gradient_norm, foreach=self._fused)
                    if not math.isfinite(norm.item()):
                        raise RunError("learning diverged: a gradient is not finite. Lower learning_rate.")
                self._optimiser.step()
        return _means(history)

    def loss(self, samples: Samples) -> tuple[Tensor, dict[str, float]]:
        settings = self.settings
        mean = self.actor(samples.observations)
        noise = (samples.actions - mean) * torch.exp(-self.log_std)
        log_ratio = -0.5 * noise.square().sum(dim=1) - self.log_std.sum() - samples.log_probabilities
        ratio = log_ratio.exp()
        clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
        surrogate = torch.minimum(ratio * samples.advantages, clipped * samples.advantages).mean()
        value_loss = torch.zeros_like(surrogate)
        if self.policy.critic:
            value_loss = (self.critic(samples.observations)[:, 0] - samples.returns).square().mean()
        loss = value_loss - surrogate - settings.entropy_weight * self.log_std.sum()

        # Penalties are summed over actions, as log-probabilities are, so a weight means the same for any creature.
        if settings.bound_weight:
            excess = nn.functional.softshrink(mean, 1.0)
            loss = loss + settings.bound_weight * excess.square().sum(dim=1).mean()
        if settings.smoothness_weight:
            rows = slice(math.ceil(SMOOTHNESS_SHARE * len(mean)))
            change = self.actor(samples.next_observations[rows]) - mean[rows]
            loss = loss + settings.smoothness_weight * (change.square().sum(dim=1) * samples.continues[rows]).mean()

        return loss, {
            "kl": (ratio - 1 - log_ratio).mean().item(),  # an unbiased estimate that is never negative
            "clip_fraction": (ratio != clipped).float().mean().item(),
            "value_loss": value_loss.item(),
        }

    def optimiser_state(self) -> dict[str, np.ndarray]:
        return adam_arrays(self._optimiser)

    def load_optimiser_state(self, arrays: Mapping[str, np.ndarray]) -> None:
        load_adam_arrays(self._optimiser, arrays)


def _means(history: list[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([entry[name] for entry in history])) for name in history[0]}
