"""A patch's triangles or a cluster's vertices, in one environment, side by side in SIMD vectors.

A packet is a tuple of corners, each a tuple of x, y and z. Bind one with `ti.static`.
"""

from functools import reduce
from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.solver.addressing import flat

Packet = tuple[tuple[Any, ...], ...]

FAR = 1e30

variable = ti.lang.impl.expr_init


@macro
def greatest(*values: Any) -> Any:
    return reduce(lambda a, b: variable(ti.select(a > b, a, b)), values)


@macro
def least(*values: Any) -> Any:
    return reduce(lambda a, b: variable(ti.select(a < b, a, b)), values)


def dot(first: Any, second: Any) -> Any:
    return variable(first[0] * second[0] + first[1] * second[1] + first[2] * second[2])


def minus(first: Any, second: Any) -> list[Any]:
    return [variable(a - b) for a, b in zip(first, second, strict=True)]


def _wide(value: Any) -> Any:
    return variable(ti.lang.matrix.make_matrix([value] * PATCH))


def cross(first: Any, second: Any) -> list[Any]:
    (a, b, c), (d, e, f) = first, second
    return [variable(part) for part in (b * f - c * e, c * d - a * f, a * e - b * d)]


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


@macro
def normals(packet: Packet) -> tuple[Any, ...]:
    normal = cross(minus(packet[1], packet[0]), minus(packet[2], packet[0]))
    scale = variable(1 / ti.sqrt(dot(normal, normal) + 1e-30))
    return tuple(variable(part * scale) for part in normal)


@macro
def boxes(packet: Packet) -> Packet:
    return tuple(tuple(pick(*parts) for parts in zip(*packet, strict=True)) for pick in (least, greatest))


@macro
def near_triangle(packet: Packet, their_normals: Any, their_boxes: Packet, triangle: Any, normal: Any) -> Any:
    """A lower bound on each one's distance from a triangle with this unit normal, by their boxes and planes."""
    corners = [[at(triangle, i, axis) for axis in range(3)] for i in range(3)]
    ours = [at(normal, axis) for axis in range(3)]
    bounds = []
    for axis, parts in enumerate(zip(*corners, strict=True)):
        bounds += [their_boxes[0][axis] - greatest(*parts), least(*parts) - their_boxes[1][axis]]
    for points, origin, direction in ((packet, corners[0], ours), (corners, packet[0], their_normals)):
        level = dot(origin, direction)
        heights = [dot(point, direction) for point in points]
        bounds += [least(*heights) - level, level - greatest(*heights)]
    return greatest(*bounds)
