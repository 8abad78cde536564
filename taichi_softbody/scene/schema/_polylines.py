"""Polyline muscles. The manual's reference describes each key."""

import numpy as np
from pydantic import field_validator

from taichi_softbody._fields import Points, Section
from taichi_softbody.creatures._letters import Group

MAX_SEGMENTS = 1000  # of one polyline


class PolylineFibre(Section):
    name: str = "fibre"
    group: Group = "longitudinal"
    points: Points  # in the body's frame; each segment is an actuator

    @field_validator("points")
    @classmethod
    def _has_segments(cls, points: np.ndarray) -> np.ndarray:
        if not 2 <= len(points) <= MAX_SEGMENTS + 1:
            raise ValueError(f"should be 2 to {MAX_SEGMENTS + 1} points, not {len(points)}")
        if len(short := np.flatnonzero(np.linalg.norm(np.diff(points, axis=0), axis=1) < 1e-9)):
            raise ValueError(f"segment {short[0]} has no length: move its two points apart")
        return points
