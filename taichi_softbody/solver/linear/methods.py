"""Three ways to replace `solution` with A^-1 times it. A has been scaled, so that none needs its diagonal blocks.

The table of blocks holds the rows of Cholesky's unit lower factor, or for CG and Jacobi those of A off its diagonal.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import address, flat
from taichi_softbody.solver.expressions import UNDERFLOW, Value, maximum, variable
from taichi_softbody.solver.passes import Body, Env, Pass, Terms, Vertex, zeros


@macro
def _places(p: Any, vector: Any, row: Any) -> tuple[Any, ...]:
    return tuple(at(vector, 0, row + axis) for axis in range(p.dimensions))


@macro
def _load(p: Any, vector: Any, row: Any) -> tuple[Any, ...]:
    return tuple(map(variable, _places(p, vector, row)))


@macro
def _first_block(a: Any, g: Any) -> Any:
    return flat(a.own_blocks, g, 0) if a.plan.varied else address(a.blocks, 0)


def _entry(a: Any, address: Any) -> Any:
    return at(a.own_blocks, 0, address) if a.plan.varied else at(a.blocks.flat, address)


@macro
def _add_product(
    a: Any, sums: Any, block: Any, vector: Any, strides: tuple[int, int], sign: Callable[[Any, Any], Any]
) -> None:
    """The block at this address, or with the strides (1, 3) its transpose, times a vector: added, or subtracted."""
    results = []
    for i, total in enumerate(sums[: len(vector)]):
        terms = (
            Value(part) * Value(_entry(a, block + (strides[0] * i + strides[1] * j))) for j, part in enumerate(vector)
        )
        results.append(reduce(sign, terms, Value(total)))
    for place, result in zip(sums, results, strict=False):
        place._assign(result.expression)


@macro
def _subtract(vector: Any, row: Any, amounts: Any) -> None:
    for axis, amount in enumerate(amounts):
        at(vector, 0, row + axis)._assign(at(vector, 0, row + axis) - amount)


@ti.func
def _row_times(a: ti.template(), p: ti.template(), row: int, vector: ti.template(), g: int, w: int) -> Any:
    total, first = ti.static(zeros(p, 3)), w * vector.shape[1]
    columns, blocks = address(a.columns, 0), _first_block(a, g)
    for entry in range(a.row_starts[row], a.row_starts[row + 1]):
        known = ti.static(_load(p, vector, first + a.columns.flat[columns + entry]))
        _add_product(a, total, blocks + 9 * entry, known, (3, 1), operator.add)
    return total


@ti.func
def cholesky(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Forward and back substitution, in the order of elimination. Only the CPU has it."""
    for i in range(a.vertices):
        known = _row_times(a, p, i, a.solution, g, w)
        _subtract(a.solution, flat(a.solution, w, 3 * a.order[i]), ti.static(known[: p.dimensions]))
    first, columns, blocks = w * a.solution.shape[1], address(a.columns, 0), _first_block(a, g)
    for done in range(a.vertices):
        i = a.vertices - 1 - done
        solved = ti.static(_load(p, a.solution, flat(a.solution, w, 3 * a.order[i])))
        for entry in range(a.row_starts[i], a.row_starts[i + 1]):
            row = first + a.columns.flat[columns + entry]
            _add_product(a, _places(p, a.solution, row), blocks + 9 * entry, solved, (1, 3), operator.sub)


@ti.func
def _off_diagonal(a: ti.template(), p: ti.template(), g: int, w: int, vertex: int) -> Any:
    return _row_times(a, p, vertex, a.search, g, w)


def _begin_cg(vertex: Vertex, body: Body, env: Env) -> Terms:
    vertex.inner_residual = residual = vertex.solution
    vertex.solution = vertex.search = 0
    return [residual @ residual]


def _first_size(body: Body, env: Env, size: Any) -> None:
    body.inner_size, body.inner_kept = size, 0


def _conjugate(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.search = vertex.inner_residual + vertex.search * body.inner_kept


def _curvature(vertex: Vertex, body: Body, env: Env, *others: Any) -> Terms:
    search = vertex.search
    vertex.product = product = search + np.array(others)
    return [search @ product]


def _set_length(body: Body, env: Env, curvature: Any) -> None:
    body.inner_length = body.inner_size / maximum(curvature, UNDERFLOW)


def _descend(vertex: Vertex, body: Body, env: Env) -> Terms:
    length = body.inner_length
    vertex.solution = vertex.solution + vertex.search * length
    vertex.inner_residual = residual = vertex.inner_residual - vertex.product * length
    return [residual @ residual]


def _next_size(body: Body, env: Env, size: Any) -> None:
    body.inner_size, body.inner_kept = size, size / maximum(body.inner_size, UNDERFLOW)


def _begin_jacobi(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.inner_residual = residual = vertex.solution
    vertex.solution = vertex.search = residual * (1 / env.spectrum_centre)


def _first_weights(body: Body, env: Env) -> None:
    body.inner_size = env.spectrum_radius / env.spectrum_centre  # the ratio of successive Chebyshev polynomials


def _relax(vertex: Vertex, body: Body, env: Env, *others: Any) -> None:
    vertex.inner_residual = vertex.inner_residual - vertex.search - np.array(others)


def _next_weights(body: Body, env: Env) -> None:
    radius, ratio = env.spectrum_radius, body.inner_size
    body.inner_length = length = 2 / (2 * env.spectrum_centre - radius * ratio)
    body.inner_size = new_ratio = length * radius / 2
    body.inner_kept = new_ratio * ratio


def _accelerate(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.search = move = vertex.inner_residual * body.inner_length + vertex.search * body.inner_kept
    vertex.solution = vertex.solution + move


# For each iterative method: its first pass, and those of each iteration.
ITERATIVE = {
    "cg": (
        Pass(_begin_cg, 1, _first_size),
        (Pass(_conjugate), Pass(_curvature, 1, _set_length, gather=_off_diagonal), Pass(_descend, 1, _next_size)),
    ),
    "jacobi": (
        Pass(_begin_jacobi, body=_first_weights),
        (Pass(_relax, body=_next_weights, gather=_off_diagonal), Pass(_accelerate)),
    ),
}
