"""A soft robot's actuators. Each is one actuator, whose level runs from 0 to 1."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from taichi_softbody._fields import Point, Points, Section, Signed, Strength

MOST_POINTS = 1000  # of one cable

Name = Annotated[str, Field(min_length=1)]


class Cable(Section):
    """It is tied at its last point, slides through the others, and is reeled in at its first."""

    name: Name
    points: Points  # in the body's own frame
    max_tension: Strength  # in N, at level 1

    @field_validator("points")
    @classmethod
    def _has_spans(cls, points: np.ndarray) -> np.ndarray:
        if not 2 <= len(points) <= MOST_POINTS:
            raise ValueError(f"should be 2 to {MOST_POINTS} points, not {len(points)}")
        if len(short := np.flatnonzero(~np.diff(points, axis=0).any(axis=1))):
            raise ValueError(f"points {short[0]} and {short[0] + 1} are the same: remove one")
        return points


class Cavity(Section):
    """The closed void around a point."""

    name: Name
    point: Point  # in the body's own frame
    max_pressure: Signed  # in Pa above that outside, at level 1; below 0, a vacuum

    @field_validator("max_pressure")
    @classmethod
    def _acts(cls, pressure: float) -> float:
        if not pressure:
            raise ValueError("is 0, so it would do nothing: give a pressure in Pa, or below 0 for a vacuum")
        return pressure
