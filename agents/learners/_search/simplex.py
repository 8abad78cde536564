"""Nelder and Mead's simplex method, moving several of the worst corners at once.

Each is reflected through the centroid of the corners that stay. All four points that it might move to are tried in one
batch. With a population of 4 or less, one corner moves, and the path is that of the usual method.
"""

import numpy as np

from taichi_softbody.agents.learners._search.optimiser import WORST, Optimiser, OptimiserSettings
from taichi_softbody.errors import InputError

REACHES = np.array([1.0, 2.0, 0.5, -0.5])  # reflect, expand, contract outside and contract inside
FIRST_SIZE = 5.0  # the first edges, in steps
MOST_PARAMETERS = 3000
COLLAPSED = 1e-3  # the width at which it starts again from its best corner


class Simplex(Optimiser):
    KEPT = ("corners", "costs", "scored")

    def __init__(self, start: np.ndarray, settings: OptimiserSettings) -> None:
        if len(start) > MOST_PARAMETERS:
            raise InputError(f"the simplex needs a corner for each of {len(start):,} parameters. Use --method cma.")
        super().__init__(start)
        self._edge = min(FIRST_SIZE * settings.step, 0.5)
        self._moving = max(1, min(settings.population // len(REACHES), len(start) // 3))
        self.costs = np.full(len(start) + 1, WORST)
        self._spread()

    def _spread(self) -> None:
        self.corners = np.vstack([self.best, self.best + np.diag(np.where(self.best < 0.5, self._edge, -self._edge))])
        self.scored = np.array(False)

    def ask(self, rng: np.random.Generator) -> np.ndarray:
        if not self.scored:
            return self.corners.copy()
        centroid, worst = self.corners[: -self._moving].mean(axis=0), self.corners[-self._moving :]
        return (centroid + REACHES[:, None] * (centroid - worst)[:, None]).reshape(-1, len(centroid)).clip(0, 1)

    def _learn(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None:
        if not self.scored:
            self.costs, self.scored = costs.copy(), np.array(True)
        elif not self._move(candidates.reshape(self._moving, len(REACHES), -1), costs.reshape(self._moving, -1)):
            self.corners, self.scored = (self.corners + self.corners[0]) / 2, np.array(False)
        order = np.argsort(self.costs, kind="stable")
        self.corners, self.costs = self.corners[order], self.costs[order]
        if np.ptp(self.corners, axis=0).max() < COLLAPSED:
            self._spread()

    def _move(self, points: np.ndarray, costs: np.ndarray) -> bool:
        """Gives whether any corner moved."""
        before, moved = self.costs.copy(), False
        for row, (reflected, expanded, outside, inside) in enumerate(costs):
            corner = len(before) - self._moving + row
            if reflected < before[corner - 1]:
                choice = int(reflected < before[0] and expanded < reflected)
            elif reflected < before[corner] and outside <= reflected:
                choice = 2
            elif reflected >= before[corner] and inside < before[corner]:
                choice = 3
            else:
                continue
            self.corners[corner], self.costs[corner], moved = points[row, choice], costs[row, choice], True
        return moved
