"""Moving obstacles. Each keeps its trees in its own frame, and the body is brought into that frame to be tested.

Unless the plan is `moving`, all the obstacles are one, fixed in the world, and these macros emit no code.
"""

from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.expressions import Value, broadcast, variable

# An obstacle's rows in `poses`: three poses, each a rotation matrix and then a position. The last is a step's change.
START, END, CHANGE, POSE_ROWS = 0, 12, 24, 36
TRIANGLES, EDGES, BEYOND = range(3)  # columns of `trees`: the nodes at which an obstacle's two trees begin and end


def _places(a: Any, g: Any, obstacle: Any, when: int) -> list[Any]:
    first = flat(a.poses, g, POSE_ROWS * obstacle + when)
    return [at(a.poses, 0, first + row) for row in range(12)]


def _pose(a: Any, g: Any, lane: Any, obstacle: Any, when: int) -> tuple[np.ndarray, np.ndarray]:
    """In one lane, or with None in all."""
    values = np.array([Value(row if lane is None else at(row, lane)) for row in _places(a, g, obstacle, when)])
    return values[:9].reshape(3, 3), values[9:]


def _values(parts: Any) -> np.ndarray:
    return np.array([Value(part) for part in parts])


def _entries(vector: Any) -> np.ndarray:
    return _values(at(vector, axis) for axis in range(3))


def _vector(values: np.ndarray) -> Any:
    return ti.lang.matrix.make_matrix([value.expression for value in values])


def _carry(a: Any, g: Any, lane: Any, obstacle: Any, point: np.ndarray) -> np.ndarray:
    (before, origin), (after, moved_to) = (_pose(a, g, lane, obstacle, when) for when in (START, END))
    return (after - before) @ ((point - origin) @ before) + (moved_to - origin)


@macro
def count(a: Any) -> Any:
    return a.trees.rows if a.plan.moving else 1


@macro
def advance(a: Any, g: Any, obstacle: Any) -> None:
    """On to the next implicit step."""
    (rotation, origin), (turn, shift) = (_pose(a, g, None, obstacle, when) for when in (END, CHANGE))
    for when, values in (START, [*rotation.flat, *origin]), (END, [*(turn @ rotation).flat, *(origin + shift)]):
        for place, value in zip(_places(a, g, obstacle, when), values, strict=True):
            place._assign(broadcast(value, a.plan.lanes))


@macro
def local(a: Any, g: Any, lane: Any, obstacle: Any, when: int, point: Any) -> Any:
    if not a.plan.moving:
        return point
    rotation, origin = _pose(a, g, lane, obstacle, when)
    return _vector((_entries(point) - origin) @ rotation)


@macro
def local_packet(a: Any, g: Any, lane: Any, obstacle: Any, when: int, packet: Any) -> Any:
    if not a.plan.moving:
        return packet
    rotation, origin = _pose(a, g, lane, obstacle, when)
    return tuple(tuple(part.expression for part in (_values(corner) - origin) @ rotation) for corner in packet)


@macro
def local_box(a: Any, g: Any, lane: Any, obstacle: Any, when: int, low: Any, high: Any) -> tuple[Any, Any]:
    """One that holds the given box."""
    if not a.plan.moving:
        return low, high
    rotation, origin = _pose(a, g, lane, obstacle, when)
    sizes = _values(ti.abs(entry.expression) for entry in rotation.flat).reshape(3, 3)
    middle, half = ((_entries(low) + _entries(high)) * 0.5 - origin) @ rotation, (_entries(high) - _entries(low)) * 0.5
    return variable(_vector(middle - half @ sizes)), variable(_vector(middle + half @ sizes))


@macro
def turned_offsets(a: Any, g: Any, lane: Any, obstacle: Any, offsets: Any) -> Any:
    """A packet's distances and offsets, from the obstacle's axes to the world's."""
    if not a.plan.moving:
        return offsets
    return offsets[0], *(part.expression for part in _pose(a, g, lane, obstacle, START)[0] @ _values(offsets[1:]))


@macro
def turned(a: Any, g: Any, lane: Any, obstacle: Any, vector: Any) -> Any:
    return _vector(_pose(a, g, lane, obstacle, START)[0] @ _entries(vector)) if a.plan.moving else vector


@macro
def carry(a: Any, g: Any, lane: Any, obstacle: Any, point: Any) -> Any:
    """How far the obstacle takes a point that is fixed to it, in this implicit step."""
    if not a.plan.moving:
        return ti.lang.matrix.make_matrix([0.0] * 3)
    return _vector(_carry(a, g, lane, obstacle, _entries(point)))


@macro
def squared_travel(a: Any, g: Any, w: Any, obstacle: Any, vertex: Any) -> Any:
    """Of a vertex relative to the obstacle, in every lane."""
    rows = (a.start, flat(a.start, w, 3 * vertex)), (a.x, flat(a.x, g, 3 * vertex))
    start, now = (_values(at(array, 0, first + axis) for axis in range(3)) for array, first in rows)
    travel = now - start - _carry(a, g, None, obstacle, start)
    return (travel @ travel).expression
