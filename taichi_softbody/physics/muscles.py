"""Contractile fibres, with rest direction m, stiffness k and excitation e.

The tension law, k e |F m|^2 / 2, is what SoftCon's authors released. It is linear in F, so all of a tet's fibres add
up to one symmetric matrix, the sum of k e m m', and `elasticity.solid` applies that with the rest of the stress.
`shells.membrane` does the same for a triangle.

The length law, k (|F m| - (1 - e))^2 / 2, is the paper's eq. 9. It resists stretch even when relaxed.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, norm


def length_fibre(fibre: Element) -> np.ndarray:
    """Constants: the weights that make F m from the element's edges, then k times the rest volume. The drive is e."""
    weights, k, e = fibre.constants[:-1], fibre.constants[-1], fibre.drive[0]
    stretched = weights @ (fibre.x[1:] - fibre.x[0])
    pull = k * ((1 - e) / norm(stretched) - 1) * stretched
    return np.outer([-weights.sum(), *weights], pull)
