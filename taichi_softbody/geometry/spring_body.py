"""Bodies of masses and springs, built as a row of rings of four masses, from the head back."""

from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.springs import PASSIVE, SpringTable, make_springs
from taichi_softbody.geometry.topology import orient_tets, tet_volumes, triangle_areas

DENSITY = 1000.0  # of flesh, in kg/m^3
DAMPING = 4.0e-3  # of a spring, times its stiffness, in s
RING = 3.0  # the firmness of the springs within a ring, which must not be crushed flat and turn inside out
SPINE = 3.0  # the firmness of the springs between two flanks, which keep the body from shortening
NO_FINS = np.zeros((0, 3), int)
TOP, BOTTOM, LEFT, RIGHT = range(4)  # the masses of a diamond ring; the left is towards -z


@dataclass(frozen=True, kw_only=True)
class SpringBody(Body):
    """Actuators come in pairs: 2 k pulls against 2 k + 1."""

    animal: str  # whose skin it wears
    mirror: np.ndarray  # (actuators,): the one in the same place on the other side, or itself
    pitches: bool = False  # whether it has muscles with which to dive and climb
    fins: dict[str, np.ndarray] = field(default_factory=dict)  # the three masses of each fin that stands off the trunk


def diamonds(rings: np.ndarray) -> np.ndarray:
    """(4 x rings, 3), from rows of x, half height and half width."""
    x, up, out = rings.T
    return (
        np.array([[x, up, 0 * x], [x, -up, 0 * x], [x, 0 * x, -out], [x, 0 * x, out]]).transpose(2, 0, 1).reshape(-1, 3)
    )


def filling(vertices: np.ndarray, rings: int, tips: dict[int, int]) -> np.ndarray:
    """Tets between the rings, and from each of `tips` to its ring. Those of diamonds have a symmetric surface."""
    tets = []
    for side in LEFT, RIGHT:
        for first in range(0, 4 * rings - 4, 4):
            a, b, c = first + TOP, first + BOTTOM, first + side
            tets += [[a, b, c, a + 4], [b, c, a + 4, b + 4], [c, a + 4, b + 4, c + 4]]
        tets += [[tip, 4 * ring + TOP, 4 * ring + BOTTOM, 4 * ring + side] for tip, ring in tips.items()]
    return orient_tets(vertices, np.array(tets))


def flesh_masses(vertices: np.ndarray, tets: np.ndarray, fins: np.ndarray, thickness: float) -> np.ndarray:
    areas = triangle_areas(vertices, fins)
    shares = np.concatenate([tet_volumes(vertices, tets).repeat(4) / 4, areas.repeat(3) * thickness / 3])
    return DENSITY * np.bincount(np.concatenate([tets.ravel(), fins.ravel()]), shares, len(vertices))


class Truss:
    """Springs, added one at a time. Adding one between the same two masses replaces it."""

    def __init__(self, vertices: np.ndarray) -> None:
        self.vertices = vertices
        self._rows: dict[tuple[int, int], tuple[float, int, float]] = {}

    def join(self, a: int, b: int, firmness: float = 1.0, actuator: int = PASSIVE, contracted: float = 1.0) -> None:
        self._rows[min(a, b), max(a, b)] = firmness, actuator, contracted

    def part(self, a: int, b: int) -> None:
        del self._rows[min(a, b), max(a, b)]

    def brace(self, rings: int, tips: dict[int, int]) -> None:
        """Join the masses within each diamond, each to the three nearest in the next, and each tip to its ring."""
        for first in range(0, 4 * rings, 4):
            for a, b in combinations(range(4), 2):
                self.join(first + a, first + b, RING)
        for first, a, b in product(range(0, 4 * rings - 4, 4), range(4), range(4)):
            if a ^ b != 1:
                self.join(first + a, first + 4 + b)
        for (tip, ring), corner in product(tips.items(), range(4)):
            self.join(tip, 4 * ring + corner)

    def flank(self, segment: int, side: int, actuator: int, contracted: float) -> None:
        """Make one side of a segment a muscle. Its four cross springs lie half way to the spine, and shorten less."""
        first = 4 * segment
        self.join(first + side, first + 4 + side, 1, actuator, contracted)
        for spine in (side ^ 2, side ^ 3):
            self.join(first + spine, first + 4 + spine, SPINE)
            for a, b in (first + side, first + 4 + spine), (first + spine, first + 4 + side):
                span = self.vertices[b] - self.vertices[a]
                shorter = span * [(1 + contracted) / 2, 1, 1]
                self.join(a, b, 1, actuator, float(np.linalg.norm(shorter) / np.linalg.norm(span)))

    def lever(self, tip: int, root: int, actuator: int, stroke: float) -> None:
        """A muscle that draws `tip` up or down by `stroke` m, towards a `root` above or below its hinge."""
        span = self.vertices[root] - self.vertices[tip]
        # Its opposite holds it back by half, so it asks for twice the stroke.
        self.join(tip, root, 1, actuator, float(np.sqrt(1 - 4 * stroke * abs(span[1]) / (span @ span))))

    def springs(self, masses: np.ndarray, rate: float) -> SpringTable:
        """Each is as stiff as makes the masses at its ends ring at about `rate` rad/s, so all converge alike."""
        ends = np.array(list(self._rows))
        firmness, actuators, contracted = np.array(list(self._rows.values())).T
        stiffness = firmness * rate**2 * np.sqrt(masses[ends].prod(axis=1))
        return make_springs(
            self.vertices,
            ends,
            stiffness=stiffness,
            damping=DAMPING * stiffness,
            actuators=actuators.astype(int),
            contracted=contracted,
        )
