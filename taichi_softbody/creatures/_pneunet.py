"""A pneumatic finger (a PneuNet) that points along +x from the origin, and curls towards -y.

A row of chambers stands on a strain-limiting layer. One channel joins them, so they are one cavity.

That cavity is named `chambers`. The layer is the region `limiter`, which a scene should make stiffer. Its vertex groups
are `base` and `tip`.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Section, Signed, Size
from taichi_softbody.geometry._voxels import voxel_solid
from taichi_softbody.geometry.body import Body, _CavityPlace

# The cells of one chamber and the gap after it, and those across the finger, in shares of their sum.
ALONG = 0.17, 0.5, 0.17, 0.16  # wall, void, wall, gap
UP = 0.12, 0.12, 0.1, 0.54, 0.12  # limiting layer, channel, its roof, chamber, top
ACROSS = 0.12, 0.76, 0.12
HEIGHT, WIDTH = 1.1, 1.15  # in lengths of a chamber and its gap


class Pneunet(Section):
    """Its region is limiter, the layer underneath. Its vertex groups are base and tip."""

    shape: Literal["pneunet"] = "pneunet"
    length: Size = 0.12  # in m
    chambers: Annotated[Count, Field(ge=2, le=50)] = 8  # the number of chambers
    max_pressure: Signed = 2.7e4  # the pressure at level 1, in Pa

    def build(self) -> Body:
        cells = np.tile(ALONG, self.chambers)[:-1], UP, ACROSS
        x, y, z = (np.cumsum([0, *own]) / np.sum(own) * self.length for own in cells)
        y, z = HEIGHT * y / self.chambers, WIDTH * (z - self.length / 2) / self.chambers
        filled = np.ones((len(x) - 1, len(y) - 1, len(z) - 1), bool)
        filled[3::4, 3:] = filled[1::4, 1:4, 1] = filled[1:-1, 1, 1] = False  # the gaps, the chambers, the channel
        vertices, tets = voxel_solid((x, y, z), filled)
        return Body(
            vertices,
            tets,
            regions={"limiter": np.flatnonzero(vertices[tets, 1].mean(axis=1) < y[1])},
            vertex_groups={"base": np.flatnonzero(vertices[:, 0] == 0), "tip": np.flatnonzero(vertices[:, 0] >= x[-2])},
            cavities=(_CavityPlace("chambers", (x[1:3].mean(), y[3:5].mean(), 0.0), self.max_pressure),),
        )
