"""Springs, passive or muscle.

At level a, a spring has the rest length r = a l_contracted + (1 - a) l_relaxed. At a length l, its energy is k (l -
r)^2 / 2 under the `hooke` law, and k (l / r - 1)^2 / 2 under `strain`, which is algovivo's. Damping is implicit and
acts on the change of length, so it resists no rotation.

The constants are the stiffness, the damping over the time step, the relaxed length, and how much longer that is than
the contracted one. The drive is the actuator's level.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, Real, norm


def _pulling(spring: Element, tension: Real) -> np.ndarray:
    span, change = spring.x[1] - spring.x[0], spring.moved[1] - spring.moved[0]
    # Written so that float32 never subtracts two nearly equal lengths.
    growth = change @ (2 * span - change) / (norm(span) + norm(span - change))
    pull = span * ((tension + spring.constants[1] * growth) / norm(span))
    return np.array([pull, -pull])


def _lengths(spring: Element) -> tuple[Real, Real]:
    return norm(spring.x[1] - spring.x[0]), spring.constants[2] - spring.constants[3] * spring.drive[0]


def hooke(spring: Element) -> np.ndarray:
    """k (l - r)^2 / 2, with rest length r (Grzeszczuk and Terzopoulos eq. 1)."""
    length, rest = _lengths(spring)
    return _pulling(spring, spring.constants[0] * (length - rest))


def strain(spring: Element) -> np.ndarray:
    """k (l / r - 1)^2 / 2, which stiffens as it contracts: algovivo's muscle."""
    length, rest = _lengths(spring)
    return _pulling(spring, spring.constants[0] * (length - rest) / (rest * rest))
