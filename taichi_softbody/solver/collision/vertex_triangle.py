"""A packet of vertices against one of the obstacles' triangles, in that triangle's frame."""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import address
from taichi_softbody.solver.collision.contacts import CONTACTS_PER_VERTEX
from taichi_softbody.solver.collision.packets import FAR, Packet, dot, greatest, least, minus, variable, variables

# Columns of a triangle's row, after its corners. Each side has its start, unit direction and length in the frame.
NORMAL, FRICTION, AXES, SIDES = 9, 12, 13, 19
BEHIND = 0.01  # in contact gaps: a point that is this close to a contact's plane counts as behind it


def _columns(a: Any, triangle: Any, first: int, count: int) -> list[Any]:
    row = address(a.triangles, triangle, first)
    return [variable(at(a.triangles.flat, row + column)) for column in range(count)]


@macro
def nothing_found() -> tuple[tuple[Any, ...], ...]:
    return tuple(variables(FAR, 0, 0, 0, 0) for _ in range(CONTACTS_PER_VERTEX))


@macro
def heights(packet: Packet, a: Any, triangle: Any) -> Any:
    return dot(minus(packet[0], _columns(a, triangle, 0, 3)), _columns(a, triangle, NORMAL, 3))


@macro
def from_box(packet: Packet, a: Any, node: Any) -> Any:
    """A lower bound on the distance from a node's box."""
    row = address(a.bounds, node)
    box = [variable(at(a.bounds.flat, row + column)) for column in range(6)]
    return greatest(*minus(box[:3], packet[0]), *minus(packet[0], box[3:]))


@macro
def offsets(packet: Packet, a: Any, triangle: Any, height: Any) -> tuple[Any, ...]:
    """The distance from the triangle's nearest point, and then x, y and z of the offset from it."""
    point, axes = minus(packet[0], _columns(a, triangle, 0, 3)), _columns(a, triangle, AXES, 6)
    u, v, inward = dot(point, axes[:3]), dot(point, axes[3:]), []
    best: list[Any] = []
    for side in range(3):
        start_u, start_v, along_u, along_v, length = _columns(a, triangle, SIDES + 5 * side, 5)
        du, dv = minus((u, v), (start_u, start_v))
        inward.append(dv * along_u - du * along_v)
        share = least(greatest(du * along_u + dv * along_v, 0.0), length)
        du, dv = minus((du, dv), (share * along_u, share * along_v))
        new = [variable(du * du + dv * dv), du, dv]
        best = [variable(ti.select(new[0] < best[0], *pair)) for pair in zip(new, best, strict=True)] if best else new
    inside = variable(least(*inward) > 0)
    squared, du, dv = (variable(ti.select(inside, 0.0, part)) for part in best)
    parts = zip(axes[:3], axes[3:], _columns(a, triangle, NORMAL, 3), strict=True)
    return variable(ti.sqrt(squared + height * height)), *(dot((du, dv, height), part) for part in parts)


@macro
def keep_exposed(found: tuple[tuple[Any, ...], ...], new: tuple[Any, ...], a: Any, triangle: Any, radius: Any) -> None:
    """`found` has a vertex's contacts, nearest first: each one's distance, offset and triangle.

    A contact's plane also guards against whatever is behind it, such as the next triangle of a flat floor.
    """
    distance, margin = variable(ti.select(new[0] < radius, new[0], FAR)), variable(BEHIND * a.gap)
    for old in found:
        nearer = least(old[0], new[0])
        exposed = variable(dot(old[1:4], new[1:]) < nearer * (nearer - margin))
        beats = variable(new[0] < old[0])
        distance = variable(ti.select(exposed, distance, ti.select(beats, distance, FAR)))
        old[0]._assign(ti.select(exposed, old[0], ti.select(beats, FAR, old[0])))
    rows = [*map(list, found), [distance, *new[1:], ti.cast(triangle, ti.f32)]]
    for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):  # sorts four
        swap = variable(rows[j][0] < rows[i][0])
        pairs = list(zip(rows[i], rows[j], strict=True))
        rows[i], rows[j] = ([variable(ti.select(swap, *pair[::way])) for pair in pairs] for way in (-1, 1))
    for old, row in zip(found, rows, strict=False):
        for place, value in zip(old, row, strict=True):
            place._assign(value)
