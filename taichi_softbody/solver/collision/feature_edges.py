"""A packet of triangles against one feature edge of the obstacles, in its frame: see model/_feature_edges.py."""

from collections.abc import Iterator
from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import address
from taichi_softbody.solver.collision.packets import FAR, Packet, cross, dot, greatest, least, minus, times, variable

CORNER = 0.999  # a triangle's point with this much weight on one corner is left to that vertex
SLACK = 0.02  # radians by which a triangle's point may lie outside a feature's wedge


def _shape(a: Any, feature: Any) -> list[Any]:
    """Its length, and the sine and cosine of half its fold."""
    return [variable(at(a.feature_edges, feature, column)) for column in range(12, 15)]


@macro
def placed(packet: Packet, a: Any, feature: Any) -> Packet:
    first = address(a.feature_edges, feature, 0)
    row = [variable(at(a.feature_edges.flat, first + column)) for column in range(12)]
    offsets = [minus(corner, row[:3]) for corner in packet]
    return tuple(tuple(dot(offset, row[i : i + 3]) for i in (3, 6, 9)) for offset in offsets)


@macro
def bounds(local: Packet, a: Any, feature: Any) -> tuple[Any, Any]:
    """A lower bound on each triangle's distance; and the same, but FAR unless it reaches into the feature's wedge.

    The wedge holds the points that are nearer to the feature than to its faces. A triangle that starts behind both
    faces is FAR in any case, because it must pass another feature before it can come near.
    """
    (length, sine, cosine), (xs, ys, zs) = _shape(a, feature), zip(*local, strict=True)
    rises = [(variable(y * sine), z) for y, z in zip(ys, zs, strict=True)]
    sides = [greatest(*(y + times(z, slope) for y, z in rises)) for slope in (cosine, variable(-cosine))]
    beside = variable(0 - least(*sides))
    exposed = greatest(*(y * cosine + times(greatest(z, 0 - z), sine) for _, y, z in local[:3]))
    gaps = [greatest(least(*parts) - end, 0 - greatest(*parts), 0.0) for parts, end in ((xs, length), (ys, 0), (zs, 0))]
    distance = variable(ti.select(exposed < 0, FAR, greatest(ti.sqrt(dot(gaps, gaps)), beside)))
    return distance, variable(ti.select(beside > 0, FAR, distance))


def _clamped(value: Any, high: Any) -> Any:
    return least(greatest(value, 0.0), high)


def _on_edges(local: Packet, edges: list[Any], length: Any) -> Iterator[list[Any]]:
    """For each edge: the squared distance, its nearest point's weights, and the offset to that from the feature."""
    for i, ((x, y, z), edge) in enumerate(zip(local, edges, strict=True)):
        across, size = variable(y * edge[1] + z * edge[2]), variable(edge[1] * edge[1] + edge[2] * edge[2] + 1e-30)
        x = variable(x - _clamped(x + _clamped(0 - across / size, 1.0) * edge[0], length))
        share = _clamped(0 - (across + x * edge[0]) / (size + edge[0] * edge[0]), 1.0)
        offset = [variable(start + share * part) for start, part in zip((x, y, z), edge, strict=True)]
        weights = [1 - share, share, 0.0]
        yield [dot(offset, offset), *(weights[k - i] for k in range(3)), *offset]


def _on_face(local: Packet, edges: list[Any], length: Any) -> Iterator[list[Any]]:
    """The same for each end of the feature that is over the face."""
    normal = cross(edges[2], edges[0])
    inverse = variable(1 / (dot(normal, normal) + 1e-30))
    slopes = [cross(normal, edges[2]), cross(normal, edges[0])]
    for end in (0.0, length):
        to_end = minus((end, 0.0, 0.0), local[0])
        u, w = (variable(dot(to_end, slope) * inverse) for slope in slopes)
        height = variable(0 - dot(to_end, normal) * inverse)
        offset = [variable(part * height) for part in normal]
        yield [ti.select(least(u, w, 1 - u - w) > 0, dot(offset, offset), FAR), 1 - u - w, u, w, *offset]


@macro
def keep_nearer(found: tuple[Any, ...], local: Packet, a: Any, feature: Any, hopes: Any) -> None:
    """`found` has each triangle's distance, three weights, offset in the feature's frame, and feature."""
    length, sine, cosine = _shape(a, feature)
    edges = [minus(local[(i + 1) % 3], local[i]) for i in range(3)]
    best, *others = [*_on_edges(local, edges, length), *_on_face(local, edges, length)]
    for other in others:
        nearer = variable(other[0] < best[0])
        best = [variable(ti.select(nearer, new, old)) for new, old in zip(other, best, strict=True)]
    distance, (_, y, z) = variable(ti.sqrt(best[0])), best[4:]
    in_wedge = y * sine - greatest(z, 0 - z) * cosine + SLACK * distance
    gain, inward = found[0] - greatest(distance, hopes), CORNER - greatest(*best[1:4])
    nearer = variable(least(gain, inward, in_wedge, distance) > 0)
    for place, value in zip(found, [distance, *best[1:], ti.cast(feature, ti.f32)], strict=True):
        place._assign(ti.select(nearer, value, place))
