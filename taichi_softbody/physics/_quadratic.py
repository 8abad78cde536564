"""Quadratic tets, with a node at each corner and at the middle of each edge, integrated at four Gauss points.

At any point, such a tet has the deformation gradient of a linear tet, its tangent there. So it needs no tables of its
own: each law here takes the constants and the drive of its linear twin, for a quarter of the volume.

Four constraints on the volume in each tet would lock a rubber. So the model gives the Gauss points only the
compressible part of Lame's lambda, and the rest acts on the tet's mean volume, as one pressure: the last constant.

The Gauss points take lambda up to 3 mu, and the rest has the energy lambda (mean J - 1)^2 / 2. A tet with a pinned face
has only that pressure. The other parts of the model change as follows.

- Each corner has 1/36 of a tet's mass, and each midside node 4/27. A payload spreads along the edges between its
  vertices. The midside nodes carry most of the mass, so while a body rings, the sum of the user's masses times
  velocities can be 2% from its momentum.
- An edge between two pinned vertices is held, and so is a face between three.
- Contact, the ground and water act on every node, with each surface triangle split in four.
- Shells, springs and registered energies stay on the corners, and planar triangles stay linear.
- `reset` and `push` interpolate linearly along each edge. A `State` keeps each midside node's offset from that.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from taichi_softbody.physics.algebra import Element, Law, Real, balanced, cross, defer, symmetric, upper_triangle
from taichi_softbody.physics.elasticity import cofactor
from taichi_softbody.physics.viscosity import _velocity_gradient

EDGES = np.column_stack(np.triu_indices(4, 1))  # the corners between which nodes 4 to 9 lie
NODE = np.diag(np.arange(4))  # between corners i and j, or at the corner if they are equal
NODE[*EDGES.T] = NODE[*EDGES.T[::-1]] = np.arange(4, 10)
# The diagonal of the consistent mass matrix, scaled to the whole mass (Hinton, Rock and Zienkiewicz 1976).
MASS_SHARES = np.repeat([1 / 36, 4 / 27], [4, 6])

_FAR = (5 - 5**0.5) / 20  # Gauss point q has this barycentric weight on every corner but q
_NEAR = 1 - 3 * _FAR

Stress = Callable[[np.ndarray, Real, Real, np.ndarray], np.ndarray]  # as elasticity.stress


def tangent_tets(nodes: np.ndarray) -> np.ndarray:
    """(points, corners, 3), from (10, 3): the derivative of the position by each barycentric weight."""
    offsets = np.array([[0, 0, 0], *(nodes[1:] - nodes[0])])[NODE]  # small numbers, for float32
    return 4 * _FAR * offsets.sum(axis=1) - offsets[range(4), range(4)] + 4 * (_NEAR - _FAR) * offsets


def nodal_forces(forces: Sequence[np.ndarray]) -> np.ndarray:
    """The transpose of `tangent_tets`, for forces that add up to zero at each point."""
    totals = np.sum(forces, axis=0)
    shares = 4 * _FAR * totals + 4 * (_NEAR - _FAR) * np.array(forces)
    at_corners, at_edges = shares[range(4), range(4)] - totals, shares[*EDGES.T] + shares[*EDGES.T[::-1]]
    return balanced(np.vstack([at_corners[1:], at_edges]))


def _gradients(nodes: np.ndarray, B: np.ndarray) -> list[np.ndarray]:
    return [(corners[1:] - corners[0]).T @ B for corners in tangent_tets(nodes)]


@cache
def integrated(law: Law) -> Law:
    """Any law of a linear tet that reads only the differences of its positions."""

    def at_gauss_points(tet: Element) -> np.ndarray:
        return nodal_forces([law(tet._replace(x=corners)) for corners in tangent_tets(tet.x)])

    return at_gauss_points


@cache
def mixed_solid(stress: Stress) -> Law:
    """The pressure's energy is lambda (mean det F - 1)^2 / 2."""

    def solid(tet: Element) -> np.ndarray:
        B, (k_p, k_v, lame) = upper_triangle(tet.constants[:6]), tet.constants[6:]
        gradients, tension = _gradients(tet.x, B), symmetric(tet.drive)
        mean = defer(lame * sum(defer(F[0] @ cofactor(F)[0]) - 1 for F in gradients) / 4)
        stresses = (stress(F, k_p, k_v, tension) + mean * cofactor(F) for F in gradients)
        return nodal_forces([balanced(-B @ P.T) for P in stresses])

    return solid


def mixed_rayleigh(tet: Element) -> np.ndarray:
    """The twin of `viscosity.rayleigh`, whose `drag` is now that of a sixteenth of the mass."""
    B, (shear, bulk, drag, mean_bulk) = upper_triangle(tet.constants[:6]), tet.constants[6:]
    gradients = _gradients(tet.x, B)
    flows = list(map(_velocity_gradient, gradients, _gradients(tet.moved, B)))
    mean = mean_bulk * sum(flow.trace() for flow in flows) / 4
    cauchy = (shear * (flow + flow.T) + (bulk * flow.trace() + mean) * np.eye(3) for flow in flows)
    forces = [balanced(-B @ (sigma @ cofactor(F)).T) for sigma, F in zip(cauchy, gradients, strict=True)]
    return nodal_forces(forces) - 16 * MASS_SHARES[:, None] * drag * tet.moved


@cache
def body_force(law: Law) -> Law:
    """A law that gives each corner an equal force, such as a weight. The nodes share it as they share the mass."""

    def by_mass(tet: Element) -> np.ndarray:
        return np.outer(4 * MASS_SHARES, law(tet._replace(x=tet.x[:4]))[0])

    return by_mass


# Six points on a triangle that integrate the fourth degree exactly (Dunavant 1985): two barycentric weights, a share.
_FACE_RULE = (0.445948490915965, 0.223381589678011), (0.091576213509771, 0.109951743655322)


def pressure(face: Element) -> np.ndarray:
    """The twin of `_actuators.pressure`, on a triangle's corners and then its sides. It is exact for a curved face."""
    x, forces = face.x - face.x[0], np.zeros((6, 3))
    for (near, share), corner in product(_FACE_RULE, range(3)):
        w = np.where(np.arange(3) == corner, 1 - 2 * near, near)
        shapes = np.concatenate([w * (2 * w - 1), 4 * w * np.roll(w, -1)])
        slopes = np.vstack([np.diag(4 * w - 1), 4 * (np.diag(np.roll(w, -1)) + np.roll(np.diag(w), 1, axis=1))])
        along, across = (slopes[:, 1:] - slopes[:, :1]).T @ x
        forces = forces + np.outer(shapes * share / 2, cross(along, across))
    return forces * face.drive[0]
