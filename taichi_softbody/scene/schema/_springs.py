"""Springs that a scene lists, between the vertices of any body."""

from typing import Self

from pydantic import model_validator

from taichi_softbody._fields import Amount, Indices, Numbers, Pairs, Section, Strength
from taichi_softbody.geometry.springs import SpringLaw

MOST_ACTUATORS = 100_000


class Springs(Section):
    ends: Pairs
    stiffness: Strength  # in N/m, or under the strain law in J
    damping: Amount = 0.0  # in N s/m
    law: SpringLaw = "hooke"
    lengths: Numbers | None = None  # by default, the distances at rest
    # These make them muscles. Springs with the same number contract together, and numbers run across a scene's lists.
    actuators: Indices | None = None
    relaxed: Strength = 1.0  # the rest length at level 0, over its length
    contracted: Strength = 0.5  # and at level 1

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not len(self.ends):
            raise ValueError("has no springs: list their ends, as in [[0, 1], [1, 2]]")
        for key, values in ("lengths", self.lengths), ("actuators", self.actuators):
            if values is not None and len(values) != len(self.ends):
                raise ValueError(f"has {len(self.ends)} springs but {len(values)} {key}: give one for each")
        if self.lengths is not None and (self.lengths <= 0).any():
            raise ValueError(f"spring {self.lengths.argmin()} has a length of {self.lengths.min():g}: make it above 0")
        if self.actuators is not None and self.actuators.max() >= MOST_ACTUATORS:
            raise ValueError(f"actuator {self.actuators.max()} is too high: number them from 0, without gaps")
        return self
