"""Embedding nerve cords in a solid: which tets each segment excites, how strongly, and along which fibres."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from taichi_softbody.geometry.body import CordRoute
from taichi_softbody.geometry.splines import sample_spline

SEGMENTS = 50  # per cord


@dataclass(frozen=True)
class FibreTable:
    """One row per fibre. Its excitation is `weight` times its actuator's level."""

    tet: np.ndarray
    actuator: np.ndarray
    direction: np.ndarray  # (fibres, 3), unit vectors at rest
    stiffness: np.ndarray  # Pa
    weight: np.ndarray

    @classmethod
    def joined(cls, tables: list["FibreTable"]) -> "FibreTable":
        empty = cls(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        return cls(*(np.concatenate([getattr(table, f.name) for table in [empty, *tables]]) for f in fields(cls)))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def embed_cord(cord: CordRoute, index: int, centroids: np.ndarray, stiffness: np.ndarray, falloff: float) -> FibreTable:
    """Fibres for each tet whose centroid is within reach of its nearest segment (SoftCon section 3.1)."""
    joints = sample_spline(cord.points, SEGMENTS + 1)
    starts, spans = joints[:-1], np.diff(joints, axis=0)
    segment = KDTree(starts + spans / 2).query(centroids)[1]
    span, offset = spans[segment], centroids - starts[segment]
    along = np.clip((offset * span).sum(axis=1) / np.maximum((span * span).sum(axis=1), 1e-300), 0, 1)
    offset -= along[:, None] * span
    reach = np.interp((segment + along) / SEGMENTS, [0, 1], cord.radius)
    distance = np.linalg.norm(offset, axis=1) / reach
    tet = np.flatnonzero(distance <= 1)

    tangent = _unit(span[tet])
    around = np.cross(tangent, offset[tet])
    on_cord = np.linalg.norm(around, axis=1) < 1e-9 * reach[tet]  # where any direction across the cord will do
    around[on_cord] = np.cross(tangent[on_cord], np.eye(3)[np.abs(tangent[on_cord]).argmin(axis=1)])
    around = _unit(around)
    directions = {
        "longitudinal": [tangent],
        "transverse": [around, np.cross(around, tangent)],
        "oblique": [_unit(tangent + around)],  # a right-handed helix at 45 degrees
    }[cord.fibres]
    actuator, weight = index * SEGMENTS + segment[tet], np.exp(-falloff * distance[tet])
    return FibreTable.joined([FibreTable(tet, actuator, direction, stiffness[tet], weight) for direction in directions])
