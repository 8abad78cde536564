"""The global step: three ways to solve A direction = residual. Each may overwrite the residual."""

from typing import Any

from taichi_softbody.backend import ti
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.turning import exchange_turn

UNDERFLOW = 1e-30  # so that a residual of zero gives a step of zero


@ti.func
def row_times(a: ti.template(), p: ti.template(), row: int, vector: ti.template(), w: int) -> Any:
    """A row of the sparse table, times the x, y and z of a vector."""
    x, y, z = p.Lanes(0), p.Lanes(0), p.Lanes(0)
    for entry in range(a.row_starts[row], a.row_starts[row + 1]):
        column, value = flat(vector, w, a.columns[entry]), a.values[entry]
        x = x + vector[0, column] * value
        y = y + vector[0, column + 1] * value
        z = z + vector[0, column + 2] * value
    return x, y, z


@ti.func
def _cholesky(a: ti.template(), p: ti.template(), w: int) -> None:
    """The table holds the factor's rows in the order of elimination, and then its columns in the reverse order."""
    n = a.order.shape[0]
    for i in range(n):
        row, known = flat(a.residual, w, 3 * a.order[i]), row_times(a, p, i, a.residual, w)
        for axis in ti.static(range(3)):
            a.residual[0, row + axis] = a.residual[0, row + axis] - known[axis]
    for i in range(n):
        vertex, known = a.order[n - 1 - i], row_times(a, p, n + i, a.direction, w)
        row, inverse_pivot = flat(a.direction, w, 3 * vertex), a.inverse_pivots[3 * vertex]
        for axis in ti.static(range(3)):
            a.direction[0, row + axis] = a.residual[0, row + axis] * inverse_pivot - known[axis]


@ti.func
def _conjugate_gradient(a: ti.template(), p: ti.template(), w: int) -> None:
    """Preconditioned by the diagonal. The table holds A."""
    previous, size = p.Lanes(1), p.Lanes(0)
    for row in range(3 * a.vertices):
        a.direction[w, row], a.search[w, row] = p.Lanes(0), p.Lanes(0)
        size = size + a.residual[w, row] * a.residual[w, row] * a.inverse_pivots[row]
    for _ in range(a.inner_weights.shape[0]):
        kept = size / ti.max(previous, UNDERFLOW)
        for row in range(3 * a.vertices):
            a.search[w, row] = a.residual[w, row] * a.inverse_pivots[row] + a.search[w, row] * kept
        curvature = p.Lanes(0)
        for vertex in range(a.vertices):
            product = row_times(a, p, vertex, a.search, w)
            for axis in ti.static(range(3)):
                a.product[w, 3 * vertex + axis] = product[axis]
                curvature = curvature + product[axis] * a.search[w, 3 * vertex + axis]
        length = size / ti.max(curvature, UNDERFLOW)
        previous, size = size, p.Lanes(0)
        for row in range(3 * a.vertices):
            a.direction[w, row] = a.direction[w, row] + a.search[w, row] * length
            left = a.residual[w, row] - a.product[w, row] * length
            a.residual[w, row] = left
            size = size + left * left * a.inverse_pivots[row]


@ti.func
def _chebyshev_jacobi(a: ti.template(), p: ti.template(), w: int) -> None:
    """The table holds A."""
    for row in range(3 * a.vertices):
        a.direction[w, row], a.search[w, row] = p.Lanes(0), p.Lanes(0)
    for iteration in range(a.inner_weights.shape[0]):
        length, kept = a.inner_weights[iteration, 0], a.inner_weights[iteration, 1]
        for row in range(3 * a.vertices):
            move = a.residual[w, row] * (length * a.inverse_pivots[row]) + a.search[w, row] * kept
            a.search[w, row], a.direction[w, row] = move, a.direction[w, row] + move
        for vertex in range(a.vertices):
            product = row_times(a, p, vertex, a.search, w)
            for axis in ti.static(range(3)):
                a.residual[w, 3 * vertex + axis] = a.residual[w, 3 * vertex + axis] - product[axis]


@ti.func
def _restore_momentum(a: ti.template(), p: ti.template(), w: int) -> None:
    """A truncated solve leaves a net force, on which a learner would swim. Translate each body so that none is left."""
    for body, axis in ti.ndrange(a.translation_compliance.shape[0], 3):
        net = p.Lanes(0)
        for vertex in range(a.body_starts[body], a.body_starts[body + 1]):
            net = net + a.residual[w, 3 * vertex + axis] * a.free[3 * vertex]
        shift = net * a.translation_compliance[body]
        for vertex in range(a.body_starts[body], a.body_starts[body + 1]):
            row = 3 * vertex + axis
            a.direction[w, row] = a.direction[w, row] + shift * a.free[row]


@ti.func
def global_solve(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    if ti.static(p.exact_turns):
        for body in range(a.turns.shape[1] // 3):
            exchange_turn(a, p, g, w, body, False)
    if ti.static(p.method == "cholesky"):
        _cholesky(a, p, w)
    else:
        if ti.static(p.method == "cg"):
            _conjugate_gradient(a, p, w)
        else:
            _chebyshev_jacobi(a, p, w)
        _restore_momentum(a, p, w)
    if ti.static(p.exact_turns):
        for body in range(a.turns.shape[1] // 3):
            exchange_turn(a, p, g, w, body, True)
