"""Four soft fingers that hang from a palm, with their tips on y = 0. A cable down the inside of each curls it.

Its vertex groups are `palm`, and the fingers `front`, `right`, `back` and `left`.
"""

from typing import Literal

import numpy as np

from taichi_softbody._fields import Section, Size, Strength
from taichi_softbody.geometry._voxels import voxel_solid
from taichi_softbody.geometry.body import Body, _CableRoute

# In widths of the whole. From the axis: half a finger's width, its inner face and its outer one.
FROM_AXIS = 0.1, 0.39, 0.5
FINGER, PALM, LAYERS = 0.8, 0.12, 5
CABLE_DEPTH = 0.1  # of a finger's thickness, under its inner face
SIDES = "front", "right", "back", "left"


class Gripper(Section):
    """Its vertex groups are palm, and each finger: front, right, back and left."""

    shape: Literal["gripper"] = "gripper"
    width: Size = 0.11  # in m
    max_tension: Strength = 16.0  # each cable's tension at level 1, in N

    def build(self) -> Body:
        across = self.width * np.concatenate([-np.array(FROM_AXIS[::-1]), FROM_AXIS])
        heights = self.width * np.append(np.linspace(0, FINGER, LAYERS + 1), FINGER + PALM)
        filled = np.zeros((5, LAYERS + 1, 5), bool)
        filled[:, -1, 2] = filled[2, -1] = filled[::4, :, 2] = filled[2, :, ::4] = True
        vertices, tets = voxel_solid((across, heights, across), filled)
        in_palm, reach = vertices[:, 1] >= heights[-2], self.width * np.interp(CABLE_DEPTH, [0, 1], FROM_AXIS[1:])
        groups, cables = {"palm": np.flatnonzero(in_palm)}, []
        for side, outward in zip(SIDES, np.array([[1, 0, 0], [0, 0, 1], [-1, 0, 0], [0, 0, -1]]), strict=True):
            groups[side] = np.flatnonzero(~in_palm & (vertices @ outward >= across[4]))
            cables.append(_CableRoute(side, reach * outward + np.outer(heights[-2::-1], [0, 1, 0]), self.max_tension))
        return Body(vertices, tets, vertex_groups=groups, cables=tuple(cables))
