"""Closest points on triangles, and Coulomb friction. A triangle is a matrix whose rows are its corners."""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.vectors import cross, dot, length, squared

vec3: TypeAlias = ti.math.vec3

FAR = 1e30


@macro
def corner(triangle: Any, index: Any) -> Any:
    return ti.lang.matrix.make_matrix([at(triangle, index, axis) for axis in range(3)])


@macro
def _unit_interval(value: Any) -> Any:
    return ti.select(value > 0, ti.select(value < 1, value, 1.0), 0.0)


@ti.func
def _over_face(point: vec3, triangle: ti.template()) -> tuple[vec3, vec3]:
    """The barycentric weights of the point's foot on the triangle's plane, and the offset from there to the point."""
    first, second, to_point = triangle[1, :] - triangle[0, :], triangle[2, :] - triangle[0, :], point - triangle[0, :]
    normal = cross(first, second)
    scaled = normal / squared(normal)
    u, w = dot(cross(to_point, second), scaled), dot(cross(first, to_point), scaled)
    return vec3(1 - u - w, u, w), normal * dot(to_point, scaled)


@ti.func
def _inside(weights: vec3) -> bool:
    return weights[0] >= 0 and weights[1] >= 0 and weights[2] >= 0  # false for the NaNs of a triangle with no area


@ti.func
def point_offset(point: vec3, triangle: ti.template()) -> vec3:
    """The shortest vector from the triangle to the point."""
    weights, offset = _over_face(point, triangle)
    if not _inside(weights):
        offset = vec3(FAR, 0, 0)
        for i in ti.static(range(3)):
            edge, to_point = triangle[(i + 1) % 3, :] - triangle[i, :], point - triangle[i, :]
            candidate = to_point - edge * _unit_interval(dot(to_point, edge) / squared(edge))
            if squared(candidate) < squared(offset):
                offset = candidate
    return offset


@ti.func
def _between_segments(between: vec3, ours: vec3, theirs: vec3) -> Any:
    """For segments `between + s ours` and `t theirs`: the closest s, and the shortest vector from theirs to ours."""
    a, b, c = squared(ours) + 1e-30, dot(ours, theirs), squared(theirs)
    d, e = dot(ours, between), dot(theirs, between)
    s = _unit_interval((b * e - c * d) / ti.max(a * c - b * b, 1e-7 * a * c))
    t = _unit_interval((b * s + e) / c)
    s = _unit_interval((b * t - d) / a)
    return s, between + ours * s - theirs * t


@ti.func
def segment_offset(ours: ti.template(), origin: vec3, span: vec3) -> tuple[vec3, vec3]:
    """For a triangle and a segment that misses it: the weights of our closest point, and the shortest vector to it."""
    weights, offset = vec3(1, 0, 0), vec3(FAR, 0, 0)
    for i in range(3):
        after = (i + 1) % 3
        s, candidate = _between_segments(corner(ours, i) - origin, corner(ours, after) - corner(ours, i), span)
        if squared(candidate) < squared(offset):
            weights, offset = vec3(0), candidate
            weights[i], weights[after] = 1 - s, s
    for end in range(2):
        foot, rise = _over_face(origin + span * float(end), ours)
        if _inside(foot) and squared(rise) < squared(offset):
            weights, offset = foot, vec3(0) - rise
    return weights, offset


@ti.func
def triangle_offset(ours: ti.template(), theirs: ti.template()) -> tuple[vec3, vec3]:
    """The same for two triangles that do not cross."""
    weights, offset = vec3(1, 0, 0), vec3(FAR, 0, 0)
    for i in range(3):
        shares, candidate = segment_offset(ours, corner(theirs, i), corner(theirs, (i + 1) % 3) - corner(theirs, i))
        if squared(candidate) < squared(offset):
            weights, offset = shares, candidate
        candidate = point_offset(corner(ours, i), theirs)
        if squared(candidate) < squared(offset):
            weights, offset = vec3(0), candidate
            weights[i] = 1
    return weights, offset


@ti.func
def heights(triangle: ti.template(), origin: vec3, normal: vec3) -> vec3:
    """How far each corner is above a plane."""
    return vec3([dot(triangle[i, :] - origin, normal) for i in ti.static(range(3))])


@ti.func
def coulomb(force: vec3, normal: vec3, friction: float) -> vec3:
    """The part of a wanted force that a contact can give: it only pushes, and grips up to friction times the push."""
    push = dot(force, normal)
    grip = force - normal * push
    push = ti.max(push, 0.0)
    return normal * push + grip * ti.min(friction * push / (length(grip) + 1e-30), 1.0)
