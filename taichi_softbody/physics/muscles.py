"""Contractile fibres, with rest direction m, stiffness k and excitation e.

The tension law, k e |F m|^2 / 2, is what SoftCon's authors released. It is linear in F, so all of a tet's fibres add
up to one symmetric matrix, the sum of k e m m', and `elasticity.solid` applies that with the rest of the stress.
`shells.membrane` does the same for a triangle.

The length law, k (|F m| - (1 - e))^2 / 2, is the paper's eq. 9. It resists stretch even when relaxed.

Polyline fibres (Tan et al. section 4.2) are springs too, with a desired length of 1 - e / 2 times that at rest. Their
stretch is m'Sm, where F = RS. That is linear in S, so any number of them add up to one 6 x 6 stiffness in each tet.

A polyline's segment acts on each tet with the weight exp(-distance^2 / sigma^2), scaled so that the weights of its
group add up to 1 there. So a group reaches the whole body, even parts that no fibre passes through.

In a shell, fibres lie in the triangle's plane. So a `transverse` cord gives one fibre there, and an `oblique` one a
diagonal.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, balanced, defer, norm, symmetric, upper_triangle
from taichi_softbody.physics.elasticity import cofactor, rotation_weights

MOST_SHORTENING = 0.5  # of a polyline's segment, as a share of its rest length
SHEARS_TWICE = np.array([1, 2, 2, 1, 2, 1])  # how often each entry at np.triu_indices(3) is in a symmetric matrix
PACKED = np.zeros((6, 6), int)  # where each entry of a symmetric 6 x 6 matrix is among those at np.triu_indices(6)
PACKED[np.triu_indices(6)] = PACKED.T[np.triu_indices(6)] = np.arange(21)


def length_fibre(fibre: Element) -> np.ndarray:
    """Constants: the weights that make F m from the element's edges, then k times the rest volume. The drive is e."""
    weights, k, e = fibre.constants[:-1], fibre.constants[-1], fibre.drive[0]
    stretched = weights @ (fibre.x[1:] - fibre.x[0])
    pull = k * ((1 - e) / norm(stretched) - 1) * stretched
    return np.outer([-weights.sum(), *weights], pull)


def polyline_fibres(tet: Element) -> np.ndarray:
    """Constants: B as in `elasticity.solid`, then the packed stiffness. The drive is the sum of w k e m m' / 2.

    Both are multiplied by the rest volume. The stress turns with F, not R, which keeps a taut tet stable in shear.
    """
    B = upper_triangle(tet.constants[:6])
    F = (tet.x[1:] - tet.x[0]).T @ B
    G, C = F.T @ F, cofactor(F)
    J = defer(F[0] @ C[0])
    a, b, c = map(defer, rotation_weights(defer(G.trace()), defer((C * C).sum()), J))
    strain = (a * G + b * (G @ G) + (c * J - 1) * np.eye(3))[np.triu_indices(3)] * SHEARS_TWICE
    return balanced(-B @ (F @ symmetric(tet.constants[6:][PACKED] @ strain + tet.drive)).T)
