"""The stable Neo-Hookean solid (Smith et al. 2018): mu (|F|^2 - 3) / 2 - mu (J - 1) + (lambda + mu) (J - 1)^2 / 2.

It is a polynomial in F, so it is defined for a flat or inverted tet, and pushes that back out. At small strain it has
Lame's mu and lambda, and where J = 1 it is the classical Neo-Hookean rubber.

There, its nominal stress at a stretch s is mu (s - 1 / s^2). A tet that is crushed to a point does not recover. The law
applies to a body's tets only, and any fins keep the shell's laws.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, Real, balanced, symmetric, upper_triangle
from taichi_softbody.physics.elasticity import cofactor


def stress(F: np.ndarray, k_p: Real, k_v: Real, tension: np.ndarray) -> np.ndarray:
    """With the arguments of `elasticity.stress`."""
    mu, lame, C = k_p / 2, k_v / 3, cofactor(F)
    return F @ (mu * np.eye(3) + tension) + ((lame + mu) * (F[0] @ C[0] - 1) - mu) * C


def neo_hookean_solid(tet: Element) -> np.ndarray:
    """With the constants and the drive of `elasticity.solid`."""
    B, (k_p, k_v) = upper_triangle(tet.constants[:6]), tet.constants[6:]
    F = (tet.x[1:] - tet.x[0]).T @ B
    return balanced(-B @ stress(F, k_p, k_v, symmetric(tet.drive)).T)
