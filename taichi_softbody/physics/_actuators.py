"""A soft robot's actuators: cables under tension, and cavities under pressure.

A cable's energy is its tension times its length from point to point, so it slides without friction and cannot push.
Each point keeps its barycentric weights in its element, or its ten-node weights at high accuracy. The level sets the
tension, as a motor under torque control does. The cable has no mass and does not stretch.

A cavity's energy is minus its pressure times its present volume, so the force follows the wall. The level sets the
pressure at once, with no gas law or flow. Water does not reach a cavity's wall, and the void adds no buoyancy. Past a
limit, a real rubber wall balloons and bursts. The solver then warns that it has not converged.
"""

import numpy as np

from taichi_softbody.physics.algebra import Element, cross, sqrt


def cable(span: Element) -> np.ndarray:
    """One span of a cable that slides without friction, so its energy is the tension times its length.

    The first half of the corners hold one end, and the second half the other. The constants are their weights, and
    then a small length, squared, within which the pull fades, so that ends that meet do not chatter. The drive is the
    tension.
    """
    half, (*weights, softening) = len(span.x) // 2, span.constants
    signed = np.array([*(-weight for weight in weights[:half]), *weights[half:]])
    along = signed[1:] @ (span.x[1:] - span.x[0])
    return np.outer(signed, along * (-span.drive[0] / sqrt(along @ along + softening)))


def pressure(face: Element) -> np.ndarray:
    """A triangle of a cavity's wall, wound to face out of the void. The drive is the pressure."""
    return np.array([cross(face.x[1] - face.x[0], face.x[2] - face.x[0]) * (face.drive[0] / 6)] * 3)
