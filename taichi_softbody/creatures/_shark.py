"""The shark of Grzeszczuk and Terzopoulos's appendix A. Lengths are in body lengths, and rates in rad/s.

Its 6 actuators are the left and the right flank of three segments. Its fins, other than its tail, feel no water. It
needs `nerves: {model: direct}`.
"""

from itertools import product
from typing import Literal

import numpy as np

from taichi_softbody.creatures._spring_keys import SpringAnimalKeys
from taichi_softbody.geometry._skinning import WHITE, SkinPart, bead, blade, both_sides, paint, trunk
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.spring_body import (
    LEFT,
    NO_FINS,
    RIGHT,
    SpringBody,
    Truss,
    diamonds,
    filling,
    flesh_masses,
)

# Rows of x, half height and half width. The last ring is the trailing edge of the tail fin.
SHARK_RINGS = np.array(
    [[0.37, 0.04, 0.05], [0.22, 0.07, 0.065], [0.05, 0.07, 0.06], [-0.12, 0.055, 0.055], [-0.29, 0.04, 0.05],
     [-0.5, 0.12, 0.02]]
)  # fmt: skip
SHARK_CONTRACTED, SHARK_RATE = (0.7, 0.7, 0.75), 150.0
SHARK_LIGHTEST = 0.6  # of the mean mass: the thin tail fin carries water with it
SKIN_REACH = (0.14, 1, 1)  # how far a mass moves the skin along x, y and z


def make_shark(length: float = 1.0, strength: float = 1.0) -> SpringBody:
    """Actuators 2 k and 2 k + 1 are the left and right flanks of three segments."""
    vertices, count = length * np.vstack([diamonds(SHARK_RINGS), [0.5, 0, 0]]), len(SHARK_RINGS)
    truss, tips = Truss(vertices), {4 * count: 0}
    truss.brace(count, tips)
    for (index, contracted), side in product(enumerate(SHARK_CONTRACTED), (LEFT, RIGHT)):
        truss.flank(1 + index, side, 2 * index + side - LEFT, contracted)
    tets = filling(vertices, count, tips)
    masses = flesh_masses(vertices, tets, NO_FINS, 0)
    # Alike above and below, so that it keeps its depth.
    masses[:-1] = np.maximum(masses[:-1].reshape(-1, 4).mean(axis=1), SHARK_LIGHTEST * masses.mean()).repeat(4)
    springs, mirror = truss.springs(masses, SHARK_RATE * strength**0.5), np.arange(6) ^ 1
    return SpringBody(vertices, tets, springs=springs, elastic=False, masses=masses, animal="shark", mirror=mirror)


class Shark(SpringAnimalKeys):
    shape: Literal["shark"] = "shark"

    def build(self) -> Body:
        return make_shark(self.length, self.strength)


def skin_parts(colour: np.ndarray) -> list[SkinPart]:
    """A leopard shark: dark saddles and spots, five gill slits, and a long upper lobe to the tail."""
    profile = [
        (0.5, -0.005, 0, 0), (0.49, -0.005, 0.007, 0.015), (0.45, -0.002, 0.02, 0.036), (0.37, 0, 0.04, 0.054),
        (0.22, 0.002, 0.06, 0.06), (0.05, 0.002, 0.056, 0.05), (-0.12, 0.002, 0.038, 0.033),
        (-0.29, 0.004, 0.019, 0.016), (-0.38, 0.025, 0.012, 0.008), (-0.48, 0.075, 0, 0),
    ]  # fmt: skip
    body, up = trunk(profile, 150, 32)
    x, dark = body.points[:, 0], 0.33 * colour
    saddles = (0.02 * np.sqrt(np.clip(2 * up - 0.7, 0, 1)) - np.abs((x + 0.02) % 0.095 - 0.0475)) / 0.008 - 0.5
    spots = np.hypot(np.abs((x + 0.0675) % 0.095 - 0.0475) / 0.013, (up - 0.3) / 0.2)
    gills = np.minimum(
        np.cos((x - 0.33) * 2 * np.pi / 0.017) - 0.5, np.minimum(1 - np.abs(x - 0.31) / 0.04, 0.4 - np.abs(up)) * 6
    )
    skin = paint(paint(colour, dark, np.maximum(saddles, 2 - 2 * spots) - 9 * (x > 0.4)), WHITE, (-0.3 - up) / 0.35)
    fin = 0.82 * colour
    upright = [
        ([(0.18, 0.05), (0.13, 0.105), (0.06, 0.145)], [(0.04, 0.045), (0.07, 0.09), (0.06, 0.145)]),
        ([(-0.11, 0.03), (-0.15, 0.065), (-0.2, 0.088)], [(-0.21, 0.02), (-0.19, 0.055), (-0.2, 0.088)]),
        ([(-0.16, -0.02), (-0.19, -0.045), (-0.235, -0.06)], [(-0.23, -0.015), (-0.22, -0.04), (-0.235, -0.06)]),
        ([(-0.28, 0.01), (-0.39, 0.06), (-0.51, 0.12)], [(-0.39, -0.01), (-0.46, 0.04), (-0.51, 0.12)]),
        ([(-0.29, 0.0), (-0.34, -0.045), (-0.41, -0.08)], [(-0.41, 0.015), (-0.39, -0.035), (-0.41, -0.08)]),
    ]  # fmt: skip
    pectoral = blade(
        [(0.28, -0.025, 0.04), (0.23, -0.045, 0.12), (0.14, -0.07, 0.19)],
        [(0.17, -0.028, 0.04), (0.16, -0.047, 0.11), (0.14, -0.07, 0.19)],
        0.012,
        fin,
    )
    pelvic = blade(
        [(0.0, -0.03, 0.025), (-0.07, -0.055, 0.08)], [(-0.07, -0.025, 0.02), (-0.07, -0.055, 0.08)], 0.008, fin
    )
    return [
        body._replace(colours=paint(skin, dark, 2 * gills)),
        *(blade(front, back, 0.012, fin) for front, back in np.pad(upright, [(0, 0), (0, 0), (0, 0), (0, 1)])),
        *(side for part in (pectoral, pelvic, bead((0.425, 0.009, 0.036), 0.0075)) for side in both_sides(part)),
    ]  # fmt: skip
