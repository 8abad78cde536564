"""Keeping the water's force, which is that of the start of the step, stable and passive."""

from typing import Any

import numpy as np

from taichi_softbody.physics.algebra import cross
from taichi_softbody.solver.expressions import UNDERFLOW, maximum, sqrt
from taichi_softbody.solver.linear import rigid
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex


def current(env: Env) -> np.ndarray:
    return np.array([env.current_x, env.current_y, env.current_z])


def set_implicit_drag(vertex: Vertex, body: Body, env: Env) -> None:
    """Explicit drag overshoots on a vertex that is light for its area. So does a thin rod's turn into the flow.

    What would take more than half of its speed in one step is made implicit, as more inertia, which leaves terminal
    speeds exact.
    """
    explicit = vertex.water
    needed = explicit[3] * 2 / env.h
    if env.plan.lift:
        needed = maximum(needed, sqrt(explicit[:3] @ explicit[:3]) * body.flutter)
    # A second-order step doubles a force that alternates.
    vertex.implicit_drag = maximum(needed * (1 + env.plan.second_order) - vertex.inertia, 0)


def force(vertex: Vertex, change: np.ndarray) -> np.ndarray:
    """`change` is h times that of the velocity."""
    return vertex.water[:3] - change * vertex.implicit_drag


def _set_spin_friction(body: Body, env: Env, resistance: Any) -> None:
    """It is implicit, with a bound on the inverse inertia in place of that."""
    damping, inverse = resistance * body.spin_friction / env.h, body.inverse_inertia
    torque = body.first_rotation * (damping / (1 + damping * (inverse[0] + inverse[3] + inverse[5])))
    body.translation, body.rotation = rigid.response(body, np.zeros(3), torque)


def _resist_spin(vertex: Vertex, body: Body, env: Env) -> None:
    explicit = vertex.water
    vertex.water = [*rigid.equilibrated(vertex, body, explicit[:3]), explicit[3]]


# The lift law pulls a face upstream along its own plane, and has no skin friction. On a ball or a rod that is negative
# damping: it spins up until it stalls. So a torque resists the spin, with the body's least thickness as its lever arm.
# A body with limbs needs none, since they push water aside whichever way it spins.
RESIST_SPIN = Pass(lambda vertex, body, env: [vertex.water[3]], 1, _set_spin_friction), Pass(_resist_spin)


def _work(vertex: Vertex, body: Body, env: Env) -> Terms:
    moved, inertia = vertex.moved, vertex.inertia
    stride = moved - vertex.drift if env.plan.second_order else moved
    change, through = moved - vertex.v * env.h, (stride - current(env) * env.h) * vertex.free
    water = force(vertex, change)
    gain = water @ through - (0 if env.plan.second_order or env.plan.lift else inertia / 2 * (change @ change))
    if env.plan.lift:  # implicit Euler gains energy in turning a body that is squeezed
        rotation, arm = body.first_rotation, vertex.start + moved - body.first_centre
        gain = gain + (water - change * inertia) @ cross(rotation, cross(rotation, arm)) / 2
    return [gain, inertia / 2 * (through @ through)]


def _set_braking(body: Body, env: Env, gain: Any, kinetic: Any) -> None:
    body.braking = 1 - sqrt(maximum(1 - maximum(gain, 0) / (kinetic + UNDERFLOW), 0))


# In the water's frame, a step gains at most the water's work less the m |dv|^2 / 2 that implicit Euler loses. A force
# from the start of the step can make that positive, as lift does. The body is then slowed by just so much.
# A second-order step has no such loss to set against it. Nor can lift count on it: a body that flutters is not convex.
LIMIT_WORK = Pass(_work, 2, _set_braking)
