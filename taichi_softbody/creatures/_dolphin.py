"""The dolphin of Grzeszczuk and Terzopoulos's appendix A. Lengths are in body lengths, and rates in rad/s.

Its 10 actuators raise and lower two segments of the tail, the flukes, the left flipper's trailing edge and the right's.
The flippers lift and roll it. It needs `nerves: {model: direct}`.
"""

from itertools import product
from typing import Literal

import numpy as np

from taichi_softbody._fields import Size
from taichi_softbody.creatures._spring_keys import SpringAnimalKeys
from taichi_softbody.geometry._skinning import WHITE, SkinPart, bead, blade, both_sides, paint, trunk
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.spring_body import (
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    SpringBody,
    Truss,
    diamonds,
    filling,
    flesh_masses,
)

DOLPHIN_RINGS = np.array(
    [[0.35, 0.03, 0.05], [0.19, 0.055, 0.09], [0.02, 0.06, 0.095], [-0.15, 0.055, 0.08], [-0.32, 0.05, 0.06]]
)
FLUKE_TIP, FLUKE_STROKE = np.array([-0.5, 0, 0.22]), 0.06
DOLPHIN_CONTRACTED, DOLPHIN_RATE = (0.5, 0.65), 750.0
FLIPPER = np.array([[0.16, -0.07, 0.215], [0.07, -0.02, 0.126]])  # the right one's tip and trailing corner
FLIPPER_CONTRACTED = 0.8
DORSAL_TIP = (-0.12, 0.17, 0.0)
FIN_THICKNESS = 0.03  # it sets their mass, which must not be so small that the water flings them
SKIN_REACH = (0.14, 1, 1)  # how far a mass moves the skin along x, y and z


def make_dolphin(length: float = 1.6, strength: float = 1.0) -> SpringBody:
    """The shark's plan on its side, with a dorsal fin and two flippers.

    Actuators 0 to 5 raise and lower two segments of the tail, and the flukes. 6 and 7 raise and lower the
    trailing corner of the left flipper, which turns about its leading edge, and 8 and 9 do so on the right.
    """
    count = len(DOLPHIN_RINGS)
    nose, tail, dorsal, flukes, flippers = 4 * count + np.array([0, 1, 2, 3, 5])
    pairs = FLUKE_TIP * [1, 1, -1], FLUKE_TIP, FLIPPER * [1, 1, -1], FLIPPER
    vertices = length * np.vstack([diamonds(DOLPHIN_RINGS), [0.5, 0, 0], [-0.5, 0, 0], DORSAL_TIP, *pairs])
    truss, tips, last = Truss(vertices), {nose: 0, tail: count - 1}, 4 * count - 4
    fins = {"dorsal": np.array([8 + TOP, dorsal, 12 + TOP])}
    truss.brace(count, tips)
    for (index, contracted), side in product(enumerate(DOLPHIN_CONTRACTED), (TOP, BOTTOM)):
        truss.flank(2 + index, side, 2 * index + side, contracted)
    for tip, level in product((tail, flukes, flukes + 1), (TOP, BOTTOM)):
        truss.lever(tip, last + level, 4 + level, FLUKE_STROKE * length)
    for root in 8 + TOP, 8 + LEFT, 8 + RIGHT, 12 + LEFT, 12 + RIGHT:
        truss.join(dorsal, root)
    for index, (name, side) in enumerate({"left": LEFT, "right": RIGHT}.items()):
        fins[f"{name} fluke"] = np.array([last + side, flukes + index, tail])
        for root in last + side, tail:
            truss.join(flukes + index, root)
        root, tip, corner = fins[f"{name} flipper"] = np.array([4 + side, *(flippers + 2 * index + np.arange(2))])
        for a, b in (tip, root), (tip, 4 + TOP), (tip, 4 + BOTTOM), (tip, side), (corner, root), (corner, tip):
            truss.join(a, b)
        for level in TOP, BOTTOM:
            truss.join(corner, 4 + level, 1, 6 + 2 * index + level, FLIPPER_CONTRACTED)
    tets, triangles = filling(vertices, count, tips), np.array(list(fins.values()))
    masses = flesh_masses(vertices, tets, triangles, FIN_THICKNESS * length)
    return SpringBody(
        vertices,
        tets,
        triangles=triangles,
        thickness=np.full(len(triangles), FIN_THICKNESS * length),
        springs=truss.springs(masses, DOLPHIN_RATE * strength**0.5),
        elastic=False,
        animal="dolphin",
        mirror=np.array([0, 1, 2, 3, 4, 5, 8, 9, 6, 7]),
        pitches=True,
        fins=fins,
    )


class Dolphin(SpringAnimalKeys):
    shape: Literal["dolphin"] = "dolphin"
    length: Size = 1.6  # in m

    def build(self) -> Body:
        return make_dolphin(self.length, self.strength)


def skin_parts(colour: np.ndarray) -> list[SkinPart]:
    """A dark cape, pale flanks and a white belly, with a short beak."""
    profile = [
        (0.5, -0.02, 0, 0), (0.494, -0.02, 0.008, 0.009), (0.455, -0.017, 0.016, 0.019), (0.435, -0.004, 0.034, 0.031),
        (0.39, 0.002, 0.054, 0.049), (0.3, 0.002, 0.073, 0.068), (0.15, 0, 0.088, 0.083), (0, 0, 0.082, 0.075),
        (-0.15, 0, 0.06, 0.048), (-0.3, 0, 0.034, 0.021), (-0.39, 0, 0.016, 0.014), (-0.465, 0, 0, 0),
    ]  # fmt: skip
    body, up = trunk(profile, 110, 32)
    x, y, _ = body.points.T
    cape = 0.35 - 0.45 * np.exp(-np.square(x / 0.15)) - 3 * np.clip(-0.15 - x, 0, 1)
    belly = -0.4 - 3 * np.clip(-0.1 - x, 0, 1)
    skin = paint(paint(colour, (colour + 0.85) / 2, (cape - up) / 0.3), WHITE, (belly - up) / 0.2)
    mouth = np.minimum(1.5 - np.abs(y + 0.021) / 0.003, (x - 0.405) / 0.01)
    dorsal = blade(
        [(0.08, 0.07, 0), (0.01, 0.135, 0), (-0.09, 0.175, 0)],
        [(-0.1, 0.055, 0), (-0.065, 0.12, 0), (-0.09, 0.175, 0)],
        0.022,
        0.85 * colour,
    )
    flipper = blade(
        [(0.26, -0.025, 0.055), (0.215, -0.055, 0.14), (0.12, -0.085, 0.205)],
        [(0.17, -0.025, 0.06), (0.14, -0.05, 0.125), (0.12, -0.085, 0.205)],
        0.018,
        0.85 * colour,
        "right flipper",
    )
    fluke = blade(
        [(-0.35, 0, 0), (-0.41, 0, 0.095), (-0.52, 0, 0.17)],
        [(-0.465, 0, 0), (-0.485, 0, 0.07), (-0.52, 0, 0.17)],
        0.018,
        0.85 * colour,
        "right fluke",
    )
    sides = (side for part in (flipper, fluke, bead((0.385, -0.004, 0.046), 0.007)) for side in both_sides(part))
    return [body._replace(colours=paint(skin, 0.4 * colour, mouth)), dorsal, *sides]
