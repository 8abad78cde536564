"""A tapered, cable-driven arm that hangs along -y from its base at the origin.

Four cables run its whole length, and four more to its middle. They are named like `long_front` and `short_left`. Its
vertex groups are `base` and `tip`.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Section, Size, Strength
from taichi_softbody.geometry.body import Body, _CableRoute
from taichi_softbody.geometry.primitives import make_box

RADII = 0.075, 0.04  # at the base and the tip, in lengths
CABLE_OFFSET = 0.8  # of the radius
SIDES = "front", "right", "back", "left"


class Trunk(Section):
    """Four cables run its whole length, and four more to its middle. Its vertex groups are base and tip."""

    shape: Literal["trunk"] = "trunk"
    length: Size = 0.3  # in m
    layers: Annotated[Count, Field(ge=4, le=100, multiple_of=2)] = 10  # layers of elements, an even number
    max_tension: Strength = 26.0  # each cable's tension at level 1, in N

    def build(self) -> Body:
        box = make_box((2, 1, 2), (2, self.layers, 2))
        along, section = 0.5 - box.vertices[:, 1], box.vertices[:, 0] + 1j * box.vertices[:, 2]
        cables = tuple(
            _CableRoute(f"{name}_{side}", self._points(stations, CABLE_OFFSET * 1j**turn), self.max_tension)
            for name, count in (("long", self.layers), ("short", self.layers // 2))
            for stations in [np.arange(count + 1) / self.layers]
            for turn, side in enumerate(SIDES)
        )
        groups = {"base": np.flatnonzero(along < 1e-9), "tip": np.flatnonzero(along > 1 - 1e-9)}
        octagon = section / np.maximum(np.abs(section), 1)
        return Body(self._points(along, octagon), box.tets, vertex_groups=groups, cables=cables)

    def _points(self, along: np.ndarray, across: np.ndarray | complex) -> np.ndarray:
        """From shares of the length, and x + iz in shares of the radius there."""
        offsets = across * np.interp(along, [0, 1], RADII)
        return self.length * np.column_stack([offsets.real, -along, offsets.imag])
