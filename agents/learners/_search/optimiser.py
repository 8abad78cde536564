"""What the optimisers share. Each minimises over the unit cube, and asks for a whole batch of costs at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody._fields import Count, NonNegative, Share
from taichi_softbody.agents.learners._settings import Tunable

WORST = 1e9  # the cost of a point not yet tried, or of a trial that diverged; checkpoints hold no infinity


class OptimiserSettings(Tunable):
    population: Annotated[Count, Field(le=4096)] = 64
    step: Share = 0.1
    temperature: NonNegative = 0.5
    cooling: Share = 0.9
    chains: Count = 1

    @model_validator(mode="after")
    def _fills_the_chains(self) -> Self:
        if self.chains > self.population:
            raise ValueError(f"there would be {self.chains} chains for a population of {self.population}")
        return self


class Optimiser(ABC):
    COMPARES_ROUNDS = True  # whether a cost has to mean the same in every round
    KEPT: tuple[str, ...] = ()  # the attributes that a checkpoint needs, besides the best

    def __init__(self, start: np.ndarray) -> None:
        self.best, self.best_cost = start.copy(), np.array(WORST)

    @property
    def estimate(self) -> np.ndarray:
        """Where the minimum is likeliest to be."""
        return self.best

    @abstractmethod
    def ask(self, rng: np.random.Generator) -> np.ndarray:
        """Candidates, one to a row."""

    def tell(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None:
        if costs.min() < self.best_cost:
            self.best, self.best_cost = candidates[costs.argmin()].copy(), np.array(costs.min())
        self._learn(candidates, costs, rng)

    @abstractmethod
    def _learn(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None: ...

    def state(self) -> dict[str, np.ndarray]:
        return {name: np.array(getattr(self, name), float) for name in ("best", "best_cost", *self.KEPT)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for name in ("best", "best_cost", *self.KEPT):
            own = np.asarray(getattr(self, name))
            setattr(self, name, state[name].reshape(own.shape).astype(own.dtype))


MakeOptimiser = Callable[[np.ndarray, OptimiserSettings], Optimiser]
