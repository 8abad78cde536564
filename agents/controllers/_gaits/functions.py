"""Open-loop control functions (Grzeszczuk and Terzopoulos eq. 4). Every parameter runs from 0 to 1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Basis = Literal["tent", "bspline", "frequency"]

LARGEST_AMPLITUDE = 0.5  # of one sinusoid
PHASE_RANGE = 4 * np.pi  # two turns, so that a bound seldom stands between a phase and a better one


def local_basis(basis: Basis, phases: np.ndarray, nodes: int) -> np.ndarray:
    """(phases, nodes): evenly spaced tents or cubic B-splines, which wrap round after a phase of 1."""
    apart = np.abs((phases[:, None] * nodes - np.arange(nodes) + nodes / 2) % nodes - nodes / 2)
    near, far = np.maximum(1 - apart, 0), np.maximum(2 - apart, 0)
    return near if basis == "tent" else (far**3 - 4 * near**3) / 6


def roughness(levels: np.ndarray, dt: float, slope: float, curvature: float) -> np.ndarray:
    """Eq. 3 with the weights nu 1 and nu 2, as a mean over the last two axes of `levels`: time and actuators."""
    first, second = (np.square(np.diff(levels, n, axis=-2) / dt**n).mean(axis=(-2, -1)) for n in (1, 2))
    return (slope * first + curvature * second) / 2


@dataclass(frozen=True, eq=False)
class Layout:
    """How a row of parameters becomes the actuators' levels. They repeat after `period` seconds.

    In the time domain a function's parameters are its nodes. In the frequency domain they are its mean, and then an
    amplitude and a phase for each harmonic of the period.
    """

    basis: Basis
    period: float
    nodes: int
    sources: np.ndarray  # (actuators,): the function that each follows
    inverted: np.ndarray  # (actuators,): whether it takes one minus that

    @staticmethod
    def tied(basis: Basis, period: float, nodes: int, twins: np.ndarray, opposed: bool) -> "Layout":
        """Each actuator shares a function with its entry in `twins`. If `opposed`, 2 k + 1 is the inverse of 2 k."""
        numbers = np.arange(len(twins))
        leaders, inverted = np.minimum(numbers, twins), opposed & (numbers % 2 == 1)
        return Layout(basis, period, nodes, np.unique(leaders - inverted, return_inverse=True)[1], inverted)

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.sources.max()) + 1, self.nodes - (self.basis == "frequency" and self.nodes % 2 == 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def levels(self, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(..., times, actuators) from (..., size)."""
        rows, phases = parameters.reshape(*parameters.shape[:-1], *self.shape).swapaxes(-1, -2), times / self.period
        if self.basis == "frequency":
            angles = 2 * np.pi * np.outer(phases, 1 + np.arange(self.shape[1] // 2))
            sizes, shifts = LARGEST_AMPLITUDE * rows[..., 1::2, :], PHASE_RANGE * rows[..., 2::2, :]
            waves = np.cos(angles) @ (sizes * np.cos(shifts)) - np.sin(angles) @ (sizes * np.sin(shifts))
            values = rows[..., :1, :] + waves
        else:
            values = local_basis(self.basis, phases, self.nodes) @ rows
        return np.abs(self.inverted - values.clip(0, 1).take(self.sources, axis=-1))

    def adopted(self, other: "Layout", parameters: np.ndarray) -> np.ndarray:
        """Our parameters for the functions of `other`, which differs only in its twins."""
        leaders = np.unique(self.sources, return_index=True)[1]
        return parameters.reshape(other.shape)[other.sources[leaders]].ravel()


@dataclass(frozen=True, eq=False)
class Gait:
    layout: Layout
    parameters: np.ndarray

    def levels(self, times: np.ndarray) -> np.ndarray:
        return self.layout.levels(self.parameters, times)
