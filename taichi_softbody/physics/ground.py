"""The ground's force on a vertex.

Under `coulomb`, a vertex stays above the ground, and sticks until its friction reaches the coefficient times the normal
force. One that is under the ground regains a fifth of its depth in each step. With directional coefficients, the
friction is the force within an ellipse that dissipates most. The ellipse lies along those of the vertex's edges that
best follow the body's x axis.

`penalty` is algovivo's law. It has a spring below the surface, and within a thin layer a tangential drag of drag (layer
- height) times the speed. Nothing sticks.

These laws react: they read the net force, and find the force that would satisfy the contact law if the vertex moved
alone, against its own inertia. The solver spreads that force through the body and asks again, until the law holds.

The constant is the vertex's mass over the time step squared. The shared constants are three for the law, the ground's
slope, and then a height, a length and a shift for each train of bumps.
"""

import numpy as np

from taichi_softbody.physics.algebra import TINY, Element, Real, floor, maximum, minimum, norm, sqrt, step

LAW_CONSTANTS = 3
ELLIPSE_STEPS = 3  # of Newton's method
_RECOVERY = 0.2  # of a vertex's depth in the ground, regained in a step: all at once would throw the body


def profile(x: Real, shape: np.ndarray) -> tuple[Real, Real]:
    """The ground's height and slope. `shape` is the shared constants after the law's own."""
    height, slope = shape[0] * x, shape[0]
    for top, length, shift in shape[1:].reshape(-1, 3):
        along = (x - shift) / length
        along = along - floor(along)
        arch = 4 * along * (1 - along)
        height, slope = height + top * arch * arch, slope + 8 * top / length * arch * (1 - 2 * along)
    return height, slope


def _plane(vertex: Element) -> tuple[np.ndarray, Real]:
    """The ground's normal under the vertex, and its distance from the ground, at the start of the step."""
    start = vertex.x[0] - vertex.moved[0]
    height, slope = profile(start[0], vertex.shared[LAW_CONSTANTS:])
    up = 1 / sqrt(1 + slope * slope)
    return np.array([-slope * up, up, 0][: len(start)]), (start[1] - height) * up


def _to_stop(vertex: Element) -> tuple[np.ndarray, Real, np.ndarray]:
    """The normal, and the push and the grip that would leave the vertex on the ground without slipping."""
    (normal, gap), inertia = _plane(vertex), vertex.constants[0]
    wanted = -vertex.net[0] - inertia * vertex.moved[0]
    push = wanted @ normal
    return normal, maximum(push - inertia * maximum(gap, _RECOVERY * gap), 0), wanted - push * normal


def _within_cone(normal: np.ndarray, push: Real, grip: np.ndarray, friction: Real) -> np.ndarray:
    return np.asarray(push * normal + grip * minimum(friction * push / norm(grip), 1))


def coulomb(vertex: Element) -> np.ndarray:
    """The first shared constant is the friction coefficient."""
    return np.array([_within_cone(*_to_stop(vertex), vertex.shared[0])])


def _into_ellipse(point: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The nearest point within an ellipse. One over its scaled size is nearly linear in the multiplier."""
    squares, multiplier = radii * radii, 0.0
    for _ in range(ELLIPSE_STEPS):
        shrink = 1 / (squares + multiplier)
        scaled = point * radii * shrink
        size = norm(scaled)
        unit = scaled / size
        multiplier = maximum(multiplier + (size - 1) / maximum((unit * unit) @ shrink, TINY), 0)
    scaled = point * radii / (squares + multiplier)
    return radii * scaled / maximum(norm(scaled), 1)


def directional(vertex: Element) -> np.ndarray:
    """Friction as of scales, which point from the third corner back to the second.

    The shared constants are the coefficients for sliding sideways, forward and backward. The grip is the one within
    their ellipse that dissipates most.
    """
    normal, push, grip = _to_stop(vertex)
    sideways, forward, backward = vertex.shared[:LAW_CONSTANTS]
    heading = vertex.x[2] - vertex.x[1]
    heading = heading - (heading @ normal) * normal
    heading = heading / norm(heading)
    along = grip @ heading
    across = grip - along * heading
    radii = np.array([forward + (backward - forward) * step(along), sideways])
    load = maximum(push, 1e-6 * norm(grip))  # keeps the quotient within float32
    held = _into_ellipse(np.array([along, norm(across)]) / load, radii) * push
    return np.array([push * normal + held[0] * heading + held[1] / norm(across) * across])


def penalty(vertex: Element) -> np.ndarray:
    """algovivo's ground: a spring below the surface, and a drag that grows with depth within a thin layer above it.

    The shared constants are the spring's stiffness, the drag per depth over the time step, and the layer's thickness.
    """
    (normal, gap), inertia = _plane(vertex), vertex.constants[0]
    stiffness, drag, layer = vertex.shared[:LAW_CONSTANTS]
    free = vertex.moved[0] + vertex.net[0] / inertia
    rise, drag = free @ normal, drag * maximum(layer - gap, 0)
    push = maximum(-(gap + rise), 0) * stiffness / (stiffness + inertia)
    return np.array([(push * normal - (free - rise * normal) * (drag / (drag + inertia))) * inertia])
