"""Soft letters, polyline muscles, and what a scene asks of a solid body on the ground. See docs/letters.md."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.letters import make_letter
from taichi_softbody.scene.fields import Limited, NonNegative, Number, Points, Positive, Section
from taichi_softbody.scene.signals import Part, Signal

MAX_SEGMENTS = 1000  # of one polyline

Group = Literal["longitudinal", "radial", "helical"]


class Letter(Section):
    shape: Literal["letter"] = "letter"
    letter: Literal["H", "I", "F", "T", "O", "flat_I", "X"] = "I"
    size: Positive = 1.0  # a factor on its lengths; at 1 an upright letter is 1 m tall
    groups: tuple[Group, ...] | None = None  # the fibres that it keeps; by default, all that it has

    @model_validator(mode="after")
    def _has_groups(self) -> Self:
        own = dict.fromkeys(line.group for line in make_letter(self.letter).polylines) if self.groups else {}
        for group in self.groups or ():
            if group not in own:
                raise ValueError(f"{self.letter} has no {group} fibres: use {', '.join(own)}, or add muscles.polylines")
        return self

    def build(self) -> Body:
        return make_letter(self.letter, self.size, self.groups)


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


class Force(Section):
    """A push or a pull, shared by mass over a part of the body."""

    part: Part
    force: Signal  # in N, in time from `start`
    start: NonNegative = 0.0
    seconds: Positive | None = None  # by default it lasts to the end


class LetterTask(Section):
    """It succeeds by meeting every demand that is given. Lengths are in body lengths and angles in degrees."""

    kind: Literal["letter"] = "letter"
    seconds: Positive = 3.0
    scatter: NonNegative = 0.01  # it starts sliding at up to this many body lengths per second along x and z
    forces: Annotated[tuple[Force, ...], Limited] = ()
    volume: Positive = 0.15  # the most that its volume may ever change, as a share
    tilt: Annotated[Number, Field(gt=0, le=180)] | None = None  # the most that it may lean at the end
    follow: Signal | None = None  # where its centre of mass should be, in m from its start, seen from above
    stray: Positive = 0.01  # the furthest that it may ever be from there
    clear: Positive | None = None  # the height that its lowest point has to reach
    turn: Positive | None = None  # about +y, either way, while it is off the ground
    travel: Positive | None = None  # along +x
    back: Positive | None = None  # and then along -x, from the furthest place
    feet: Annotated[tuple[Part, ...], Limited] = ()
    lift: Positive = 0.02  # the height that the lowest point of each foot has to reach
