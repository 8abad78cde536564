"""Rayleigh damping of a solid, -(mu M + lambda K) v, with K taken in the deformed pose (Tan et al. section 4.1)."""

import numpy as np

from taichi_softbody.physics.algebra import Element, balanced, maximum, upper_triangle
from taichi_softbody.physics.elasticity import cofactor

LEAST_VOLUME = 0.5  # of the rest volume: keeps the damping of a crushed tet within the constant matrix


def _velocity_gradient(F: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Times the time step, in which F has changed by `change`."""
    halfway = F - change / 2
    areas = cofactor(halfway)
    return change @ areas.T * (1 / maximum(halfway[0] @ areas[0], LEAST_VOLUME))


def rayleigh(tet: Element) -> np.ndarray:
    """Constants: B as in `elasticity.solid`; Lame's mu and lambda, times the rest volume and the damping time over the
    time step; and a corner's mass times the damping rate over the time step.

    The strain is measured halfway through the step, where that of a rigid turn of any size is exactly zero.
    """
    B, (shear, bulk, drag) = upper_triangle(tet.constants[:6]), tet.constants[6:]
    F, change = (tet.x[1:] - tet.x[0]).T @ B, (tet.moved[1:] - tet.moved[0]).T @ B
    flow = _velocity_gradient(F, change)
    cauchy = shear * (flow + flow.T) + bulk * flow.trace() * np.eye(3)
    return balanced(-B @ (cauchy @ cofactor(F)).T) - drag * tet.moved
