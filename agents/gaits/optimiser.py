"""What the optimisers share. Each minimises over the unit cube, and asks for a whole batch of costs at a time."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

WORST = 1e9  # the cost of a point not yet tried, or of a trial that diverged; checkpoints hold no infinity


class Optimiser(ABC):
    KEPT: tuple[str, ...] = ()  # the attributes that a checkpoint needs, besides the best

    def __init__(self, start: np.ndarray) -> None:
        self.best, self.best_cost = start.copy(), np.array(WORST)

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
