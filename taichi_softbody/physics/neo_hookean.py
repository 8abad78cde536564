"""The Neo-Hookean energy of a planar triangle: mu (|F|^2 - 2) / 2 - mu q + lambda q^2 / 2.

q = -3/2 + 2J - J^2/2 is log J to second order. Unlike log J it is finite when the triangle is flat or inside out. As in
algovivo, it turns back at J = 2, so it suits areas that stay below twice their rest area.

The triangle is in plane strain, with Lame's constants from the usual material keys. Outside 0 < J < 2, the pressure
keeps its value at the nearer end.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, balanced, clamp

# Beyond these area ratios the pressure stays as it was, which keeps the curvature within the constant matrix.
LEAST_AREA, MOST_AREA = 0.0, 2.0
# The curvature in F is 2 (mu + lambda) at rest. This many times that covers every area at moderate stretch.
STIFFENING = 1.5


def neo_hookean(triangle: Element) -> np.ndarray:
    """Constants: the inverse of the rest edges, row by row, then mu and lambda, each times the rest volume."""
    B, (mu, lame) = triangle.constants[:4].reshape(2, 2), triangle.constants[4:]
    F = (triangle.x[1:] - triangle.x[0]).T @ B
    cofactor = np.array([[F[1, 1], -F[1, 0]], [-F[0, 1], F[0, 0]]])
    J = clamp(F[0] @ cofactor[0], LEAST_AREA, MOST_AREA)
    q = (2 - J / 2) * J - 1.5
    return balanced(-B @ (mu * F + (lame * q - mu) * (2 - J) * cofactor).T)
