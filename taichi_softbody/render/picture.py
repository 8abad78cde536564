"""What there is to draw. The window and the software rasteriser both take a Picture."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Shape:
    vertices: np.ndarray  # (n, 3)
    faces: np.ndarray  # (f, 3)
    colours: np.ndarray  # (n, 3) or (3,), from 0 to 1
    opacity: float = 1.0


@dataclass(frozen=True)
class Picture:
    shapes: tuple[Shape, ...]
    caption: str = ""
