"""The adjoint equation, A' multiplier = cotangent, by flexible conjugate gradients with the step's own preconditioner.

A is the Jacobian of the converged step, with its sign changed. From one step to the one before, the multiplier moves as
a vibrating body does. So like a position it is extrapolated for a first guess, and its error is weighed against its
second difference, `multiplier_change`. All the bodies of an environment share one line search.
"""

from typing import Any

import numpy as np

from taichi_softbody.solver.adjoint.layers import cotangent
from taichi_softbody.solver.expressions import FAR, UNDERFLOW, maximum, minimum, where
from taichi_softbody.solver.integrator import ROUNDING, WARM_START
from taichi_softbody.solver.iteration import LEAST_DESCENT, LONGEST, MOST_SHORTFALL, REGROWTH
from taichi_softbody.solver.linear import rigid, warping
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex

# The error that may be left, in the energy norm, at a tolerance of 1.
OF_CHANGE = 1.5  # as a share of the second difference
OF_RATE = 0.15  # and of the first
OF_GUESS = 0.005  # or of the first guess's error, which is what counts in a stiff body
# After a loss's impulse the multiplier rings, and a gradient is the small sum of its swings. So while the first
# difference is under this many times the second, the error that is allowed falls as the cube of their ratio.
RINGING = 2.5
SECOND_ORDER = 0.1  # of all that, for a step with no loss to hide an error in
# The last direction is taken unchecked. It should shrink the error's energy as the one before did, within these.
LEAST_CONTRACTION, UNKNOWN_CONTRACTION = 0.02, 20.0
MOST_ITERATIONS = 100
MISSED = 10.0  # times the energy that is allowed: iterations that end with more count as a miss


def _inertia(vertex: Vertex) -> Any:
    return vertex.inertia + vertex.implicit_drag if vertex.plan.wet else vertex.inertia


def _set_search(vertex: Vertex, search: np.ndarray) -> None:
    """The laws add the rest of minus A' times it to `residual`."""
    vertex.step, vertex.residual = search, search * -_inertia(vertex)


def _guess(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.multiplier_change = change = vertex.multiplier_change * (WARM_START * (env.stiff < 1))
    vertex.multiplier = guess = vertex.multiplier + vertex.multiplier_rate + change
    vertex.base_residual = vertex.in_layer(cotangent).moved
    _set_search(vertex, guess)


def _begin(env: Env) -> None:
    env.active, env.iteration, env.rejected, env.boost = env.live, 0, 0, 1


GUESS = Pass(_guess, env=_begin)


def _totals(body: Body, env: Env, *sums: Any) -> Terms:
    return sums


def _search_line(env: Env, work: Any) -> None:
    """A direction with no curvature ends the iterations, as a miss."""
    env.curvature = curvature = -work
    length = env.slope / curvature
    length = minimum(length, LONGEST) if env.plan.constrained else length  # the contacts' forces are held fixed
    env.length, env.rejected = where(env.active * (curvature > 0), length, 0), 1 - (curvature > 0)
    env.boost = minimum(maximum(length * REGROWTH, 0), 1)


def _load(vertex: Vertex, body: Body, load: np.ndarray) -> Terms:
    if vertex.plan.constrained:
        vertex.load = load
    return rigid.moments(vertex, body, load)


def _move(vertex: Vertex, change: np.ndarray) -> None:
    vertex.multiplier, vertex.multiplier_change = vertex.multiplier + change, vertex.multiplier_change + change


def _add_product(vertex: Vertex, body: Body, product: np.ndarray) -> Terms:
    vertex.base_residual = base = vertex.base_residual + product
    return _load(vertex, body, base)


def _descend(vertex: Vertex, body: Body, env: Env) -> Terms:
    _move(vertex, vertex.step * env.length)
    return _add_product(vertex, body, vertex.residual * env.length)


TAKE_GUESS = Pass(lambda vertex, body, env: _add_product(vertex, body, vertex.residual), 6, rigid.set_load)
LINE_SEARCH = (
    Pass(lambda vertex, body, env: [vertex.residual @ vertex.step], 1, _totals, 1, _search_line),
    Pass(_descend, 6, rigid.set_load),
)
LOAD_RESIDUAL = Pass(lambda vertex, body, env: _load(vertex, body, vertex.base_residual), 6, rigid.set_load)
UNWARP = Pass(warping.unwarp, 7, warping.exchange_rigid_motion, 1)


def _set_direction(vertex: Vertex, body: Body, env: Env) -> Terms:
    vertex.direction = direction = warping.solution_of(vertex, body)
    base, change, multiplier = vertex.base_residual, vertex.multiplier_change + direction, vertex.multiplier
    rate, inertia = vertex.multiplier_rate + change, vertex.inertia
    slopes = base @ direction, vertex.residual @ direction, base @ vertex.step
    return [*slopes, change @ change * inertia, rate @ rate * inertia, multiplier @ multiplier]


def _with_noise(body: Body, env: Env, *sums: Any) -> Terms:
    return [*sums[:5], sums[5] * body.per_vertex * (body.stiffness + body.flesh_inertia) * ROUNDING**2]


def _measure(env: Env, decrement: Any, conjugacy: Any, old_slope: Any, change: Any, rate: Any, noise: Any) -> None:
    env.decrement, env.conjugacy, env.old_slope = decrement, conjugacy, old_slope
    env.first_decrement = first = where(env.iteration, env.first_decrement, decrement)
    tolerance = env.tolerance * (SECOND_ORDER if env.plan.second_order else 1)
    calm = minimum(rate / (change * RINGING**2 + UNDERFLOW), 1)
    allowed = minimum(change * OF_CHANGE**2, rate * OF_RATE**2 * calm * calm) + first * OF_GUESS**2
    env.allowed = allowed * tolerance * tolerance + noise


MEASURE = UNWARP, Pass(_set_direction, 6, _with_noise, 6, _measure)


def _decide(env: Env) -> None:
    active, first, decrement = env.active, env.iteration < 1, env.decrement
    contraction = minimum(maximum(decrement / env.last_decrement, LEAST_CONTRACTION), 1)
    shortfall = where(first, UNKNOWN_CONTRACTION, contraction * minimum(maximum(env.length, 1), MOST_SHORTFALL))
    env.last_decrement = decrement
    error = decrement * shortfall / (env.allowed * env.exactness + UNDERFLOW)
    met = (error <= 1) * (1 - env.unsettled) if env.plan.constrained else error <= 1
    env.iteration = iteration = env.iteration + active
    stop = met + env.rejected + (iteration >= MOST_ITERATIONS) + (1 - (error < FAR))
    env.finishing = finishing = active * (stop > 0)
    env.misses, env.iterations = env.misses + finishing * (1 - (error < MISSED)), env.iterations + active
    env.active = active - finishing
    kept = where(first, 0, maximum(env.conjugacy / env.curvature, 0))
    env.kept = kept = where(decrement + kept * env.old_slope > LEAST_DESCENT * decrement, kept, 0)
    env.slope = decrement + kept * env.old_slope


def _advance(vertex: Vertex, body: Body, env: Env) -> None:
    """The last direction is taken unchecked. Its translation is taken whole, which keeps momentum's adjoint exact."""
    _move(vertex, where(env.finishing, vertex.direction * env.boost + body.translation * (1 - env.boost), 0))


def _conjugate(vertex: Vertex, body: Body, env: Env) -> None:
    _set_search(vertex, where(env.active, vertex.direction + vertex.step * env.kept, 0))


DECIDE, TAKE_LAST, CONJUGATE = Pass(env=_decide), Pass(_advance), Pass(_conjugate)


def _seed(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.multiplier_rate = vertex.multiplier_rate + vertex.multiplier_change
    vertex.in_layer(cotangent).residual = vertex.multiplier


SEED = Pass(_seed)
