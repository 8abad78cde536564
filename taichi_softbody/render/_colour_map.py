"""Showing a measurement as colour, with its legend."""

from dataclasses import dataclass
from functools import cache

import numpy as np

# What a body can be coloured by, besides its muscles' activation: each one's label and unit.
FIELDS = {
    "stress": ("von Mises stress", "Pa"),
    "energy": ("elastic energy density", "J/m^3"),
    "contact": ("contact force", "N"),
    "pins": ("reaction at the pins", "N"),
}
BAR = 0.9, 0.04, -0.9  # the legend's width, its height and its lower edge, in half heights of the image from its middle
_PREFIXES = {-9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


@dataclass(frozen=True)
class Colouring:
    field: str
    values: np.ndarray  # (vertices,), 0 or more
    top: float  # the value at the end of the scale

    @property
    def legend(self) -> tuple[str, str, str]:
        """The scale's start, its title and its end."""
        (label, unit), power = FIELDS[self.field], int(np.clip(np.log10(self.top) // 3 * 3, -9, 9))
        return "0", label, f"{self.top / 10.0**power:g} {_PREFIXES[power]}{unit}"


def round_top(value: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that is not under it."""
    decade = 10.0 ** np.floor(np.log10(value := max(value, 1e-9)))
    return float(next(step * decade for step in (1, 2, 5, 10) if step * decade >= value))


@cache
def _table() -> np.ndarray:
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 1, 256))[:, :3]


def mapped(shares: np.ndarray) -> np.ndarray:
    """(n, 3), from values between 0 and 1."""
    return _table()[(255 * np.nan_to_num(shares).clip(0, 1)).round().astype(int)]


def legend_bar(slope: float, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its points as (right, up, depth) from the eye, its colours and its faces."""
    (width, height, bottom), shares = BAR, np.linspace(0, 1, 33).repeat(2)
    across = np.column_stack([width * (shares - 0.5), bottom + height * (np.arange(len(shares)) % 2)])
    faces = np.arange(len(shares) - 2)[:, None] + np.arange(3)
    return depth * np.column_stack([slope * across, np.ones(len(shares))]), mapped(shares), faces
