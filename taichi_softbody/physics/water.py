"""Water forces on a surface triangle, and on both sides of a shell's.

The triangle has area A and outward normal n, and the flow past it has speed u and direction d. The angle of attack is
asin(s), where s = -n.d is positive on a face that meets the flow. The force is rho A u^2 / 2 times one of these:

- `lift`, from the code that SoftCon's authors released: s^2 d + C_l l where s > 0. Here l is the unit vector along -n -
  s d. C_l is linear through 0 at -5 degrees, 1.8 at 15 and 0.5 at 90, and is zero above 85.
- `thrust`, the paper's eq. 6: C_d d - C_t n, with both curves set in the scene. The paper only plots its curves, so the
  defaults are ours.

The force comes from the velocities at the start of the step. The solver keeps that stable in three ways.

- The force would overshoot on a vertex that is light for its area. So where one step would take more than half of a
  vertex's speed, the excess drag is implicit. Under `lift`, so is the part that would make a fast, thin rod flutter
  about its axis. Terminal speeds stay exact.
- The force can add energy, as lift does to a gliding body. So after each step the solver adds up the water's work on
  each body, and if that is positive, slows the body through the water by just that much. Under `thrust` at `accuracy:
  fast`, the m |dv|^2 / 2 that implicit Euler lost is set against it first. On a body with a shell, `lift` also has a
  drag that takes this energy back face by face. Both vanish with the time step.
- `lift` pulls a face upstream along its own plane and has no skin friction, so a ball or a rod would spin up until it
  stalled. Under that law a torque of 4 c t^2 w resists each free body's spin w. Here c is the sum of the faces' forces
  over their speeds, and t^2 is the variance of the body's mass along its thinnest direction. A body with limbs pushes
  water aside in any spin, and needs none. So the torque fades out as the share of the surface's motion along its normal
  goes from 0.28 to 0.36. That share is 0.25 for a cube and 0.4 for the octopus.

Each law gives every corner four numbers: its third of the force, and that force's size over the speed of the flow. The
solver uses the last to tell where an explicit force would overshoot. The shared constants are the water's density, its
current and, for the thrust law, two curves.
"""

from collections.abc import Sequence

import numpy as np

from taichi_softbody.physics.algebra import Element, Real, clamp, cross, defer, maximum, minimum, norm, sqrt, step

CURVE_POINTS = 8
STALL_ANGLE = 85.0  # degrees; no lift above it
_SPREAD = 2.0  # degrees, over which a gradient sees lift begin and stall
SHARPEST_TURN = 0.5  # radians in one step; the solver treats any more of the force implicitly


def pack_curve(points: np.ndarray | Sequence[Sequence[float]], size: int = CURVE_POINTS) -> np.ndarray:
    """A piecewise linear curve as its first value, then the start, width and slope of size - 1 ramps."""
    angles, values = np.array(points, dtype=float).T
    ramps = np.column_stack([angles[:-1], np.diff(angles), np.diff(values) / np.diff(angles)])
    return np.concatenate([values[:1], ramps.ravel(), np.zeros(3 * (size - len(angles)))])


LIFT_CURVE = pack_curve([(-5, 0), (15, 1.8), (90, 0.5)], size=3)


def _curve(packed: np.ndarray, angle: Real) -> Real:
    return packed[0] + sum(slope * clamp(angle - start, 0, width) for start, width, slope in packed[1:].reshape(-1, 3))


# Abramowitz and Stegun 4.4.46, highest power first: acos(s) / sqrt(1 - s) for 0 <= s <= 1, within 2e-8.
_ARC = np.degrees(
    [-0.0012624911, 0.0066700901, -0.0170881256, 0.0308918810, -0.0501743046, 0.0889789874, -0.2145988016, 1.5707963050]
)


def _arcsine_degrees(s: Real) -> Real:
    polynomial = 0.0
    for coefficient in _ARC:
        polynomial = polynomial * s + coefficient
    return 90 - sqrt(maximum(1 - s, 0)) * polynomial


def _flow(face: Element) -> tuple[np.ndarray, np.ndarray, Real, Real]:
    """The unit normal, the flow's direction and speed, and a third of rho A |u| / 2."""
    density, current = face.shared[0], face.shared[1:4]
    twice_area = cross(face.x[1] - face.x[0], face.x[2] - face.x[0])
    u = current - face.v.sum(axis=0) / 3
    size, speed = norm(twice_area), norm(u)
    return twice_area * (1 / size), u * (1 / speed), speed, density / 12 * size * speed


def _share(coefficients: np.ndarray, speed: Real, scale: Real) -> np.ndarray:
    return np.array([[*(coefficients * (scale * speed)), norm(coefficients) * scale]] * 3)


def lift(face: Element) -> np.ndarray:
    """Drag along the flow and lift across it, on faces that meet the flow: what SoftCon's authors released."""
    n, d, speed, scale = _flow(face)
    facing = defer(-(n @ d))
    s = maximum(facing, 0)
    angle = _arcsine_degrees(s)
    across = -(n + s * d)
    meets, unstalled = step(facing, np.radians(_SPREAD)), step(STALL_ANGLE - angle, _SPREAD)
    c_lift = defer(_curve(LIFT_CURVE, angle) * meets * unstalled / norm(across))
    c_drag = s * s
    if len(face.constants):
        # Explicit lift turns the velocity by `turn` radians, and so lengthens it. This drag takes that energy back.
        size = c_lift * norm(across)
        turn = minimum(face.shared[0] / 2 * face.constants[0] * speed * size, SHARPEST_TURN)
        c_drag = c_drag + size * turn / 2
    return _share(c_drag * d + c_lift * across, speed, scale)


def thrust(face: Element) -> np.ndarray:
    """Drag along the flow and thrust against the normal (SoftCon eq. 6)."""
    n, d, speed, scale = _flow(face)
    drag_curve, thrust_curve = face.shared[4:].reshape(2, -1)
    s = defer(-(n @ d))
    size = _arcsine_degrees(maximum(s, -s))
    angle = size * (2 * step(s) - 1)
    return _share(defer(_curve(drag_curve, size)) * d - defer(_curve(thrust_curve, angle)) * n, speed, scale)
