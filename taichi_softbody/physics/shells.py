"""Thin shells: stretch within a triangle, and bending across the edge between two (SoftCon eq. 10).

Both laws are exact gradients of energies that no rigid motion changes, so they give no net force and no net torque.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, balanced, clamp, cross, defer, maximum, norm, sqrt, step

SHARPEST = 1.0  # the most that muscles add to a hinge's 2 sin(angle / 2): from flat, a fold of 60 degrees
# A hinge that is folded double or crushed has no normal. Below this share of its size at rest, the normal fades out.
FAINT = 0.5


def membrane(triangle: Element) -> np.ndarray:
    """The energy is mu |F - R|^2 + lame (s - 2)^2 / 2, where F is 3 x 2 and s is the sum of its singular values.

    Constants: the upper triangle of B, the inverse of the rest edges, then mu and lame. Those two, and the fibre
    tension in the drive, are multiplied by the rest volume.
    """
    (a, b, c), (mu, lame), (p, q, r) = triangle.constants[:3], triangle.constants[3:], triangle.drive
    B, tension = np.array([[a, b], [0, c]]), np.array([[p, q], [q, r]])
    F = (triangle.x[1:] - triangle.x[0]).T @ B
    area = cross(*F.T)
    J = norm(area)
    s = norm(np.array([*F.ravel(), sqrt(2 * J)]))
    n = area * defer(1 / J)
    sR = F + np.array([cross(F[:, 1], n), cross(n, F[:, 0])]).T
    stress = F @ (2 * mu * np.eye(2) + tension) + defer((lame * (s - 2) - 2 * mu) / s) * sR
    return balanced(-B @ stress.T)


def hinge(pair: Element) -> np.ndarray:
    """The energy is k |bend - target n|^2 / 2. Corners 0 and 1 are the shared edge, and n is the current normal.

    Constants: three rows of weights on the edges from corner 0, then k and the target at rest. The rows make `bend`,
    whose length is 2 sin(angle / 2), and the vectors along and across the edge, which have length 1 at rest. The
    first weight alone makes the vector along it. The drive adds to the target.
    """
    weights = np.array([pair.constants[:3], [pair.constants[3], 0, 0], pair.constants[4:7]])
    k, target = pair.constants[7], pair.constants[8] + clamp(pair.drive[0], -SHARPEST, SHARPEST)
    bend, along, across = weights @ (pair.x[1:] - pair.x[0])
    normal = cross(along, across)
    size = norm(normal)
    scale = defer(1 / maximum(size, FAINT))
    n = normal * scale
    turning = (bend - n * ((bend @ n) * defer(step(size - FAINT)))) * (target * scale)
    return balanced(weights.T @ (k * np.array([target * n - bend, cross(across, turning), cross(turning, along)])))
