"""The genetic algorithm of Straubinger and Pagurek's section 3.3: no crossover, and the best survives unchanged."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody._fields import Count, Positive
from taichi_softbody.agents.controllers._group_network import GroupKind
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.learners._search import policies
from taichi_softbody.agents.learners._search.method import Scorer
from taichi_softbody.agents.learners._search.policies import RETURN, SPEED, STEPS, SUCCESS
from taichi_softbody.agents.learners._settings import TRAINING_SEEDS, Tunable
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs._task_loading import TaskLike
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene
from taichi_softbody.simulation import Simulation

PERCENTILES = range(0, 101, 10)


class GeneticSettings(Tunable):
    network: Literal["linear", GroupKind] = "communicating"
    population: Annotated[Count, Field(ge=2, le=65536)] = 200
    parents: Count = 10  # the best, from which the next generation is drawn
    mutation: Positive = 0.05  # the most that is added to or taken from each parameter
    episodes: Annotated[Count, Field(le=1024)] = 1  # for each member; all members meet the same ones
    horizon: Positive | None = None  # the seconds of an episode that are scored; by default, all
    strain: Positive = 0.03  # the change in a spring's length that the network sees as 1
    refinement: Annotated[Count, Field(le=64)] = 1  # above 1, each member also plays with so many times the substeps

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


class Evolution:
    curves: Mapping[str, str] = {
        "best": "the best member's return",
        "percentile_50": "median return",
        "speed": "its speed (body lengths/s)",
        "success_rate": "success rate of all",
    }

    def __init__(
        self,
        scene: Scene,
        settings: GeneticSettings,
        rng: np.random.Generator,
        init: Path | None = None,
        task: TaskLike | None = None,
        **options: Any,
    ) -> None:
        self._settings = settings
        if linear := settings.network == "linear":
            episodes = EpisodeLoop.of(Simulation(scene, policies.SURVEY_ENVS, **options), task)
            self.policy = policies.blank_linear_policy(episodes, rng)
        else:
            self.policy = policies.blank_policy(EpisodeLoop.of(Simulation(scene, **options), task), settings)
        size = len(policies.parameters_of(self.policy))
        self.members = rng.uniform(-1, 1, (settings.population, size)).astype(np.float32)
        if not init:
            return
        parent = load_policy(init)
        if linear:
            policies.check_linear(parent, self.policy)
            self.policy = parent
        else:
            parent.check_fits(self.policy.signature)
            if not parent.network or parent.network.kind != settings.network:
                fix = f"Add --set network={parent.network.kind}" if parent.network else "Drop --init"
                raise InputError(f"{init} is not a {settings.network} policy. {fix}.")
            if not np.allclose(parent.observations.variance, self.policy.observations.variance):
                raise InputError(f"{init} scales its readings otherwise. Use a policy evolved with the same strain.")
        self.members = next_generation(policies.parameters_of(parent)[None], settings, rng)

    def advance(self, score: Scorer, rng: np.random.Generator, progress: float = 0.0) -> dict[str, float]:
        shared = () if self.policy.network else (self.policy,)
        results = score(self.members, int(rng.integers(*TRAINING_SEEDS)), *shared)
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
        return {"members": self.members} | policies.normalisation_of(self.policy)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.members = state["members"].reshape(self.members.shape).astype(np.float32)
        self.policy = policies.with_normalisation(self.policy, state)

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        replace(policies.with_parameters(self.policy, self.members[0]), record=record).save(path)
