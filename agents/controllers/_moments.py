"""Running means and variances, which put observations and returns on a unit scale."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

SMALLEST_STD = 0.01  # or a number that has been constant so far would be magnified without bound


@dataclass(frozen=True, eq=False)
class Moments:
    mean: np.ndarray
    variance: np.ndarray
    count: float

    @classmethod
    def unit(cls, size: int) -> Self:
        return cls(np.zeros(size), np.ones(size), 0.0)

    @cached_property
    def std(self) -> np.ndarray:
        return np.maximum(np.sqrt(self.variance), SMALLEST_STD)

    def including(self, samples: np.ndarray, *, memory: float = math.inf) -> Self:
        """The moments after these (n, size) samples, with the past weighing as `memory` samples at most."""
        count = min(self.count, memory) + len(samples)
        share = len(samples) / count
        mean = samples.mean(axis=0, dtype=np.float64)
        variance = np.square(samples - mean.astype(samples.dtype)).mean(axis=0, dtype=np.float64)
        shift = mean - self.mean
        within = (1 - share) * self.variance + share * variance
        return type(self)(self.mean + share * shift, within + share * (1 - share) * shift**2, count)

    def normalise(self, samples: np.ndarray) -> np.ndarray:
        return (np.asarray(samples, np.float32) - self.mean.astype(np.float32)) / self.std.astype(np.float32)

    def restore(self, normalised: np.ndarray) -> np.ndarray:
        return normalised * self.std + self.mean
