"""The soft letters that a scene can name, and polyline muscles. docs/letters.md describes each key."""

from typing import Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.letters import make_letter
from taichi_softbody.scene.fields import Points, Section, Size
from taichi_softbody.scene.letter_tasks import Force as Force
from taichi_softbody.scene.letter_tasks import LetterTask as LetterTask

MAX_SEGMENTS = 1000  # of one polyline

Group = Literal["longitudinal", "radial", "helical"]


class Letter(Section):
    shape: Literal["letter"] = "letter"
    letter: Literal["H", "I", "F", "T", "O", "flat_I", "X"] = "I"
    size: Size = 1.0  # a factor on its lengths; at 1 an upright letter is 1 m tall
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
