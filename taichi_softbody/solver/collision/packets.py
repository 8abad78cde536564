"""A patch's triangles or a cluster's vertices, in one environment, side by side in SIMD vectors.

A packet is a tuple of corners, each a tuple of x, y and z. Bind one with `ti.static`.
"""

from functools import reduce
from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.physics.contact import FAR as FAR
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.expressions import fusable

Packet = tuple[tuple[Any, ...], ...]


variable = ti.lang.impl.expr_init


@macro
def greatest(*values: Any) -> Any:
    return reduce(lambda a, b: variable(ti.select(a > b, a, b)), values)


@macro
def least(*values: Any) -> Any:
    return reduce(lambda a, b: variable(ti.select(a < b, a, b)), values)


def times(a: Any, b: Any) -> Any:
    """A product that is fused into the sum that takes it."""
    product = variable(a * b)
    return fusable(product) if product.is_tensor() else product


def dot(first: Any, second: Any) -> Any:
    return variable(first[0] * second[0] + times(first[1], second[1]) + times(first[2], second[2]))


def minus(first: Any, second: Any) -> list[Any]:
    return [variable(a - b) for a, b in zip(first, second, strict=True)]


def _wide(value: Any) -> Any:
    return variable(ti.lang.matrix.make_matrix([value] * PATCH))


def cross(first: Any, second: Any) -> list[Any]:
    (a, b, c), (d, e, f) = first, second
    return [variable(part) for part in (b * f - times(c, e), c * d - times(a, f), a * e - times(b, d))]


@macro
def lowest(vector: Any) -> Any:
    """Of its entries. LLVM makes a shuffle of each halving."""
    size = PATCH
    while size > 1:
        size //= 2
        halves = (ti.lang.matrix.make_matrix([at(vector, first + i) for i in range(size)]) for first in (0, size))
        vector = least(*halves)
    return at(vector, 0)


@macro
def filled(value: Any) -> Any:
    return _wide(value)


@macro
def variables(*values: Any) -> tuple[Any, ...]:
    return tuple(_wide(ti.cast(value, ti.f32)) for value in values)


@macro
def empty(corners: int) -> Packet:
    zero = _wide(0.0)
    return tuple(tuple(variable(zero) for _ in range(3)) for _ in range(corners))


@macro
def load(packet: Packet, table: Any, array: Any, owner: Any, lane: Any, number: Any, slot: Any) -> None:
    """From the vertices in a row of `table`, which has PATCH rows for each packet."""
    for i, corner in enumerate(packet):
        row = flat(array, owner, 3 * at(table, PATCH * number + slot, i))
        for axis, part in enumerate(corner):
            at(part, slot)._assign(at(at(array, 0, row + axis), lane))


def _unit(vector: Any) -> tuple[Any, ...]:
    scale = variable(1 / ti.sqrt(dot(vector, vector) + 1e-30))
    return tuple(variable(part * scale) for part in vector)


@macro
def described(packet: Packet) -> Packet:
    """The packet's corners, then each triangle's unit normal and the low and high corners of its box."""
    normal = _unit(cross(minus(packet[1], packet[0]), minus(packet[2], packet[0])))
    return *packet, normal, *(tuple(pick(*parts) for parts in zip(*packet, strict=True)) for pick in (least, greatest))


@macro
def near_box(triangles: Packet, low: Any, high: Any) -> Any:
    """A lower bound on each described triangle's distance from a box."""
    lows, highs = triangles[4:]
    return greatest(*(gap for i in range(3) for gap in (lows[i] - at(high, i), at(low, i) - highs[i])))


@macro
def picked(triangles: Packet, slot: Any) -> Packet:
    return tuple(tuple(variable(at(part, slot)) for part in vector) for vector in triangles)


@macro
def between(theirs: Packet, one: Packet, behind: Any) -> Any:
    """A lower bound on the distance between described triangles. Depth behind a face counts `behind` times."""
    bounds = [gap for i in range(3) for gap in (theirs[4][i] - one[5][i], one[4][i] - theirs[5][i])]
    for first, second in ((one, theirs), (theirs, one)):
        level, heights = dot(first[0], first[3]), [dot(point, first[3]) for point in second[:3]]
        bounds += [least(*heights) - level, (level - greatest(*heights)) * behind]
    axis = _unit(minus(one[3], theirs[3]))  # it separates two faces that lean away from each other
    bounds.append(least(*(dot(x, axis) for x in theirs[:3])) - greatest(*(dot(x, axis) for x in one[:3])))
    return greatest(*bounds)
