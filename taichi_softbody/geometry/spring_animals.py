"""The snake, shark, ray and dolphin of Grzeszczuk and Terzopoulos's appendix A. Tables are in body lengths.

`strength` scales the stiffness of every spring. The rates are in rad/s.
"""

from itertools import combinations, product

import numpy as np

from taichi_softbody.geometry.spring_body import (
    BOTTOM,
    LEFT,
    RIGHT,
    RING,
    TOP,
    SpringBody,
    Truss,
    diamonds,
    filling,
    flesh_masses,
)

NO_FINS = np.zeros((0, 3), int)

SNAKE_SEGMENTS, SNAKE_WIDTH, SNAKE_HEIGHT, SNAKE_RATE = 10, 0.05, 0.036, 130.0
SNAKE_CONTRACTED = 0.7
SNAKE_FLANK = 0.25  # the firmness of a cross spring within one side, which its muscles have to fight

# Rows of x, half height and half width. The last ring is the trailing edge of the tail fin.
SHARK_RINGS = np.array(
    [[0.37, 0.04, 0.05], [0.22, 0.07, 0.065], [0.05, 0.07, 0.06], [-0.12, 0.055, 0.055], [-0.29, 0.04, 0.05],
     [-0.5, 0.12, 0.02]]
)  # fmt: skip
SHARK_CONTRACTED, SHARK_RATE = (0.7, 0.7, 0.75), 150.0
SHARK_LIGHTEST = 0.6  # of the mean mass: the thin tail fin carries water with it

# The first four rings reach the tips of the wings.
RAY_RINGS = np.array(
    [[0.38, 0.04, 0.21], [0.25, 0.05, 0.37], [0.12, 0.05, 0.33], [-0.01, 0.04, 0.2], [-0.13, 0.03, 0.06]]
)
RAY_STROKE, RAY_RATE = 0.4, 150.0  # how far a muscle raises or lowers its tip, as a share of the wing's span there
RAY_HEM = 0.1  # the firmness of the springs along a wing's edge, which has to stretch as a wave passes

DOLPHIN_RINGS = np.array(
    [[0.35, 0.03, 0.05], [0.19, 0.055, 0.09], [0.02, 0.06, 0.095], [-0.15, 0.055, 0.08], [-0.32, 0.05, 0.06]]
)
FLUKE_TIP, FLUKE_STROKE = np.array([-0.5, 0, 0.22]), 0.06
DOLPHIN_CONTRACTED, DOLPHIN_RATE = (0.5, 0.65), 750.0
FLIPPER = np.array([[0.16, -0.07, 0.215], [0.07, -0.02, 0.126]])  # the right one's tip and trailing corner
FLIPPER_CONTRACTED = 0.8
DORSAL_TIP = (-0.12, 0.17, 0.0)
FIN_THICKNESS = 0.03  # it sets their mass, which must not be so small that the water flings them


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
