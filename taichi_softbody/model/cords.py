"""Embedding nerve cords in a body: which elements each segment excites, how strongly, and along which fibres."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from taichi_softbody.geometry.body import CordRoute
from taichi_softbody.geometry.splines import sample_spline
from taichi_softbody.geometry.vectors import unit

SEGMENTS = 50  # per cord


@dataclass(frozen=True)
class FibreTable:
    """One row per fibre. Its excitation is `weight` times its actuator's level."""

    tet: np.ndarray  # or in a shell, a triangle; one table holds one kind
    actuator: np.ndarray
    direction: np.ndarray  # (fibres, 3), unit vectors at rest
    stiffness: np.ndarray  # Pa; for bending fibres, their signed curvature in 1/m
    weight: np.ndarray

    @property
    def element(self) -> np.ndarray:
        return self.tet

    @classmethod
    def joined(cls, tables: list["FibreTable"]) -> "FibreTable":
        empty = cls(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        return cls(*(np.concatenate([getattr(table, f.name) for table in [empty, *tables]]) for f in fields(cls)))


def _reached(cord: CordRoute, centroids: np.ndarray) -> tuple[np.ndarray, ...]:
    """The elements within reach of their nearest segment (SoftCon section 3.1).

    With each come that segment, its direction, the offset from it, and the reach there.
    """
    joints = sample_spline(cord.points, SEGMENTS + 1)
    starts, spans = joints[:-1], np.diff(joints, axis=0)
    segment = KDTree(starts + spans / 2).query(centroids)[1]
    span, offset = spans[segment], centroids - starts[segment]
    along = np.clip((offset * span).sum(axis=1) / np.maximum((span * span).sum(axis=1), 1e-300), 0, 1)
    offset -= along[:, None] * span
    reach = np.interp((segment + along) / SEGMENTS, [0, 1], cord.radius)
    element = np.flatnonzero(np.linalg.norm(offset, axis=1) / reach <= 1)
    return element, segment[element], unit(span[element]), offset[element], reach[element]


def embed_cord(cord: CordRoute, index: int, centroids: np.ndarray, stiffness: np.ndarray, falloff: float) -> FibreTable:
    """Fibres in the tets that have these centroids."""
    tet, segment, tangent, offset, reach = _reached(cord, centroids)
    around = np.cross(tangent, offset)
    on_cord = np.linalg.norm(around, axis=1) < 1e-9 * reach  # where any direction across the cord will do
    around[on_cord] = np.cross(tangent[on_cord], np.eye(3)[np.abs(tangent[on_cord]).argmin(axis=1)])
    around = unit(around)
    directions = {
        "longitudinal": [tangent],
        "transverse": [around, np.cross(around, tangent)],
        "oblique": [unit(tangent + around)],  # a right-handed helix at 45 degrees
        "bending": [],
    }[cord.fibres]
    actuator, weight = index * SEGMENTS + segment, np.exp(-falloff * (np.linalg.norm(offset, axis=1) / reach))
    return FibreTable.joined([FibreTable(tet, actuator, direction, stiffness[tet], weight) for direction in directions])


def embed_cord_in_shell(
    cord: CordRoute, index: int, corners: np.ndarray, stiffness: np.ndarray, falloff: float
) -> FibreTable:
    """Fibres in the planes of the triangles with these corners (triangles, 3, 3)."""
    triangle, segment, tangent, offset, reach = _reached(cord, corners.mean(axis=1))
    normal = unit(np.cross(*(corners[triangle, 1:] - corners[triangle, :1]).transpose(1, 0, 2)))
    across = np.cross(normal, tangent)
    kept = np.linalg.norm(across, axis=1) > 1e-6  # a cord that pierces a triangle squarely has no direction in it
    along = np.cross(across, normal)
    direction = unit({"transverse": across, "oblique": along + across}.get(cord.fibres, along))
    weight = np.exp(-falloff * np.linalg.norm(offset, axis=1) / reach)
    columns = triangle, index * SEGMENTS + segment, direction, stiffness[triangle], weight
    return FibreTable(*(column[kept] for column in columns))
