"""Passes for a body that is very stiff for its size and time step. Any other is spared their cost.

In such a body, a strain of one part in a million can outweigh gravity. So nothing of its internal forces may leak into
its rigid motion, and a turn may not stretch it.
"""

from typing import Any

import numpy as np

from taichi_softbody.physics.algebra import cross
from taichi_softbody.solver.expressions import maximum, where
from taichi_softbody.solver.integrator import applied_force
from taichi_softbody.solver.linear import rigid
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex


def _centripetal(vertex: Vertex, body: Body) -> np.ndarray:
    rotation = body.step_rotation
    return cross(rotation, cross(rotation, vertex.x - body.centre))


def _internal_moments(vertex: Vertex, body: Body, env: Env) -> Terms:
    force = vertex.residual - applied_force(vertex, env, vertex.moved)
    return [*rigid.moments(vertex, body, force), force @ _centripetal(vertex, body)]


def _set_leak(body: Body, env: Env, *sums: Any) -> None:
    rigid.set_load(body, env, *sums)
    body.arc_slope = sums[6]  # at its end, the last step's arc runs this much off its first tangent


def _rebalance(vertex: Vertex, body: Body, env: Env) -> Terms:
    vertex.residual = rigid.equilibrated(vertex, body, vertex.residual)
    return rigid.moments(vertex, body, vertex.base_residual)


def _set_base_leak(body: Body, env: Env, *sums: Any) -> None:
    rigid.set_load(body, env, *(np.array(sums) - [*body.base_net, *body.base_torque]))


def _rebalance_base(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.base_residual = rigid.equilibrated(vertex, body, vertex.base_residual)


# Internal forces have no net force or torque, but their rounding has. So have those of the base, in the new pose.
REBALANCE = Pass(_internal_moments, 7, _set_leak), Pass(_rebalance, 6, _set_base_leak), Pass(_rebalance_base)


def _follow_arc(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.moved = vertex.moved + _centripetal(vertex, body) * body.arc * vertex.free


# After each move along a step. A straight one would stretch the body, and the line search would see nothing else.
FOLLOW_ARC = Pass(_follow_arc)


def _keep_spinning(body: Body, env: Env) -> None:
    """A velocity of implicit Euler is the chord of the last step, and leaves the circle twice as fast as a tangent."""
    body.step_rotation = rotation = body.first_rotation
    twice = where(body.extrapolation < 0, 1, 2) if env.plan.second_order else 2
    body.arc = twice * rigid.arc(rotation, 1) / maximum(rotation @ rotation, 1)


# Bends the first guess round with the body's spin. It takes the place of the warm start.
SPIN_GUESS = Pass(body=_keep_spinning), FOLLOW_ARC
