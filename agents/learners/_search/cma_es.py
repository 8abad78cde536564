"""CMA-ES, from the `cma` package. A sample outside the cube is tried at the nearest point inside, and pays for it."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from taichi_softbody.agents.learners._search.optimiser import Optimiser, OptimiserSettings
from taichi_softbody.errors import InputError

FIRST_SIGMA = 2.0  # in steps
OUTSIDE_COST = 1.0  # times the mean squared distance outside, over the parameters
FEWEST = 4  # samples in a generation
# What the strategy carries from one generation to the next. The package can save itself only by pickling.
CARRIED = (
    *("mean", "sigma", "pc", "countiter", "countevals", "adapt_sigma.ps"),
    *(f"sm.{name}" for name in ("C", "B", "D", "count_tell", "last_update")),
)


class CmaEs(Optimiser):
    _carried: tuple[str, ...] = CARRIED
    _diagonal = False

    def __init__(self, start: np.ndarray, settings: OptimiserSettings) -> None:
        import cma

        if settings.population < FEWEST:
            raise InputError(f"cma needs a population of {FEWEST} or more. Raise it, or use --method annealing.")
        super().__init__(start)
        self._rng = np.random.default_rng(0)  # the run's own takes its place before any sample is drawn
        options: dict[str, Any] = {"popsize": settings.population, "seed": np.nan, "verbose": -9, "CMA_mirrors": 0}
        options |= {
            "randn": lambda *shape: self._rng.standard_normal(shape),
            "CMA_diagonal": self._diagonal,
            "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
        }
        self._strategy = cma.CMAEvolutionStrategy(start, FIRST_SIGMA * settings.step, options)
        self._strategy.adapt_sigma.initialize(self._strategy)

    def ask(self, rng: np.random.Generator) -> np.ndarray:
        self._rng = rng
        self._samples = self._strategy.ask()
        candidates = np.clip(self._samples, 0, 1)
        return candidates if self._strategy.countiter else np.vstack([candidates, self.best])  # keeps a good start

    def _learn(self, candidates: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> None:
        count = len(self._samples)
        outside = np.square(self._samples - candidates[:count]).mean(axis=1)
        self._strategy.tell(self._samples, (costs[:count] + OUTSIDE_COST * outside).tolist())

    def _holder(self, path: str) -> tuple[Any, str]:
        *parents, name = path.split(".")
        return reduce(getattr, parents, self._strategy), name

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {path: np.array(getattr(*self._holder(path)), float) for path in self._carried}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        samples = self._strategy.ask()  # the package sets itself up in its first generation, so one is thrown away
        self._strategy.tell(samples, list(range(len(samples))))
        for path in self._carried:
            own = np.asarray(getattr(*self._holder(path)))
            value = state[path].reshape(own.shape).astype(own.dtype)
            setattr(*self._holder(path), value if value.ndim else value.item())


class SeparableCmaEs(CmaEs):
    """With a diagonal covariance (Ros and Hansen 2008), for thousands of parameters and noisy costs."""

    COMPARES_ROUNDS = False
    _carried = (*(path for path in CARRIED if not path.startswith("sm.")), "pc2", "sigma_vec.scaling")
    _diagonal = True

    @property
    def estimate(self) -> np.ndarray:
        return np.clip(self._strategy.mean, 0, 1)
