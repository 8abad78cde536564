"""What the procedural generators return."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

FibreKind = Literal["longitudinal", "transverse", "oblique"]


@dataclass(frozen=True)
class CordRoute:
    """Where a nerve cord runs, and which elements it reaches."""

    name: str
    group: str  # cords of one group share a rhythm
    points: np.ndarray  # (3k + 1, 3): control points of a cubic Bezier spline, proximal end first
    radius: tuple[float, float]  # reach at the two ends, in m; it varies linearly with arc length
    fibres: FibreKind = "longitudinal"  # along the cord, across it, or in a helix around it


@dataclass(frozen=True)
class Body:
    """A solid at rest, facing +x with +y up."""

    vertices: np.ndarray  # (n, 3)
    tets: np.ndarray  # (m, 4), positively oriented
    cords: tuple[CordRoute, ...] = ()
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # name -> tet indices, for their own material
    firmness: np.ndarray | None = None  # (m,): a factor on each tet's stiffnesses, its muscles' included
    anchors: np.ndarray | None = None  # vertices far from any muscle, to which the body frame is fitted
    eyes: tuple[int, ...] = ()  # surface vertices at which eyes are drawn


@dataclass(frozen=True)
class Surface:
    """A triangle mesh, open or closed."""

    vertices: np.ndarray  # (n, 3)
    faces: np.ndarray  # (f, 3)
