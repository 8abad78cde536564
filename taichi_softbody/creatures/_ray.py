"""The ray of Grzeszczuk and Terzopoulos's appendix A. Lengths are in body lengths, and rates in rad/s.

At each of four places along the wings, four actuators raise and lower the left wing, and then raise and lower the
right. The thin end of its tail feels no water. It needs `nerves: {model: direct}`.
"""

from itertools import product
from typing import Literal

import numpy as np

from taichi_softbody.creatures._spring_keys import SpringAnimalKeys
from taichi_softbody.geometry._skinning import (
    BLACK,
    BLUE,
    WHITE,
    SkinPart,
    bead,
    blade,
    both_sides,
    curve,
    paint,
    round_spots,
    trunk,
    tube,
)
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.spring_body import (
    BOTTOM,
    LEFT,
    NO_FINS,
    RIGHT,
    TOP,
    SpringBody,
    Truss,
    diamonds,
    filling,
    flesh_masses,
)

# The first four rings reach the tips of the wings.
RAY_RINGS = np.array(
    [[0.38, 0.04, 0.21], [0.25, 0.05, 0.37], [0.12, 0.05, 0.33], [-0.01, 0.04, 0.2], [-0.13, 0.03, 0.06]]
)
RAY_STROKE, RAY_RATE = 0.4, 150.0  # how far a muscle raises or lowers its tip, as a share of the wing's span there
RAY_HEM = 0.1  # the firmness of the springs along a wing's edge, which has to stretch as a wave passes
SKIN_REACH = (0.13, 1, 0.22)  # how far a mass moves the skin along x, y and z


def make_ray(length: float = 1.0, strength: float = 1.0) -> SpringBody:
    """Actuators 4 k to 4 k + 3 raise and lower the left wing at ring k, and then the right."""
    vertices, count = length * np.vstack([diamonds(RAY_RINGS), [0.5, 0, 0], [-0.5, 0, 0]]), len(RAY_RINGS)
    truss, tips = Truss(vertices), {4 * count: 0, 4 * count + 1: count - 1}
    truss.brace(count, tips)
    for ring in range(count - 1):
        truss.part(4 * ring + LEFT, 4 * ring + RIGHT)
        for side in LEFT, RIGHT:
            tip = 4 * ring + side
            truss.join(tip, tip + 4, RAY_HEM)
            for near, level in product(range(max(ring - 1, 0), ring + 2), (TOP, BOTTOM)):
                actuator = 4 * ring + 2 * (side - LEFT) + level
                truss.lever(tip, 4 * near + level, actuator, RAY_STROKE * abs(vertices[tip, 2]))
    tets = filling(vertices, count, tips)
    masses = np.full(len(vertices), flesh_masses(vertices, tets, NO_FINS, 0).mean())
    springs, mirror = truss.springs(masses, RAY_RATE * strength**0.5), np.arange(16) ^ 2
    return SpringBody(
        vertices, tets, springs=springs, elastic=False, masses=masses, animal="ray", mirror=mirror, pitches=True
    )


class Ray(SpringAnimalKeys):
    shape: Literal["ray"] = "ray"

    def build(self) -> Body:
        return make_ray(self.length, self.strength)


def skin_parts(colour: np.ndarray) -> list[SkinPart]:
    """Kuhl's stingray: a rhombic disc with blue spots, raised eyes, and a banded tail."""
    outline = [  # z, the leading and trailing edges' x, and half the thickness
        (0, 0.5, -0.17, 0.045), (0.05, 0.48, -0.16, 0.04), (0.12, 0.445, -0.125, 0.024), (0.22, 0.385, -0.04, 0.013),
        (0.32, 0.315, 0.09, 0.007), (0.375, 0.26, 0.17, 0.003), (0.39, 0.22, 0.22, 0),
    ]  # fmt: skip
    z, angles = 0.39 * np.linspace(-1, 1, 91), np.arange(110) * 2 * np.pi / 110
    front, back, half = curve(outline, np.abs(z))[..., None]
    chord = 1 - 2 * np.arccos(np.cos(angles)) / np.pi  # evenly from 1 at the front to -1, and back again beneath
    section = np.sign(np.sin(angles)) * (1 - chord**2) ** 0.75
    grid = np.broadcast_arrays((front + back + chord * (front - back)) / 2, half * section, z[:, None])
    disc = tube(np.stack(grid, axis=-1))
    number = np.arange(44)  # a sunflower's seeds are evenly spread, and in no rows
    seeds = 0.33 * np.sqrt((number + 3) / 47) * np.exp(1j * number * np.pi * (3 - np.sqrt(5)))
    flat = disc.points * [1, 0, 1]
    spots = round_spots(flat, np.column_stack([0.18 + 0.75 * seeds.real, 0 * number, seeds.imag]), 0.014)
    mask = 0.6 - np.hypot((flat[:, 0] - 0.36) / 0.05, flat[:, 2] / 0.13)
    skin = paint(paint(paint(colour, 0.5 * colour, mask), BLUE, spots), WHITE, -np.tile(section, len(z)) / 0.1 - 0.5)
    tail, _ = trunk(
        [(-0.05, 0.005, 0.02, 0.035), (-0.2, 0.004, 0.014, 0.018), (-0.4, 0.004, 0.007, 0.007), (-0.62, 0.004, 0, 0)],
        70,
        10,
    )
    x = tail.points[:, 0]
    bands = paint(colour, paint(np.array(BLACK), WHITE, 2 * np.sin(x * 90)), (-0.4 - x) / 0.02)
    pelvic = blade(
        [(-0.08, -0.005, 0.06), (-0.21, -0.005, 0.085)], [(-0.17, -0.005, 0.01), (-0.21, -0.005, 0.085)], 0.012, colour
    )
    eye = bead((0.36, 0.026, 0.04), 0.018, 0.7 * colour), bead((0.364, 0.034, 0.048), 0.01)
    sides = (side for part in (pelvic, *eye) for side in both_sides(part))
    return [disc._replace(colours=skin), tail._replace(colours=bands), *sides]
