"""One iteration of the step: preconditioned nonlinear conjugate gradient, with the contacts solved inside it.

An iteration evaluates the forces once, at the end of the last step. The slopes along that step at its two ends give a
secant line search, and the residual is interpolated to the minimum: the new base. A step that overshot far is rejected
and tried again shorter. From the base, the global solve gives a direction, whose size estimates the error. Once that
is within the tolerance, the direction is the last step.

Each body has its own line search. An environment stops when all of its bodies have converged, and from then on its
steps are exactly zero, whatever the other lanes go on to do.
"""

from typing import Any

from taichi_softbody.solver.expressions import FAR, UNDERFLOW, maximum, minimum, sqrt, where
from taichi_softbody.solver.linear import rigid, warping
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex

# The secant's minimum, as a share of the step: under REJECTED the step is cut, to no less than SHORTEST.
SHORTEST, REJECTED, LONGEST = 0.1, 0.3, 2.0
MOST_SHORTFALL = 10.0  # how much a step that fell short may raise the estimate of the error
# The next two are in a body's edges. A step with no curvature that is longer than RIDGE may have crossed into a higher
# basin, and is cut. Over one shorter than LINEAR, the residual is so nearly linear that the secant serves at any share
# within LINEAR_RANGE. That keeps the directions conjugate where the warped matrix fits badly, as in a bent rubber rod.
RIDGE, LINEAR, LINEAR_RANGE = 0.03, 0.02, 300.0
# The line search holds the contact forces fixed, and under those a squeezed body may be free to topple. So it may not
# go far along a direction that their change has caused: past LONGEST, only to this over their share of its slope.
CONTACT_RANGE = 0.5
ONLY_STEP = 0.5  # of the direction, with one iteration in all: no line search would catch an overshoot
REGROWTH = 1.5  # of the step's length, after a cut
TRUST_RADIUS = 2.0  # times the last step
MOST_ROTATION = 0.7  # radians in one step
LEAST_DESCENT = 0.2  # of the plain direction's slope: a conjugate direction with less is dropped
# These are times a bound on the energy of rounding, which is about a thousand times the usual.
TRUSTED = 0.01  # under this, a step's slopes mean nothing
ABOVE_NOISE = 30.0  # an error's energy that is never worth an iteration
# And these are times the error's floor.
ABOVE_FLOOR = 10.0  # a motion that is too small to limit
MOST_NOISE = 30.0  # a matrix that fits badly magnifies rounding, so the floor rises with each slow iteration, to this
FIRST_TOLERANCE = 0.3  # of the tolerance, for a first direction, which no line search has checked
# A second-order step has no loss to hide an error in. It gets this much of the tolerance, and at first of the floor.
UNDAMPED, FIRST_FLOOR = 0.01, 0.05
PATIENCE, SLOW_UNDAMPED = 10, 0.2  # after so many iterations, that share of the tolerance rises to this
QUICK, MOST_SLOWNESS = 5, 3.0  # after so many iterations the tolerance tightens in proportion, up to this many times

SLIP_TOLERANCE = 0.6  # of the tolerance, for the motion that the contacts' next change is expected to cause
MOST_DUAL_ITERATIONS = 10  # in one iteration
# Exact line searches zigzag. So while contacts are unsettled, and another dual iteration can follow, their change is
# taken whole, as Barzilai and Borwein do, unless its best share is under this.
LEAST_SHARE = 0.2
MASS_SCALES = 0.1, 1e4  # the least and most of its `contact_inertia` that a contact is taken to move


def _search_line(body: Body, env: Env, end_slope: Any) -> Terms:
    slope, size = body.slope, body.step_size
    body.trusted = trusted = (slope > TRUSTED * body.noise) * (size > body.floor)
    body.curvature = curvature = slope - end_slope - body.arc_slope
    linear = size < LINEAR * body.spacing
    most = where(linear, LINEAR_RANGE, MOST_SHORTFALL)
    secant = maximum(where(trusted, slope / maximum(slope / most, curvature), 1), 0)  # 0 if the forces overflowed
    concave = secant > 0.99 * most
    body.secant = secant = where(concave * (size > RIDGE * body.spacing), 0.99 * REJECTED, secant)
    longest = maximum(body.contact_range, LONGEST) if env.plan.constrained else FAR
    body.kept = where(concave, 1, minimum(secant, where(linear, longest, LONGEST)))
    return [secant < where(linear, 1 / LINEAR_RANGE, REJECTED)]


def _reject(env: Env, overshot: Any) -> None:
    env.iteration = iteration = env.iteration + 1
    env.rejected = rejected = env.active * (overshot > 0) * (iteration < env.most_iterations)
    env.solving = env.active - rejected
    env.dual_iteration, env.unsettled, env.pushing = 0, 0, 0


def _choose_base(body: Body, env: Env) -> None:
    kept = where(env.solving, body.kept, 1 - env.rejected)
    rotation = body.step_rotation
    body.back, body.arc = 1 - kept, rigid.arc(rotation, kept) - rigid.arc(rotation, 1)
    body.direction_translation = body.direction_rotation = body.base_net = body.base_torque = 0


def _interpolate(vertex: Vertex, body: Body, env: Env) -> Terms:
    back, residual, base = body.back, vertex.residual, vertex.base_residual
    vertex.residual = change = base - residual
    vertex.base_residual = base = where(back < 1, residual + change * back, base)
    vertex.moved = vertex.moved - vertex.step * back
    if env.plan.constrained:
        vertex.load, vertex.direction, vertex.pushed = base, 0, 0
    return rigid.moments(vertex, body, base)


LINE_SEARCH = (
    Pass(lambda vertex, body, env: [vertex.residual @ vertex.step], 1, _search_line, 1, _reject),
    Pass(body=_choose_base),
    Pass(_interpolate, 6, rigid.set_load),
)


def _choose_share(env: Env, work: Any) -> None:
    """The residual's solution is taken whole. Of the contacts', take the best share: see collision/response.py."""
    if not env.plan.constrained:
        env.solves = env.solves + env.solving
        return
    pushing = env.pushing * (work > 0)
    best = env.expected / work
    whole = env.unsettled * (env.dual_iteration < MOST_DUAL_ITERATIONS) * (best > LEAST_SHARE)
    # Any further than 1, and forces could leave their friction cones.
    env.share = where(env.dual_iteration, where(pushing, where(whole, 1, minimum(best, 1)), 0), 1)
    scale = env.contact_mass_scale
    wanted = minimum(maximum((1 + scale) * best, MASS_SCALES[0]), MASS_SCALES[1])
    env.contact_mass_scale = where(pushing, wanted - 1, scale)
    env.solves = env.solves + where(env.dual_iteration, env.pushing, env.solving)


def _accumulate(vertex: Vertex, body: Body, env: Env) -> Terms:
    direction, base, work = warping.solution_of(vertex, body), vertex.base_residual, 0
    if env.plan.constrained:
        share = env.share
        direction = vertex.direction + where(share, direction * share, 0)
        vertex.base_residual = base = where(env.pushing, base + vertex.load * share, base)
        vertex.pushed = pushed = where(env.pushing, vertex.pushed + vertex.load * share, vertex.pushed)
        vertex.load, vertex.demand, work = 0, 0, pushed @ direction
    vertex.direction = direction
    change = vertex.moved + direction - vertex.v * env.h
    slopes = base @ direction, vertex.residual @ direction, base @ vertex.step
    return [direction @ direction, change @ change, *slopes, work]


def _measure(body: Body, env: Env, *sums: Any) -> None:
    """The error is 1 at the tolerance. It is relative to the step's acceleration, down to the floor."""
    size, change, decrement, conjugacy, old_slope, contact_work = sums
    size, change, floor = sqrt(size * body.per_vertex), sqrt(change * body.per_vertex), body.floor
    if env.plan.second_order:
        undamped, squared = body.extrapolation < 0, env.iteration * env.iteration
        change = change * where(undamped, minimum(maximum(squared * PATIENCE**-2, 1) * UNDAMPED, SLOW_UNDAMPED), 1)
        floor = floor * where(undamped, minimum(squared * FIRST_FLOOR, 1), 1)
    body.size, body.decrement, body.conjugacy, body.old_slope = size, decrement, conjugacy, old_slope
    noisy = floor * minimum(maximum(env.iteration - QUICK, 1), MOST_NOISE)
    allowed = env.tolerance * change * where(env.iteration > 1, 1, FIRST_TOLERANCE) + noisy
    in_motion = size * minimum(maximum(body.secant * body.boost, 1), MOST_SHORTFALL) / allowed
    # A stiff body can store much energy in an error that is too small to see. It may be what the step itself loses.
    lost = body.flesh_inertia * (change * change + ABOVE_FLOOR**2 * floor * floor) + ABOVE_NOISE * body.noise
    # The slower the convergence, the more a correction understates the error.
    slowness = where(env.fixed, 1, minimum(maximum(env.iteration * (1 / QUICK), 1), MOST_SLOWNESS))
    body.error = maximum(sqrt(maximum(decrement, 0) / lost), in_motion) * slowness / env.exactness
    slip = SLIP_TOLERANCE * env.tolerance * change + noisy
    body.most_demand = body.flesh_inertia * slip * slip
    if env.plan.constrained:
        reach = CONTACT_RANGE * decrement / maximum(maximum(contact_work, -contact_work), UNDERFLOW)
        body.contact_range = where(env.solving, reach, body.contact_range)
    motion = ("direction_translation", body.translation), ("direction_rotation", body.rotation)
    for total, part in *motion, ("base_net", body.net), ("base_torque", body.torque):
        part = where(env.share, part * env.share, 0) if env.plan.constrained else part
        setattr(body, total, getattr(body, total) + part)


USE_SOLUTION = (
    Pass(warping.unwarp, 7, warping.exchange_rigid_motion, 1, _choose_share),
    Pass(_accumulate, 6, _measure),
)


def _demand(body: Body, env: Env, *sums: Any) -> Terms:
    rigid.set_load(body, env, *sums)
    return [sums[6], sums[7] + (sums[6] > body.most_demand)]


def _go_on_pushing(env: Env, expected: Any, slipping: Any) -> None:
    """Each step takes one dual iteration in any case, so that what is within the tolerance does not creep."""
    done = env.dual_iteration
    open_ = env.solving * where(done, env.pushing, 1)
    obliged = (done < 1) * (env.fixed + (env.iteration < 2))
    env.unsettled = where(open_, slipping > 0, env.unsettled)
    env.pushing = open_ * (expected > 0) * (slipping + obliged > 0) * (done < MOST_DUAL_ITERATIONS)
    env.expected, env.dual_iteration = expected, done + 1


WEIGH_CONTACTS = Pass(
    lambda vertex, body, env: [*rigid.moments(vertex, body, vertex.load), *vertex.demand], 8, _demand, 2, _go_on_pushing
)


def _count_error(body: Body, env: Env) -> Terms:
    error = body.error
    return [where(error <= 1, 0, error + 1)]


def _decide(env: Env, excess: Any) -> None:
    env.met = met = env.solving * (excess <= 0) * (1 - env.unsettled)
    stop = met * (1 - env.fixed) + (env.iteration >= env.most_iterations) + (1 - (excess < FAR))
    env.finishing = finishing = env.solving * (stop > 0)
    env.misses = env.misses + finishing * (1 - met)
    env.worst = where(finishing, maximum(excess - 1, env.worst), env.worst)
    env.iterations = env.iterations + env.active
    env.active = env.active - finishing


def _choose_step(body: Body, env: Env) -> None:
    """The step is `of_direction` times the direction, `of_step` times the last step, and the translation `shift`."""
    trusted, secant, size, last = body.trusted, body.secant, body.size, body.step_size
    decrement, old_slope, solving, finishing = body.decrement, body.old_slope, env.solving, env.finishing
    cut = where(secant < REJECTED, maximum(secant, SHORTEST), 1)
    boost = where(trusted, minimum(body.boost * secant * REGROWTH, 1), body.boost)
    body.boost = where(solving, boost, body.boost * cut)

    conjugate = trusted * (1 - finishing) * (body.curvature > 0)
    beta = where(conjugate, maximum(-body.conjugacy / body.curvature, 0), 0)  # Hestenes and Stiefel's
    beta = where(decrement + beta * old_slope > LEAST_DESCENT * decrement, beta, 0)
    radius = maximum(last, ABOVE_FLOOR * body.floor) * where(
        finishing * (env.iteration > 1), 1 / TRUST_RADIUS, TRUST_RADIUS
    )  # nothing will check a last step
    length = minimum(boost, radius / (size + beta * last + UNDERFLOW))
    rotation = body.direction_rotation + body.step_rotation * beta
    length = minimum(length, MOST_ROTATION / sqrt(rotation @ rotation + UNDERFLOW))
    length = where(finishing * env.met, boost, length) * where(env.most_iterations < 2, ONLY_STEP, 1)

    body.of_direction = where(solving, length, 0)
    body.of_step = of_step = where(solving, length * beta, where(env.rejected, cut, 0))
    body.shift = where(finishing, body.direction_translation * (1 - length), 0)  # which keeps momentum exact
    body.step_rotation = rotation = where(solving, rotation * length, body.step_rotation * of_step)
    body.slope = where(solving, length * (decrement + beta * old_slope), body.slope * of_step)
    body.arc = rigid.arc(rotation, 1)


def _advance(vertex: Vertex, body: Body, env: Env) -> Terms:
    share = body.of_direction
    step = where(env.solving, vertex.direction * share + body.shift, 0) + vertex.step * body.of_step
    vertex.step, vertex.moved = step, vertex.moved + step
    return [step @ step]


def _note_size(body: Body, env: Env, size: Any) -> None:
    body.step_size = sqrt(size * body.per_vertex)


ADVANCE = Pass(body=_count_error, totals=1, env=_decide), Pass(body=_choose_step), Pass(_advance, 1, _note_size)
