"""What the procedural generators return."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from taichi_softbody.geometry.polylines import Polyline
from taichi_softbody.geometry.springs import NO_SPRINGS, SpringTable

EYE_RADIUS = 0.026  # in body lengths

FibreKind = Literal["longitudinal", "transverse", "oblique", "bending"]


@dataclass(frozen=True)
class CordRoute:
    """Where a nerve cord runs, and which elements it reaches."""

    name: str
    group: str  # cords of one group share a rhythm
    points: np.ndarray  # (3k + 1, 3): control points of a cubic Bezier spline, proximal end first
    radius: tuple[float, float]  # reach at the two ends, in m; it varies linearly with arc length
    fibres: FibreKind = "longitudinal"  # along the cord, across it, in a helix around it, or curling a shell along it
    curvature: float = 0.0  # that bending fibres ask for when fully excited, in 1/m; positive towards the shell's front


@dataclass(frozen=True)
class _CableRoute:
    name: str
    points: np.ndarray  # (k, 3)
    max_tension: float  # in N


@dataclass(frozen=True)
class _CavityPlace:
    name: str
    point: tuple[float, float, float]  # anywhere in the void
    max_pressure: float  # in Pa


@dataclass(frozen=True)
class Body:
    """A solid, a shell or both, at rest, facing +x with +y up. Its elements are its tets, then its triangles."""

    vertices: np.ndarray  # (n, 3)
    tets: np.ndarray  # (m, 4), positively oriented
    cords: tuple[CordRoute, ...] = ()
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # name -> element indices, for their own material
    firmness: np.ndarray | None = None  # a factor on each element's stiffnesses, its muscles' included
    anchors: np.ndarray | None = None  # vertices far from any muscle, to which the body frame is fitted
    eyes: tuple[int, ...] = ()  # surface vertices at which eyes are drawn
    eye_radius: float = EYE_RADIUS
    triangles: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))  # the shell, facing its front
    thickness: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each triangle, in m
    bending_factor: float = 1.0  # on the shell's rigidity, as ribs would give
    springs: SpringTable = NO_SPRINGS
    elastic: bool = True  # if not, its springs alone hold it, and the elements give only its mass and surface
    masses: np.ndarray | None = None  # of the vertices, in place of those that follow from the density
    planar: bool = False  # it lies and moves in z = 0, and its triangles are its flesh, not a shell
    rest_edges: np.ndarray | None = None  # (triangles, 2, 2): from each first corner, if a planar body starts strained
    frame: tuple[int, int] | None = None  # a planar body's centre vertex, and one ahead of it
    group_centres: np.ndarray | None = None  # (groups, 2): each muscle spring belongs to the nearest
    polylines: tuple[Polyline, ...] = ()
    vertex_groups: dict[str, np.ndarray] = field(default_factory=dict)  # name -> vertex indices, for pins and payloads
    cables: tuple[_CableRoute, ...] = ()
    cavities: tuple[_CavityPlace, ...] = ()

    @property
    def dimensions(self) -> int:
        return 2 if self.planar else 3


@dataclass(frozen=True)
class Surface:
    """A triangle mesh, open or closed."""

    vertices: np.ndarray  # (n, 3)
    faces: np.ndarray  # (f, 3)
