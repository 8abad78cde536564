"""Policies as vectors of parameters, and scoring a whole population of them by their returns on any task."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from taichi_softbody.agents.controllers._group_network import NO_GROUPS, GroupNetwork
from taichi_softbody.agents.controllers._moments import Moments
from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.learners._refinement import refined
from taichi_softbody.envs._episodes import EpisodeLoop, episodes_by_size, steps_in
from taichi_softbody.envs._task_loading import TaskLike
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene

RETURN, SPEED, SUCCESS, STEPS = range(4)  # the columns of a score
SURVEY_ENVS, SURVEY_STEPS = 16, 100  # of random actions, whose observations set a linear policy's normalisation
SURVEY_HOLD = 8  # control steps for which each of those actions is held
LINEAR_CLIP = 3.0  # standard deviations


def blank_policy(episodes: EpisodeLoop, settings: Any) -> Policy:
    """A network for muscle groups, with all its parameters zero."""
    wiring, size = getattr(episodes.nerves, "wiring", None), episodes.signature["observation size"]
    if wiring is None or size != 2 * len(wiring.owners):
        reason = NO_GROUPS if wiring is None else "this task does not observe the springs' lengths."
        raise InputError(f"the network cannot be {settings.network}: {reason} Or add --set network=linear.")
    network = GroupNetwork(settings.network, *wiring)
    return Policy(
        actor=(),
        network=network,
        parameters=np.zeros(network.size, np.float32),
        observations=Moments(np.ones(size), np.full(size, settings.strain**2), 1.0),
        observation_clip=1 / settings.strain,
        observation_gains=np.ones(size, np.float32),
        action_groups=episodes.action_groups,
        signature=episodes.signature,
        log_std=np.full(episodes.num_actions, -1.0, np.float32),
    )


def blank_linear_policy(episodes: EpisodeLoop, rng: np.random.Generator) -> Policy:
    """One layer, of zeros. It reads only the numbers with the task's highest gain, which keeps a search small."""
    gains, (count, actions), seen = episodes.observation_gains, (len(episodes.steps), episodes.num_actions), []
    episodes.rngs, ended = rng.spawn(count), np.ones(count, bool)
    for step in range(SURVEY_STEPS):
        if ended.any():
            episodes.reset(ended)
        if step % SURVEY_HOLD == 0:
            held = rng.uniform(-1, 1, (count, actions))
        seen.append(episodes.observe())
        _, terminated, truncated, _ = episodes.step(held)
        ended = terminated | truncated
    return Policy(
        actor=((np.zeros((actions, len(gains)), np.float32), np.zeros(actions, np.float32)),),
        observations=Moments.unit(len(gains)).including(np.concatenate(seen)),
        observation_clip=LINEAR_CLIP,
        observation_gains=(gains == gains.max()).astype(np.float32),
        action_groups=episodes.action_groups,
        signature=episodes.signature,
        log_std=np.full(actions, -1.0, np.float32),
    )


def parameters_of(policy: Policy) -> np.ndarray:
    """Each is about 1 in size where an action spans its range."""
    if policy.network:
        return policy.parameters
    ((weight, bias),), read = policy.actor, policy.observation_gains > 0
    return np.column_stack([weight[:, read] * np.sqrt(read.sum()), bias]).ravel().astype(np.float32)


def with_parameters(policy: Policy, parameters: np.ndarray) -> Policy:
    if policy.network:
        return replace(policy, parameters=parameters)
    weights, biases = _layers(policy, parameters[None])
    weight = np.zeros_like(policy.actor[0][0])
    weight[:, policy.observation_gains > 0] = weights[0]
    return replace(policy, actor=((weight, biases[0]),))


def normalisation_of(policy: Policy) -> dict[str, np.ndarray]:
    """What a checkpoint needs of a linear policy, besides its parameters."""
    moments = policy.observations
    return {} if policy.network else {"observations.mean": moments.mean, "observations.variance": moments.variance}


def with_normalisation(policy: Policy, state: Any) -> Policy:
    if policy.network:
        return policy
    stored = {name: state[f"observations.{name}"] for name in ("mean", "variance")}
    return replace(policy, observations=replace(policy.observations, **stored))


def check_linear(parent: Policy, own: Policy) -> None:
    parent.check_fits(own.signature)
    if len(parent.actor) != 1 or not np.array_equal(parent.observation_gains, own.observation_gains):
        raise InputError(f"{parent.source} is not a linear policy from a search. Drop --init, or use --method ppo.")


def _layers(policy: Policy, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    table = rows.astype(np.float32).reshape(len(rows), policy.action_size, -1)
    return table[..., :-1] / np.float32(np.sqrt(table.shape[2] - 1)), table[..., -1]


def _population(policy: Policy, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A controller in which each environment has its own row of parameters."""
    if policy.network:
        networks = policy.network.matrices(rows)
        return lambda observations: networks.outputs(policy.normalise(observations))
    (weights, biases), read = _layers(policy, rows), policy.observation_gains > 0
    return lambda observations: (weights @ policy.normalise(observations)[:, read, None])[..., 0] + biases


class PopulationScorer:
    """Plays a whole population as one batch. All its members meet the same episodes. `options` are Simulation's."""

    def __init__(self, scene: Scene, settings: Any, task: TaskLike | None = None, **options: Any) -> None:
        self._settings, refinements = settings, sorted({1, getattr(settings, "refinement", 1)})
        self._batches = [episodes_by_size(refined(scene, own), task, **options) for own in refinements]

    def score(self, members: np.ndarray, seed: int, policy: Policy | None = None) -> np.ndarray:
        """`policy` is what the members are the parameters of: by default, a network for muscle groups."""
        size = len(members) * self._settings.episodes
        results = np.mean([self._play(batch(size), members, seed, policy) for batch in self._batches], axis=0)
        results[:, STEPS] *= len(self._batches)
        return results

    def _play(self, episodes: EpisodeLoop, members: np.ndarray, seed: int, policy: Policy | None) -> np.ndarray:
        repeats = self._settings.episodes
        parameters = members.repeat(repeats, axis=0)
        if self._settings.horizon:
            episodes.limit = steps_in(self._settings.horizon, episodes.sim.dt)
        episodes.rngs = [np.random.default_rng(seed + env % repeats) for env in range(len(parameters))]
        playing, results = np.ones(len(parameters), bool), np.zeros((len(parameters), 4))
        episodes.reset(playing)
        act, seen = _population(policy or blank_policy(episodes, self._settings), parameters), np.zeros(0)
        while playing.any():
            if not np.array_equal(observations := episodes.observe(), seen):  # some tasks refresh them only at times
                actions, seen = act(observations), observations.copy()
            reward, terminated, truncated, info = episodes.step(actions)
            results[:, RETURN] += reward * playing
            results[:, STEPS] += repeats * playing
            if (ended := terminated | truncated).any():
                last = np.column_stack([info.get("speed", reward * np.nan), info["is_success"]])
                results[playing & ended, SPEED : SUCCESS + 1] = last[playing & ended]
                playing &= ~ended
                if playing.any():
                    episodes.reset(ended)
        return results.reshape(len(members), repeats, -1).mean(axis=1)
