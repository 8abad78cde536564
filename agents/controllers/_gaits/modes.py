"""Abstraction (section 3): a gait as a few sinusoids, and chains of such gaits."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.agents.controllers._gaits.functions import Gait

SAMPLES = 256  # of one period, for the FFT
FADE = 0.05  # the share of a member's duration over which it overlaps its neighbour


class Modes(NamedTuple):
    """Each actuator's level is its mean plus a few cosines. A repertoire's members are stacked on a first axis."""

    mean: np.ndarray  # (..., actuators)
    frequency: np.ndarray  # (..., actuators, modes), in Hz
    amplitude: np.ndarray
    phase: np.ndarray

    @staticmethod
    def idle(*shape: int) -> "Modes":
        """`shape` ends with the numbers of actuators and of modes."""
        return Modes(np.zeros(shape[:-1]), *np.zeros((3, *shape)))

    def levels(self, times: np.ndarray) -> np.ndarray:
        """(times, ..., actuators)."""
        angles = 2 * np.pi * np.multiply.outer(times, self.frequency) + self.phase
        return (self.mean + (self.amplitude * np.cos(angles)).sum(axis=-1)).clip(0, 1)

    def picked(self, rows: int | np.ndarray) -> "Modes":
        """Members of a stack. On one member, a body's `mirror` swaps left and right."""
        return Modes(*(values[rows] for values in self))


def abstracted(gait: Gait, count: int, threshold: float = 0.0) -> Modes:
    """The `count` strongest modes of each actuator, less any below `threshold` times the strongest of all."""
    period = gait.layout.period
    spectrum = np.fft.rfft(gait.levels(np.arange(SAMPLES) * period / SAMPLES), axis=0).T / SAMPLES
    kept = 1 + np.argsort(-np.abs(spectrum[:, 1:-1]), axis=1, kind="stable")[:, :count]
    waves = 2 * np.take_along_axis(spectrum, kept, axis=1)
    sizes = np.abs(waves)
    return Modes(spectrum[:, 0].real, kept / period, sizes * (sizes >= threshold * sizes.max()), np.angle(waves))


def faded(before: np.ndarray, after: np.ndarray, elapsed: np.ndarray, duration: np.ndarray | float) -> np.ndarray:
    """Levels (..., actuators), `elapsed` seconds after the start of a linear cross-fade."""
    share = np.minimum(elapsed / (FADE * duration), 1)[..., None]
    return before + share * (after - before)


def chained(table: np.ndarray, choices: np.ndarray, durations: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(times, actuators): the chosen members in turn, with member 0 before and after them.

    `table` is every member's levels at those times. All keep one clock, so that the stroke carries on through a change.
    """
    starts, order = np.concatenate([[0], durations.cumsum()]), np.concatenate([[0], choices, [0]])
    spans = np.concatenate([[np.inf], durations, [np.inf]])
    slots, rows = np.searchsorted(starts, times, side="right"), np.arange(len(times))
    shorter = np.minimum(spans[slots - 1], spans[slots])
    return faded(table[rows, order[slots - 1]], table[rows, order[slots]], times - starts[slots - 1], shorter)
