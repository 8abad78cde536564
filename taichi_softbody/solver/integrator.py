"""Implicit Euler: the first guess, the inertial force of an iterate, and the new state."""

from typing import Any

import numpy as np

from taichi_softbody.solver.expressions import UNDERFLOW, maximum, sqrt
from taichi_softbody.solver.linear import rigid
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex

# The share of the last step's acceleration in the first guess. If the iterations leave a share r of the guess's error
# in some mode, that mode's force lags, which feeds its vibration once r times this is over 1/2.
WARM_START = 0.5
FIRST_STEP = 0.05  # of a body's radius: with its travel, what stands for the last step in the first trust region
EPSILON = float(np.finfo(np.float32).eps)
ROUNDING = 1.5 * EPSILON  # times a body's distance from the origin: no error under this can be told from zero
# Of the bodies' travel in a step: how far a contact that is too close may be pushed out. So one at rest stays at rest.
RECOVERY = 0.25


def _predict(vertex: Vertex, body: Body, env: Env) -> Terms:
    """The guess leaves out this step's water force, which acts on one side of a thin part and would crush it."""
    if env.plan.wet:
        # Explicit drag overshoots on a vertex that is light for its area. What would take more than half of its speed
        # in one step is made implicit, as more inertia, which leaves terminal speeds exact.
        vertex.implicit_drag = maximum(vertex.water[3] * 2 / env.h - vertex.inertia, 0)
    start, free = vertex.x, vertex.free
    moved = (vertex.v * env.h + vertex.acceleration * (WARM_START * (env.stiff < 1))) * free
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
    body.slope = body.arc_slope = body.step_rotation = body.base_net = body.base_torque = 0
    # A blow on one end of a stiff body moves its other end in the same step, which the guess cannot know.
    slack = body.fall + body.rigidity * travel
    return [slack * slack, travel * travel]


def _begin_env(env: Env, slack: Any, travel: Any) -> None:
    env.slack, env.recovery = sqrt(slack), RECOVERY * sqrt(travel)  # collision detection looks `slack` further
    env.active, env.iteration = env.live, 0


PREDICT = Pass(_predict, 5, _begin_body, 2, _begin_env)


def _water_force(vertex: Vertex, change: np.ndarray) -> np.ndarray:
    return vertex.water[:3] - change * vertex.implicit_drag


def applied_force(vertex: Vertex, env: Env, moved: np.ndarray) -> np.ndarray:
    """Inertia, weight and water."""
    change = moved - vertex.v * env.h
    force = vertex.weight - change * vertex.inertia
    return force + _water_force(vertex, change) if env.plan.wet else force


def _place(vertex: Vertex, body: Body, env: Env) -> Terms:
    moved = vertex.moved
    vertex.x = x = vertex.start + moved
    vertex.residual = applied_force(vertex, env, moved)
    return rigid.mass_moments(x - body.centre, rigid.anchoring(vertex))


PLACE = Pass(_place, 9, rigid.set_inertia)


def _current(env: Env) -> np.ndarray:
    return np.array([env.current_x, env.current_y, env.current_z])


def _water_work(vertex: Vertex, body: Body, env: Env) -> Terms:
    moved, half_inertia = vertex.moved, vertex.inertia / 2
    change, through = moved - vertex.v * env.h, (moved - _current(env) * env.h) * vertex.free
    gain = _water_force(vertex, change) @ through - half_inertia * (change @ change)
    return [gain, half_inertia * (through @ through)]


def _set_braking(body: Body, env: Env, gain: Any, kinetic: Any) -> None:
    body.braking = 1 - sqrt(maximum(1 - maximum(gain, 0) / (kinetic + UNDERFLOW), 0))


# In the water's frame, a step gains at most the water's work less the m |dv|^2 / 2 that implicit Euler loses. A force
# from the start of the step can make that positive, as lift does. The body is then slowed by just so much.
LIMIT_WATER = Pass(_water_work, 2, _set_braking)


def _finish(vertex: Vertex, body: Body, env: Env) -> None:
    moved, h = vertex.moved, env.h
    velocity = moved * (1 / h)
    if env.plan.wet:
        velocity = velocity - (velocity - _current(env)) * vertex.free * body.braking
    vertex.acceleration = moved - vertex.v * h
    vertex.x, vertex.v = vertex.start + moved, velocity * env.damping


FINISH = Pass(_finish)


def _clear_report(env: Env) -> None:
    env.misses = env.worst = env.iterations = env.solves = 0


def _set_checksum(env: Env, total: Any) -> None:
    env.checksum = total  # finite if all positions and velocities are


BEGIN_REPORT = Pass(env=_clear_report)
END_REPORT = Pass(
    lambda vertex, body, env: [vertex.x @ vertex.v], 1, lambda body, env, total: [total], 1, _set_checksum
)
