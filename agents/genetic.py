"""The genetic algorithm of Straubinger and Pagurek's section 3.3: no crossover, and the best survives unchanged."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody.agents.group_network import NO_GROUPS, GroupKind, GroupNetwork
from taichi_softbody.agents.moments import Moments
from taichi_softbody.agents.policy import Policy, load_policy
from taichi_softbody.agents.rollout import TRAINING_SEEDS
from taichi_softbody.agents.search import Method, Scorer
from taichi_softbody.agents.settings import Tunable
from taichi_softbody.envs.batch import EpisodeBatch
from taichi_softbody.envs.kinds import episodes_by_size, make_episodes
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene
from taichi_softbody.scene.fields import Count, Positive
from taichi_softbody.simulation import Simulation

PERCENTILES = range(0, 101, 10)
RETURN, SPEED, SUCCESS, STEPS = range(4)  # the columns of a score


class GeneticSettings(Tunable):
    network: GroupKind = "communicating"
    population: Annotated[Count, Field(ge=2, le=65536)] = 200
    parents: Count = 10  # the best, from which the next generation is drawn
    mutation: Positive = 0.05  # the most that is added to or taken from each parameter
    episodes: Annotated[Count, Field(le=1024)] = 1  # for each member; all members meet the same ones
    strain: Positive = 0.03  # the change in a spring's length that the network sees as 1

    @model_validator(mode="after")
    def _enough_parents(self) -> Self:
        if self.parents > self.population:
            raise ValueError(f"there would be {self.parents} parents in a population of {self.population}")
        return self


def next_generation(ranked: np.ndarray, settings: GeneticSettings, rng: np.random.Generator) -> np.ndarray:
    """From members in rows, the best first."""
    children = ranked[rng.integers(min(settings.parents, len(ranked)), size=settings.population - 1)]
    children = children + rng.uniform(-settings.mutation, settings.mutation, children.shape)
    return np.vstack([ranked[:1], children], dtype=np.float32)


def blank_policy(episodes: EpisodeBatch, settings: GeneticSettings) -> Policy:
    if (wiring := getattr(episodes.nerves, "wiring", None)) is None:
        raise InputError(f"the genetic algorithm cannot train this scene: {NO_GROUPS}")
    network, size = GroupNetwork(settings.network, *wiring), episodes.signature["observation size"]
    return Policy(
        actor=(),
        network=network,
        parameters=np.zeros(network.size, np.float32),
        observations=Moments(np.ones(size), np.full(size, settings.strain**2), 1.0),
        observation_clip=1 / settings.strain,
        observation_gains=np.ones(size, np.float32),
        action_groups=episodes.nerves.action_groups,
        signature=episodes.signature,
        log_std=np.full(episodes.nerves.num_actions, -1.0, np.float32),
    )


class Arena:
    """Plays a whole population as one batch."""

    def __init__(self, scene: Scene, settings: GeneticSettings, **options: Any) -> None:
        self._settings, self._batch = settings, episodes_by_size(scene, **options)
        self._policy = blank_policy(self._batch(1), settings)

    def score(self, members: np.ndarray, seed: int) -> np.ndarray:
        repeats, policy = self._settings.episodes, self._policy
        episodes, parameters = self._batch(len(members) * repeats), members.repeat(repeats, axis=0)
        episodes.rngs = [np.random.default_rng(seed + env % repeats) for env in range(len(parameters))]
        playing, results = np.ones(len(parameters), bool), np.zeros((len(parameters), 4))
        episodes.reset(playing)
        assert policy.network
        networks = policy.network.matrices(parameters)
        for step in range(episodes.limit):
            if step % episodes.settings.refresh == 0:  # in between, the readings are the same
                actions = networks.outputs(policy.normalise(episodes.observe()))
            reward, terminated, _, info = episodes.step(actions)
            results[:, RETURN] += reward * playing
            playing &= ~terminated
        results[:, SPEED], results[:, SUCCESS] = info["speed"] * playing, info["is_success"] & playing
        results[:, STEPS] = episodes.limit * repeats
        return results.reshape(len(members), repeats, -1).mean(axis=1)


class Evolution:
    curves: Mapping[str, str] = {
        "best": "the best member's return",
        "percentile_50": "median return",
        "speed": "its speed (body lengths/s)",
        "success_rate": "success rate of all",
    }

    def __init__(
        self, scene: Scene, settings: GeneticSettings, rng: np.random.Generator, init: Path | None = None
    ) -> None:
        self._settings = settings
        self.policy = blank_policy(make_episodes(Simulation(scene)), settings)
        self.members = rng.uniform(-1, 1, (settings.population, len(self.policy.parameters))).astype(np.float32)
        if init:
            parent = load_policy(init)
            parent.check_fits(self.policy.signature)
            if not parent.network or parent.network.kind != settings.network:
                fix = f"Add --set network={parent.network.kind}" if parent.network else "Drop --init"
                raise InputError(f"{init} is not a {settings.network} policy. {fix}.")
            if not np.allclose(parent.observations.variance, self.policy.observations.variance):
                raise InputError(f"{init} scales its readings otherwise. Use a policy evolved with the same strain.")
            self.members = next_generation(parent.parameters[None], settings, rng)

    def advance(self, score: Scorer, rng: np.random.Generator, progress: float = 0.0) -> dict[str, float]:
        results = score(self.members, int(rng.integers(*TRAINING_SEEDS)))
        order = np.argsort(-results[:, RETURN], kind="stable")
        self.members = next_generation(self.members[order], self._settings, rng)
        return {
            "steps": results[:, STEPS].sum(),
            "best": results[order[0], RETURN],
            "speed": results[order[0], SPEED],
            "success_rate": results[:, SUCCESS].mean(),
            **{f"percentile_{share}": np.percentile(results[:, RETURN], share) for share in PERCENTILES},
        }

    def state(self) -> dict[str, np.ndarray]:
        return {"members": self.members}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.members = state["members"].reshape(self.members.shape).astype(np.float32)

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        replace(self.policy, parameters=self.members[0], record=record).save(path)


METHODS = {"genetic": Method("genetic", GeneticSettings(), Evolution, Arena)}
