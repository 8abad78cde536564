"""Simulated annealing on the schedule of the paper's footnote 2, with many proposals at a time.

A chain draws its share of the population from where it stands, and puts the best of them to Metropolis's test. With
one proposal to a chain, this is the paper's method.
"""

from collections.abc import Callable

import numpy as np

from taichi_softbody.agents.learners._search.optimiser import WORST, Optimiser, OptimiserSettings

MOST_TRIES = 10  # for each parameter, at one temperature. It also falls after one acceptance for each.

Move = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # from points, one to a row, to a neighbour of each


class Annealing(Optimiser):
    KEPT = ("points", "costs", "temperatures", "tried", "accepted")

    def __init__(self, start: np.ndarray, settings: OptimiserSettings, move: Move | None = None) -> None:
        super().__init__(start)
        chains = settings.chains
        self._settings, self._move = settings, move or self._nudged
        self.points, self.costs = np.tile(start, (chains, 1)), np.full(chains, WORST)
        self.temperatures = np.full(chains, settings.temperature)
        self.tried, self.accepted = np.zeros((2, chains))

    def ask(self, rng: np.random.Generator) -> np.ndarray:
        proposals = self._move(self.points.repeat(self._settings.population // len(self.points), axis=0), rng)
        if self.best_cost == WORST:
            proposals[0] = self.best  # or a good start would be lost
        return proposals

    def _nudged(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (points + rng.uniform(-self._settings.step, self._settings.step, points.shape)).clip(0, 1)

    def _learn(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None:
        (count, size), chains = self.points.shape, np.arange(len(self.points))
        costs, candidates = costs.reshape(count, -1), candidates.reshape(count, -1, size)
        passes = costs - self.costs[:, None] <= self.temperatures[:, None] * rng.exponential(size=costs.shape)
        best = costs.argmin(axis=1)
        moved = passes[chains, best]
        self.points[moved], self.costs[moved] = candidates[chains, best][moved], costs[chains, best][moved]
        self.tried += costs.shape[1]
        self.accepted += passes.sum(axis=1)
        cooled = (self.tried >= MOST_TRIES * size) | (self.accepted >= size)
        self.temperatures[cooled] *= self._settings.cooling
        self.tried[cooled] = self.accepted[cooled] = 0


class NoisyAnnealing(Annealing):
    """For costs that change from round to round: each round scores the chains' own points again."""

    COMPARES_ROUNDS = False

    def ask(self, rng: np.random.Generator) -> np.ndarray:
        return np.vstack([super().ask(rng), self.points])

    def tell(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None:
        count = len(self.points)
        self.costs = costs[-count:].copy()
        self._learn(candidates[:-count], costs[:-count], rng)
        self.best, self.best_cost = self.points[self.costs.argmin()].copy(), np.array(self.costs.min())
