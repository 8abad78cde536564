"""Solving exactly for each body's turn as a whole.

The constant matrix resists a turn as if it were a strain, so a body that is stiff for its size turns only after very
many iterations. In truth only inertia resists it. So the turn is taken out of the residual before the global solve and
put into the direction after it, which keeps the solve symmetric.
"""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.packets import cross, dot, greatest, minus, variable

MOST_TURN = 0.1  # radians in one solve: the turn is linearised, and a larger one would stretch the body
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))


def _vector(array: Any, owner: Any, vertex: Any) -> list[Any]:
    return [at(array, owner, 3 * vertex + axis) for axis in range(3)]


@macro
def _no_moments(p: Any) -> tuple[Any, ...]:
    return tuple(variable(ti.lang.matrix.make_matrix([0.0] * p.lanes)) for _ in range(17))


@macro
def _add_moments(sums: Any, a: Any, g: Any, w: Any, origin: Any, vertex: Any, of_direction: bool) -> None:
    arm, mass = minus(_vector(a.x, g, vertex), _vector(a.x, g, origin)), variable(at(a.inertia, 3 * vertex))
    push = [d * mass for d in _vector(a.direction, w, vertex)] if of_direction else _vector(a.residual, w, vertex)
    moment, pinned = [variable(part * mass) for part in arm], 1 - at(a.free, 3 * vertex)
    terms = pinned, mass, *moment, *push, *cross(arm, push), *(arm[i] * moment[j] for i, j in _PAIRS)
    for total, term in zip(sums, terms, strict=True):
        total._assign(total + term)


@macro
def _centre_and_turn(sums: Any) -> tuple[Any, ...]:
    """The centre of mass from the origin, and the rotation vector that the torque gives. A pinned body has none."""
    pinned, mass, moment, push, torque = sums[0], sums[1], sums[2:5], sums[5:8], sums[8:11]
    centre = [variable(part / mass) for part in moment]
    xx, yy, zz, xy, yz, zx = (total - centre[i] * moment[j] for total, (i, j) in zip(sums[11:], _PAIRS, strict=True))
    unit = variable(1 / (xx + yy + zz))  # keeps the determinant within float32
    inertia = (yy + zz, 0 - xy, 0 - zx), (0 - xy, zz + xx, 0 - yz), (0 - zx, 0 - yz, xx + yy)
    rows = [[variable(entry * unit) for entry in row] for row in inertia]
    cofactors = [cross(rows[i - 2], rows[i - 1]) for i in range(3)]
    scale, torque = ti.select(pinned > 0, 0.0, unit / dot(rows[0], cofactors[0])), minus(torque, cross(centre, push))
    return *centre, *(variable(dot(row, torque) * scale) for row in cofactors)


@macro
def _spread(a: Any, g: Any, w: Any, body: Any, vertex: Any, found: Any, of_direction: bool) -> None:
    arm = minus(minus(_vector(a.x, g, vertex), _vector(a.x, g, at(a.body_starts, body))), found[:3])
    places = _vector(a.direction if of_direction else a.residual, w, vertex)
    for place, part in zip(places, cross(found[3:], arm), strict=True):
        place._assign(place + part if of_direction else place - part * at(a.inertia, 3 * vertex))


@macro
def _settle(a: Any, w: Any, body: Any, turn: Any, of_direction: bool) -> None:
    """Before the solve, limit the turn and keep it. After, find what the direction lacks of it."""
    share = variable(MOST_TURN / greatest(ti.sqrt(dot(turn, turn)), MOST_TURN))
    for part, kept in zip(turn, _vector(a.turns, w, body), strict=True):
        part._assign(kept - part if of_direction else part * share)
        kept._assign(part)


@ti.func
def exchange_turn(a: ti.template(), p: ti.template(), g: int, w: int, body: int, solved: ti.template()) -> None:
    """Call it before the global solve, and again, with `solved`, after."""
    sums = ti.static(_no_moments(p))
    for vertex in range(a.body_starts[body], a.body_starts[body + 1]):
        _add_moments(sums, a, g, w, a.body_starts[body], vertex, solved)
    found = ti.static(_centre_and_turn(sums))
    _settle(a, w, body, ti.static(found[3:]), solved)
    for vertex in range(a.body_starts[body], a.body_starts[body + 1]):
        _spread(a, g, w, body, vertex, found, solved)
