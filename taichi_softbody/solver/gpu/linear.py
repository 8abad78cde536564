"""The global step, as in ../linear.py. Each top-level loop is a launch, and sees all that the one before wrote."""

from typing import Any

from taichi_softbody.backend import ti
from taichi_softbody.solver.linear import UNDERFLOW, row_times
from taichi_softbody.solver.memory import CHUNKS
from taichi_softbody.solver.turning import exchange_turn

_CURVATURE = 2  # CG's sums 0 and 1 take turns to hold the residual's size


@ti.func
def _total(a: ti.template(), p: ti.template(), env: int, number: int) -> Any:
    total = p.Lanes(0)
    for chunk in range(CHUNKS):
        total = total + a.sums[env, CHUNKS * number + chunk]
    return total


@ti.func
def _sum(a: ti.template(), p: ti.template(), number: ti.template()) -> None:
    for env, chunk in ti.ndrange(p.num_envs, CHUNKS):
        total = p.Lanes(0)
        for turn in range((3 * p.vertices - chunk + CHUNKS - 1) // CHUNKS):
            row = turn * CHUNKS + chunk
            if ti.static(number == _CURVATURE):
                total = total + a.product[env, row] * a.search[env, row]
            else:
                total = total + a.residual[env, row] * a.residual[env, row] * a.inverse_pivots[row]
        a.sums[env, CHUNKS * number + chunk] = total


@ti.func
def _conjugate_gradient(a: ti.template(), p: ti.template()) -> None:
    for iteration in ti.static(range(p.inner_iterations)):
        size = ti.static(iteration % 2)
        _sum(a, p, size)
        for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
            search = a.residual[env, row] * a.inverse_pivots[row]
            if ti.static(iteration == 0):
                a.direction[env, row] = p.Lanes(0)
            else:
                kept = _total(a, p, env, size) / ti.max(_total(a, p, env, 1 - size), UNDERFLOW)
                search = search + a.search[env, row] * kept
            a.search[env, row] = search
        for env, vertex in ti.ndrange(p.num_envs, p.vertices):
            product = row_times(a, p, vertex, a.search, env)
            for axis in ti.static(range(3)):
                a.product[env, 3 * vertex + axis] = product[axis]
        _sum(a, p, _CURVATURE)
        for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
            length = _total(a, p, env, size) / ti.max(_total(a, p, env, _CURVATURE), UNDERFLOW)
            a.direction[env, row] = a.direction[env, row] + a.search[env, row] * length
            a.residual[env, row] = a.residual[env, row] - a.product[env, row] * length


@ti.func
def _relax(
    a: ti.template(), p: ti.template(), iteration: ti.template(), last: ti.template(), new: ti.template()
) -> None:
    """Take the last move's force from the residual, and make the next move."""
    for env, vertex in ti.ndrange(p.num_envs, p.vertices):
        product = row_times(a, p, vertex, last, env)
        for axis in ti.static(range(3)):
            row = 3 * vertex + axis
            left = a.residual[env, row] - product[axis]
            a.residual[env, row] = left
            if ti.static(iteration < p.inner_iterations):
                length, kept = a.inner_weights[iteration, 0], a.inner_weights[iteration, 1]
                move = left * (length * a.inverse_pivots[row]) + last[env, row] * kept
                new[env, row], a.direction[env, row] = move, a.direction[env, row] + move


@ti.func
def _chebyshev_jacobi(a: ti.template(), p: ti.template()) -> None:
    for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
        move = a.residual[env, row] * (a.inner_weights[0, 0] * a.inverse_pivots[row])
        a.search[env, row], a.direction[env, row] = move, move
    for iteration in ti.static(range(1, p.inner_iterations + 1)):
        if ti.static(iteration % 2):
            _relax(a, p, iteration, a.search, a.product)
        else:
            _relax(a, p, iteration, a.product, a.search)


@ti.func
def _restore_momentum(a: ti.template(), p: ti.template()) -> None:
    for env, body, axis, chunk in ti.ndrange(p.num_envs, p.bodies, 3, CHUNKS):
        net, vertex = p.Lanes(0), a.body_starts[body] + chunk
        while vertex < a.body_starts[body + 1]:
            net = net + a.residual[env, 3 * vertex + axis] * a.free[3 * vertex]
            vertex += CHUNKS
        a.sums[env, CHUNKS * (3 * body + axis) + chunk] = net
    for env, vertex, axis in ti.ndrange(p.num_envs, p.vertices, 3):
        body, row = a.body_of[vertex], 3 * vertex + axis
        shift = _total(a, p, env, 3 * body + axis) * a.translation_compliance[body]
        a.direction[env, row] = a.direction[env, row] + shift * a.free[row]


@ti.func
def global_solve(a: ti.template(), p: ti.template()) -> None:
    if ti.static(p.exact_turns):
        for env, body in ti.ndrange(p.num_envs, p.bodies):
            exchange_turn(a, p, env, env, body, False)
    if ti.static(p.method == "cg"):
        _conjugate_gradient(a, p)
    else:
        _chebyshev_jacobi(a, p)
    _restore_momentum(a, p)
    if ti.static(p.exact_turns):
        for env, body in ti.ndrange(p.num_envs, p.bodies):
            exchange_turn(a, p, env, env, body, True)
