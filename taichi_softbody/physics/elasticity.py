"""Corotational and volume energies of a solid (SoftCon eqs. 7 and 8).

The energy per rest volume is k_p |F - R|^2 / 2 + k_v |F - D|^2 / 2, where R is the nearest rotation to F, and D the
nearest matrix with determinant 1. Each vertex has a quarter of the mass of each of its tets.

Both terms are isotropic, so each projection is a blend of three matrices, F, F F'F and cof F, whose weights follow from
three invariants: I1 = |F|^2, I2 = |cof F|^2 and J = det F. That needs no SVD and no branch.

Let f be the sum of the singular values, with the smallest signed like J, and let g = (f^2 - I1) / 2. Then f is the
largest root of g^2 = I2 + 2 J f, and differentiating that equation gives

    R = ((g + I1) F - F F'F + f cof F) / (g f - J)

One step of Halley's method from an upper bound finds f. R is within 2e-5 for stretches from 0.8 to 1.25, and within
5e-3 from 0.4 to 2. An inverted tet is pushed back through its thinnest side.

D comes from two linearised projections along the cofactor, and is within 0.01 for stretches from 0.75 to 1.2. As J
falls from 0.3 to 0.1, D fades into R, because those projections point the wrong way in an inverted tet.
"""

import numpy as np

from taichi_softbody.physics.algebra import (
    TINY,
    Element,
    Real,
    balanced,
    clamp,
    cross,
    defer,
    maximum,
    sqrt,
    symmetric,
    upper_triangle,
)

# Between these volume ratios the volume projection fades into the rotation, which also has determinant 1. Linearised
# steps towards det = 1 point the wrong way once an element has turned inside out.
CRUSHED, SOUND = 0.1, 0.3


def cofactor(F: np.ndarray) -> np.ndarray:
    return np.array([cross(F[1], F[2]), cross(F[2], F[0]), cross(F[0], F[1])])


def rotation_weights(I1: Real, I2: Real, J: Real) -> np.ndarray:
    """The nearest rotation R, never a reflection. R is the gradient of f, the sum of the signed singular values."""
    g = sqrt(3 * I2)  # (f^2 - I1) / 2, from above; exact when the singular values are equal
    f = sqrt(I1 + 2 * g)
    error, slope = I2 - J * f, g * f - J  # f is the largest root of (g^2 - I2) / 2 - J f
    f = f - error * slope / maximum(slope * slope - error * (f * f + g) / 2, TINY)  # one step of Halley's method
    g = (f * f - I1) / 2
    return np.array([g + I1, 0 * f - 1, f]) * (1 / maximum(g * f - J, TINY))  # 0 * f, so that arrays work too


def volume_weights(I1: Real, I2: Real, J: Real) -> np.ndarray:
    """The nearest matrix D with determinant 1, by two linearised projections: F + t cof F, then F + s cof(that)."""
    t = (1 - J) / maximum(I2, CRUSHED**2)
    tt, tJ = t * t, t * J
    size = I2 + tJ * (4 * (I1 + tt * I2) + 9 * tJ) + tt * I1 * (I2 + tJ * tJ)  # |cof(F + t cof F)|^2
    s = t * (I2 + tJ * (I1 + 2 * tJ)) / maximum(size, TINY)
    return np.array([1 + s * t * (I1 + tJ), -(s * t), s])


def soundness(J: Real) -> Real:
    """The share of k_v that pulls towards D. The rest pulls towards R."""
    return clamp((J - CRUSHED) / (SOUND - CRUSHED), 0, 1)


def stress(F: np.ndarray, k_p: Real, k_v: Real, tension: np.ndarray) -> np.ndarray:
    """k_p (F - R) + k_v (F - D) + F tension. The last is the stress of fibres under the tension law: see muscles.py."""
    G, C = F.T @ F, cofactor(F)
    I1, I2, J = defer(G.trace()), defer((C * C).sum()), defer(F[0] @ C[0])
    k_D = k_v * soundness(J)
    a, b, c = map(defer, (k_p + k_v - k_D) * rotation_weights(I1, I2, J) + k_D * volume_weights(I1, I2, J))
    return F @ ((k_p + k_v - a) * np.eye(3) - b * G + tension) - c * C


def solid(tet: Element) -> np.ndarray:
    """Constants: B, the inverse of the rest edges in the frame that makes it triangular, then k_p and k_v.

    The stiffnesses, and the fibre tension in the drive, are multiplied by the rest volume.
    """
    B, (k_p, k_v) = upper_triangle(tet.constants[:6]), tet.constants[6:]
    F = (tet.x[1:] - tet.x[0]).T @ B
    return balanced(-B @ stress(F, k_p, k_v, symmetric(tet.drive)).T)
