"""Vectors that vary in time, and parts of a body: what goals and forces are stated in. Both are data, never code."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody._fields import Limited, NonNegative, Number, Positive, Section, Vector

ZERO = (0.0, 0.0, 0.0)


class Signal(Section):
    """The sum of a constant, a ramp, a sine and a path through keys. Until `delay` is over, time stays at 0."""

    value: Vector = ZERO
    per_second: Vector = ZERO
    amplitude: Vector = ZERO
    period: Annotated[Positive, Field(ge=1e-300)] = 1.0  # of the sine, in s; any shorter, and its phase overflows
    keys: Annotated[tuple[tuple[NonNegative, Number, Number, Number], ...], Limited] = ()  # rows of time, x, y, z
    repeat: bool = False  # the keys start again, from where they ended
    delay: NonNegative = 0.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (np.diff([key[0] for key in self.keys]) <= 0).any():
            raise ValueError("the keys' times should rise: write each row as [time, x, y, z], earliest first")
        if self.repeat and len(self.keys) < 2:
            raise ValueError("only keys can repeat: give two or more, or remove `repeat`")
        return self

    def at(self, time: float) -> np.ndarray:
        time = max(time - self.delay, 0)
        shares = 1, time, math.sin(2 * math.pi * time / self.period)
        total = np.dot(shares, (self.value, self.per_second, self.amplitude))
        return total + self._keyed(time) if self.keys else total

    def _keyed(self, time: float) -> np.ndarray:
        """It eases from each key to the next along half a cosine."""
        table = np.array(self.keys)
        times, values = table[:, 0], table[:, 1:]
        rounds, time = divmod(time, times[-1]) if self.repeat else (0, time)
        share, index = math.modf(np.interp(time, times, np.arange(len(times))))
        start, end = values[int(index)], values[min(int(index) + 1, len(times) - 1)]
        return start + (end - start) * (1 - math.cos(math.pi * share)) / 2 + rounds * (values[-1] - values[0])


class Part(Section):
    """The vertices within a box in the body's own frame, or if there are none, the one nearest to its centre."""

    at: Vector
    size: tuple[NonNegative, NonNegative, NonNegative] = ZERO

    def shares(self, vertices: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """(n,): each vertex's share of the part's mass."""
        offsets = np.abs(vertices - self.at)
        inside = (offsets <= np.array(self.size) / 2 + 1e-9).all(axis=1)
        if not inside.any():
            inside[np.linalg.norm(offsets, axis=1).argmin()] = True
        return masses * inside / masses[inside].sum()
