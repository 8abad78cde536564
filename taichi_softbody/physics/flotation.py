"""Water that ends at y = 0. Buoyancy and drag act on exactly the part of each element that is below it.

Both are spread equally over the element's corners. The surface stays flat, and the air has no drag.
"""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.physics.algebra import TINY, Element, Law, Real, clamp, maximum, minimum


def submerged_share(heights: np.ndarray) -> Real:
    """Of a triangle's area or a tet's volume, from the heights of its corners."""
    y = list(heights)
    for i, j in ((0, 1), (1, 2), (0, 1)) if len(y) == 3 else ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):
        y[i], y[j] = minimum(y[i], y[j]), maximum(y[i], y[j])

    def wet(low: int, high: int) -> Real:
        """The share of an edge."""
        return clamp(-y[low] / maximum(y[high] - y[low], TINY), 0, 1)

    if len(y) == 3:
        return wet(0, 1) * wet(0, 2) + wet(1, 2) * (1 - wet(0, 2))
    # The wet part is up to four tets, each of which begins to grow as the water passes a corner.
    first = wet(0, 3) * (wet(0, 1) * wet(0, 2) + wet(1, 2) * (1 - wet(0, 2)))
    return first + (1 - wet(0, 3)) * (wet(1, 2) * wet(1, 3) + wet(2, 3) * (1 - wet(1, 3)))


def emerged_weight(cell: Element) -> np.ndarray:
    """Takes back the buoyancy of the dry part. The constant is the mass of water it can displace; gravity is shared."""
    dry = (1 - submerged_share(cell.x[:, 1])) * cell.constants[0] / len(cell.x)
    return np.array([cell.shared * dry] * len(cell.x))


@dataclass(frozen=True)
class _BelowSurface:
    """A class, so that a model that holds one can be pickled."""

    law: Law
    __name__ = "below_surface"

    def __call__(self, face: Element) -> np.ndarray:
        return self.law(face) * submerged_share(face.x[:, 1])


def below_surface(law: Law) -> Law:
    """A water law, on the wet part of its triangle."""
    return _BelowSurface(law)
