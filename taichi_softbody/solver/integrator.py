"""Implicit Euler: the first guess, the inertial force of an iterate, and the new state."""

from typing import Any

import numpy as np

from taichi_softbody.solver import water
from taichi_softbody.solver.expressions import maximum, sqrt
from taichi_softbody.solver.linear import rigid
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex

# The share of the last step's acceleration in the first guess. If the iterations leave a share r of the guess's error
# in some mode, that mode's force lags, which feeds its vibration once r times this is over 1/2.
WARM_START = 0.5
FIRST_STEP = 0.05  # of a body's radius: with its travel, what stands for the last step in the first trust region
EPSILON = float(np.finfo(np.float32).eps)
ROUNDING = 1.5 * EPSILON  # times a body's distance from the origin: no error under this can be told from zero
# Of the bodies' travel in a step, beyond a fall from rest: how far a contact that is too close may be pushed out. So
# the gap lifts no body that is at rest, or only settling.
RECOVERY = 0.25


def _predict(vertex: Vertex, body: Body, env: Env) -> Terms:
    """The guess leaves out this step's water force, which acts on one side of a thin part and would crush it."""
    if env.plan.wet:
        water.set_implicit_drag(vertex, body, env)
    start, free = vertex.x, vertex.free
    moved = (vertex.v * env.h + vertex.acceleration * (WARM_START * (env.stiff < 1))) * free
    if env.plan.driven:
        moved = moved + vertex.pin_step
    x = start + moved
    vertex.start, vertex.moved, vertex.x = start, moved, x
    vertex.step = vertex.base_residual = 0
    mass = rigid.anchoring(vertex)
    return [*(x * mass), mass, moved @ moved]


def _begin_body(body: Body, env: Env, *sums: Any) -> Terms:
    centre, travel = np.array(sums[:3]) / sums[3], sqrt(sums[4] * body.per_vertex)
    rounding = (sqrt(centre @ centre) + body.length) * ROUNDING
    body.centre, body.total_anchoring = centre, sums[3]
    body.floor, body.noise = body.least_error + rounding, body.stiffness * rounding * rounding  # in m, and in J
    body.boost, body.step_size = 1, travel + body.fall + FIRST_STEP * body.length
    body.slope = body.arc_slope = body.contact_range = body.step_rotation = body.base_net = body.base_torque = 0
    # A blow on one end of a stiff body moves its other end in the same step, which the guess cannot know.
    slack = body.fall + body.rigidity * travel
    lively = maximum(travel - body.fall, 0)
    return [slack * slack, lively * lively]


def _begin_env(env: Env, slack: Any, travel: Any) -> None:
    env.slack, env.recovery = sqrt(slack), RECOVERY * sqrt(travel)  # collision detection looks `slack` further
    env.active, env.iteration = env.live, 0


PREDICT = Pass(_predict, 5, _begin_body, 2, _begin_env)


def applied_force(vertex: Vertex, env: Env, moved: np.ndarray) -> np.ndarray:
    """Inertia, weight, water and the caller's own."""
    change = moved - vertex.v * env.h
    force = vertex.weight - change * vertex.inertia
    if env.plan.loaded:
        force = force + vertex.force
    return force + water.force(vertex, change) if env.plan.wet else force


def _place(vertex: Vertex, body: Body, env: Env) -> Terms:
    moved = vertex.moved
    vertex.x = x = vertex.start + moved
    vertex.residual = applied_force(vertex, env, moved)
    if env.plan.second_order:
        vertex.stride = moved - vertex.drift
    return rigid.mass_moments(x - body.centre, rigid.anchoring(vertex))


PLACE = Pass(_place, 9, rigid.set_inertia)


def _angular_momentum(vertex: Vertex, body: Body, env: Env) -> Terms:
    return rigid.moments(vertex, body, vertex.moved * rigid.anchoring(vertex))


def _set_spin(body: Body, env: Env, *sums: Any) -> None:
    body.first_centre = body.centre
    body.first_rotation = rigid.response(body, np.array(sums[:3]), np.array(sums[3:]))[1]


MEASURE_SPIN = PLACE, Pass(_angular_momentum, 6, _set_spin)  # of the first guess


def _finish(vertex: Vertex, body: Body, env: Env) -> None:
    moved, h = vertex.moved, env.h
    velocity = (moved - vertex.drift if env.plan.second_order else moved) * (1 / h)
    if env.plan.wet:
        velocity = velocity - (velocity - water.current(env)) * vertex.free * body.braking
    if env.plan.pinned:  # the base's residual, less the inertia of the last step from there
        vertex.pin_sum = vertex.pin_sum + vertex.step * vertex.inertia - vertex.base_residual
    vertex.acceleration = moved - vertex.v * h
    vertex.x, vertex.v = vertex.start + moved, velocity * env.damping


FINISH = Pass(_finish)


def _clear_report(env: Env) -> None:
    env.misses = env.worst = env.iterations = env.solves = 0


def _clear_sums(vertex: Vertex, body: Body, env: Env) -> None:
    if env.plan.constrained:
        vertex.contact_sum = 0
    if env.plan.pinned:
        vertex.pin_sum = 0


def _set_checksum(env: Env, total: Any) -> None:
    env.checksum = total  # finite if all positions and velocities are


BEGIN_REPORT = Pass(_clear_sums, env=_clear_report)
END_REPORT = Pass(
    lambda vertex, body, env: [vertex.x @ vertex.v], 1, lambda body, env, total: [total], 1, _set_checksum
)
