"""What there is to draw. The window and the software rasteriser both take a Picture."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# skin: a closed surface with outward normals. stone and glass: lit alike from both sides. flat: not lit.
Finish = Literal["skin", "stone", "glass", "flat"]
Rgb = tuple[float, float, float]


@dataclass(frozen=True)
class Backdrop:
    top: Rgb
    bottom: Rgb

    def at(self, heights: np.ndarray) -> np.ndarray:
        """The (n, 3) colours at heights from 0, the bottom of the image, to 1."""
        return np.add(self.bottom, np.clip(heights, 0, 1)[:, None] * np.subtract(self.top, self.bottom))


WATER = Backdrop(top=(0.09, 0.40, 0.52), bottom=(0.015, 0.07, 0.17))
AIR = Backdrop(top=(0.36, 0.40, 0.47), bottom=(0.12, 0.13, 0.16))


@dataclass(frozen=True)
class Shape:
    vertices: np.ndarray  # (n, 3)
    faces: np.ndarray  # (f, 3)
    colours: np.ndarray  # (n, 3) or (3,), from 0 to 1
    opacity: float = 1.0
    finish: Finish = "skin"
    normals: np.ndarray | None = None  # (n, 3), of unit length; by default the mean of the faces' normals
    shade: np.ndarray | None = None  # (n,), for a shadow: the share of `opacity` at each vertex


@dataclass(frozen=True)
class Picture:
    shapes: tuple[Shape, ...]
    caption: str = ""
    backdrop: Backdrop = WATER
    legend: tuple[str, str, str] | None = None  # the start, title and end of a colour scale
