"""Energies written as a user would write them, outside the package."""

import numpy as np
from bodies import box

from taichi_softbody._fields import Positive
from taichi_softbody.model import ElementSet, Energy, register_energy


def cubic_pull(vertex):
    offset = vertex.x - vertex.constants
    return -vertex.shared[0] * np.linalg.norm(offset) ** 2 * offset


class Tether(Energy):
    """k |d|^4 / 4 at each vertex, whose curvature is below 3 k reach^2."""

    stiffness: Positive = 1e6
    reach: Positive = 0.05
    vertices: list[int] | None = None

    def sets(self, anatomy):
        held = np.arange(len(anatomy.vertices)) if self.vertices is None else np.array(self.vertices)
        homes = anatomy.vertices[held, : anatomy.body.dimensions]
        curvature = np.full((len(held), 1, 1), 3 * self.stiffness * self.reach**2)
        return [ElementSet(cubic_pull, held[:, None], homes, np.array([self.stiffness]), stiffness=curvature)]


def lift(vertex):
    return [[0, vertex.drive[0], vertex.constants[0]]]


class Lifts(Energy):
    """Two sets of one law. In each, an actuator raises a vertex, and a constant force pushes it along z."""

    newtons: tuple[float, float]

    def sets(self, anatomy):
        drives = np.diag(self.newtons)
        return [ElementSet(lift, [[vertex]], [[0.5]], drive=drives[[vertex]]) for vertex in range(2)]


register_energy("cubic_tether", Tether)
register_energy("lifts", Lifts)


def hanging_box():
    return box(cells=(1, 1, 1), creature={"energies": {"cubic_tether": {}}}, solver={"damping": 0.9})
