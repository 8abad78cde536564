"""The snake of Grzeszczuk and Terzopoulos's appendix A. Lengths are in body lengths, and rates in rad/s.

It lies on y = 0. Its 20 actuators are the left and the right pair of muscles in each of 10 segments. It needs `nerves:
{model: direct}`.
"""

from itertools import combinations, product
from typing import Literal

import numpy as np

from taichi_softbody.creatures._spring_keys import SpringAnimalKeys
from taichi_softbody.geometry._skinning import (
    BLACK,
    CREAM,
    SkinPart,
    bead,
    both_sides,
    paint,
    trunk,
)
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.spring_body import (
    NO_FINS,
    RING,
    SpringBody,
    Truss,
    filling,
    flesh_masses,
)

SNAKE_SEGMENTS, SNAKE_WIDTH, SNAKE_HEIGHT, SNAKE_RATE = 10, 0.05, 0.036, 130.0
SNAKE_CONTRACTED = 0.7
SNAKE_FLANK = 0.25  # the firmness of a cross spring within one side, which its muscles have to fight
SKIN_REACH = (0.085, 1, 1)  # how far a mass moves the skin along x, y and z


def make_snake(length: float = 1.0, strength: float = 1.0) -> SpringBody:
    """A square tube on y = 0. Actuator 2 k is the left pair of muscles in segment k, and 2 k + 1 the right pair."""
    corners = np.array([[SNAKE_HEIGHT, -1], [0, 1], [0, -1], [SNAKE_HEIGHT, 1]]) * [1, SNAKE_WIDTH / 2]
    along = np.linspace(0.5, -0.5, SNAKE_SEGMENTS + 1)
    vertices = length * np.array([[x, *corner] for x in along for corner in corners])
    truss, on_right = Truss(vertices), (corners[:, 1] > 0).astype(int)
    for first, (a, b) in product(range(0, len(vertices), 4), combinations(range(4), 2)):
        truss.join(first + a, first + b, RING)
    for segment, a, b in product(range(SNAKE_SEGMENTS), range(4), range(4)):
        ends = 4 * segment + a, 4 * segment + 4 + b
        if a == b:
            truss.join(*ends, 1, 2 * segment + on_right[a], SNAKE_CONTRACTED)
        else:
            truss.join(*ends, SNAKE_FLANK if on_right[a] == on_right[b] else 1)
    tets = filling(vertices, SNAKE_SEGMENTS + 1, {})
    masses = np.full(len(vertices), flesh_masses(vertices, tets, NO_FINS, 0).mean())
    springs, mirror = truss.springs(masses, SNAKE_RATE * strength**0.5), np.arange(2 * SNAKE_SEGMENTS) ^ 1
    return SpringBody(vertices, tets, springs=springs, elastic=False, masses=masses, animal="snake", mirror=mirror)


class Snake(SpringAnimalKeys):
    """Lies on y = 0."""

    shape: Literal["snake"] = "snake"

    def build(self) -> Body:
        return make_snake(self.length, self.strength)


def skin_parts(colour: np.ndarray) -> list[SkinPart]:
    """A coral snake: red and black rings, with cream between."""
    profile = [
        (0.52, 0.014, 0, 0), (0.515, 0.014, 0.006, 0.009), (0.495, 0.016, 0.012, 0.017), (0.465, 0.017, 0.016, 0.023),
        (0.43, 0.016, 0.015, 0.017), (0.3, 0.019, 0.019, 0.022), (0, 0.021, 0.021, 0.024), (-0.25, 0.018, 0.018, 0.02),
        (-0.42, 0.01, 0.01, 0.011), (-0.52, 0.003, 0.002, 0.002), (-0.523, 0.003, 0, 0),
    ]  # fmt: skip
    body, _ = trunk(profile, 220, 14)
    from_black = np.abs((0.49 - body.points[:, 0] + 0.08) % 0.16 - 0.08)
    rings = paint(paint(colour, CREAM, (0.045 - from_black) / 0.004), BLACK, (0.027 - from_black) / 0.004)
    eye = [bead((0.488, 0.022, 0.014), 0.005, CREAM), bead((0.489, 0.023, 0.0162), 0.0035)]
    return [body._replace(colours=rings), *both_sides(eye[0]), *both_sides(eye[1])]
