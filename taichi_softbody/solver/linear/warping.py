"""Stiffness warping (Mueller et al. 2002): the global solve is Q' R A^-1 R' Q, plus that of the rigid modes.

A is the rest Hessian with inertia, in 3 x 3 blocks. R has a rotation for each vertex, and Q takes out the rigid modes.
It is only a preconditioner, so the converged motion does not depend on it, and all environments share one factor.
"""

from typing import Any

import numpy as np

from taichi_softbody.backend import macro, ti
from taichi_softbody.physics.algebra import cross, symmetric
from taichi_softbody.solver.addressing import address, flat
from taichi_softbody.solver.expressions import UNDERFLOW, sqrt, where
from taichi_softbody.solver.linear import rigid
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex, zeros

# Added to a frame's first two axes, so that a vertex whose neighbours are in a line, or crushed, still has a rotation.
_NUDGES = 1e-5 * np.array([[0.83, 0.31, -0.46], [-0.37, 0.81, 0.45]])


@ti.func
def _deformed_axes(a: ti.template(), p: ti.template(), g: int, w: int, vertex: int) -> Any:
    """The vertex's three rest axes under the deformation gradient that best fits its neighbours."""
    axes, own = ti.static(zeros(p, 9)), flat(a.x, g, 3 * vertex)
    for entry in range(a.frame_starts[vertex], a.frame_starts[vertex + 1]):
        other, weights = flat(a.x, g, 3 * a.frame_neighbours[entry]), address(a.frame_weights, entry)
        for part in ti.static(range(p.dimensions)):
            edge = a.x[0, other + part] - a.x[0, own + part]
            for axis in ti.static(range(p.dimensions)):
                axes[3 * axis + part] = axes[3 * axis + part] + edge * a.frame_weights.flat[weights + axis]
    return axes


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector * (1 / sqrt(vector @ vector + UNDERFLOW))


def _set_warp(vertex: Vertex, body: Body, env: Env, *axes: Any) -> None:
    """F + cof F is a multiple of F's rotation, to first order in the strain. Gram-Schmidt does the rest."""
    u, v, w = np.reshape(axes, (3, 3))
    if env.plan.dimensions == 2:
        u, v, w = np.append(u[:2], 0), np.append(v[:2], 0), np.zeros(3)
    w, nudges = w + cross(u, v) * vertex.is_flat, _NUDGES * (np.arange(3) < env.plan.dimensions)
    u, v = u + cross(v, w) + nudges[0], v + cross(w, u) + nudges[1]
    first, third = _unit(u), _unit(cross(u, v))
    second, (a, b, c, d, e, f) = cross(third, first), vertex.scaling  # a lower triangle: see tables.py
    warp = np.array([*(first * a), *(first * b + second * c), *(first * d + second * e + third * f)])
    vertex.warp = where(env.active + (env.iteration < 1), warp, vertex.warp)  # a lane that is done keeps its own


UPDATE_FRAMES = Pass(_set_warp, gather=_deformed_axes)


@macro
def frames_due(substep: Any, done: Any, stiff: Any) -> Any:
    """After `done` iterations. A soft body's frames serve two steps, unless one takes many iterations."""
    return (done % 4 == 0) & ((done > 0) | (substep % 2 == 0)) | (stiff > 0)


def load_of(vertex: Vertex) -> np.ndarray:
    return vertex.load if vertex.plan.constrained else vertex.base_residual


def _warp(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.solution = vertex.warp.reshape(3, 3) @ rigid.equilibrated(vertex, body, load_of(vertex))


WARP = Pass(_warp)


def unwarp(vertex: Vertex, body: Body, env: Env) -> Terms:
    """Gives the solution's momentum and angular momentum, and the load's work on it."""
    vertex.solution = solution = vertex.solution @ vertex.warp.reshape(3, 3)
    work = vertex.load @ solution if env.plan.constrained else 0
    return [*rigid.moments(vertex, body, solution * rigid.anchoring(vertex)), work]


def exchange_rigid_motion(body: Body, env: Env, *sums: Any) -> Terms:
    """Find the `shift` and `turn` that give the solution the load's rigid motion. Gives the load's whole work."""
    translation, rotation = rigid.response(body, np.array(sums[:3]), np.array(sums[3:6]))
    if env.plan.loaded:
        body.rotation = symmetric(body.turn_compliance) @ body.torque
    body.shift, body.turn = shift, turn = body.translation - translation, body.rotation - rotation
    return [sums[6] + body.net @ shift + body.torque @ turn]


def solution_of(vertex: Vertex, body: Body) -> np.ndarray:
    return (vertex.solution + rigid.motion(vertex, body, body.shift, body.turn)) * vertex.free
