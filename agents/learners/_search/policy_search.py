"""Direct policy search: an optimiser raises a linear policy's return, on any body and task."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Positive
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.learners._search import policies
from taichi_softbody.agents.learners._search.method import Scorer
from taichi_softbody.agents.learners._search.optimiser import MakeOptimiser, OptimiserSettings
from taichi_softbody.agents.learners._search.policies import RETURN, SPEED, STEPS, SUCCESS
from taichi_softbody.agents.learners._settings import TRAINING_SEEDS
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs._task_loading import TaskLike
from taichi_softbody.scene import Scene
from taichi_softbody.simulation import Simulation

SPAN = 4.0  # of each parameter, across the optimiser's unit cube


class PolicySearchSettings(OptimiserSettings):
    population: Annotated[Count, Field(le=4096)] = 32
    step: Annotated[Positive, Field(le=1)] = 0.05
    episodes: Annotated[Count, Field(le=1024)] = 2  # for each candidate
    horizon: Positive | None = None  # the seconds of an episode that are scored; by default, all


class PolicySearch:
    """An optimiser that compares one round with another meets the same episodes in each. Any other meets new ones."""

    curves: Mapping[str, str] = {
        "best": "the best candidate's return",
        "mean_return": "mean return",
        "speed": "its speed (body lengths/s)",
        "success_rate": "success rate of all",
    }

    def __init__(
        self,
        make: MakeOptimiser,
        scene: Scene,
        settings: PolicySearchSettings,
        rng: np.random.Generator,
        init: Path | None,
        task: TaskLike | None = None,
        **options: Any,
    ) -> None:
        sim = Simulation(scene, policies.SURVEY_ENVS, **options)
        self.policy = policies.blank_linear_policy(EpisodeLoop.of(sim, task), rng)
        if init:
            policies.check_linear(parent := load_policy(init), self.policy)
            self.policy = parent
        self.optimiser = make((0.5 + policies.parameters_of(self.policy).astype(float) / SPAN).clip(0, 1), settings)
        self._seed = int(rng.integers(TRAINING_SEEDS[0], 2**52))  # as many as a checkpoint's float holds

    def advance(self, score: Scorer, rng: np.random.Generator, progress: float = 0.0) -> dict[str, float]:
        candidates = self.optimiser.ask(rng)
        seed = self._seed if self.optimiser.COMPARES_ROUNDS else int(rng.integers(*TRAINING_SEEDS))
        results = score(SPAN * (candidates - 0.5), seed, self.policy)
        self.optimiser.tell(candidates, -results[:, RETURN], rng)
        leader = results[results[:, RETURN].argmax()]
        return {
            "steps": results[:, STEPS].sum(),
            "best": leader[RETURN],
            "mean_return": results[:, RETURN].mean(),
            "speed": leader[SPEED],
            "success_rate": results[:, SUCCESS].mean(),
        }

    def state(self) -> dict[str, np.ndarray]:
        own = {f"optimiser.{name}": values for name, values in self.optimiser.state().items()}
        return own | policies.normalisation_of(self.policy) | {"seed": np.array([self._seed], float)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.policy, self._seed = policies.with_normalisation(self.policy, state), int(state["seed"].item())
        self.optimiser.restore({name.removeprefix("optimiser."): values for name, values in state.items()})

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        policy = policies.with_parameters(self.policy, SPAN * (self.optimiser.estimate - 0.5))
        replace(policy, record=record).save(path)
