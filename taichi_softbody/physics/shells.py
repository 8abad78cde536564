"""Thin shells: stretch within a triangle, and bending across the edge between two (SoftCon eq. 10).

Both laws are exact gradients of energies that no rigid motion changes, so they give no net force and no net torque.

A shell takes the same materials as a solid, in plane stress: lambda_s = 2 mu lambda / (lambda + 2 mu). Each vertex has
a third of the mass of each of its triangles. The membrane energy per rest volume is mu |F - R|^2 + lambda_s (s - 2)^2 /
2, where F is 3 x 2 and s is the sum of its singular values.

A hinge has the energy k |b - c n|^2 / 2. Here b is the cotangent-weighted sum of its four corners, whose length is 2
sin(angle / 2), n is its present normal, and c is its signed target. So the rest shape may be curved or creased. A hinge
of length l between areas A1 and A2 has k = D l^2 / (A1 + A2). The rigidity D is E t^3 / (12 (1 - nu^2)) for a thickness
t, times the shape's `bending_factor`. Where a shell meets a solid along an edge, hinges to the solid's faces clamp it.

On equilateral triangles, the hinges converge to a plate of rigidity D whose Poisson's ratio in bending is -1/3,
whatever the material's. That ratio has no effect on clamped plates or cylindrical bends.

Bending fibres add their excitation times the cord's `curvature` to the rest curvature along the fibre. Under uniform
excitation the hinges' targets fit one cylinder on any mesh, and a free strip converges to it at second order. Muscles
fold one hinge by 60 degrees at most.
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
