"""The narrow phase between bodies: a vertex and a face, or two edges.

Against a solid the distance has a sign, so that a shallow overlap is pushed out again. A shell has no inside, and keeps
things on the side where the step finds them.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.vectors import cross, dot, length, lowest, squared
from taichi_softbody.solver.collision import contacts, packets
from taichi_softbody.solver.collision.packets import FAR

vec3: TypeAlias = ti.math.vec3
vec4: TypeAlias = ti.math.vec4
ivec4: TypeAlias = ti.math.ivec4

SLACK = 0.3  # the sine of the angle by which an edge's normal may lean over one of its faces
# So that no vertex slips between two faces, each reaches past its edges, by at most this barycentric weight and gaps.
# Any further, and the side of a sliding body would catch on the vertices that it passes over.
OVERHANG, OVERHANG_IN_GAPS = 0.1, 0.45
PARALLEL = 0.05  # the sine of the least angle between two edges; below it, their ends' contacts serve
SOLID = 9  # the column of a face that says whether it has an inside


@macro
def _foot(array: Any, owner: Any, lane: Any, vertices: Any) -> tuple[Any, ...]:
    """Of a vertex on a face's plane: the barycentric weights, the face's normal of any length, and the offset."""
    point, first, second, third = (contacts.read(array, owner, at(vertices, i), lane) for i in range(4))
    to_point, one, other = map(packets.variable, (point - first, second - first, third - first))
    normal = cross(one, other)
    scaled = packets.variable(normal / (squared(normal) + 1e-30))
    u, w = dot(cross(to_point, other), scaled), dot(cross(one, to_point), scaled)
    return packets.variable(ti.lang.matrix.make_matrix([1 - u - w, u, w])), normal, to_point


@ti.func
def _vertex_on_face(a: ti.template(), g: int, w: int, lane: int, vertex: int, face: int) -> Any:
    """It counts if it passes over the face at any time in the step."""
    vertices = ivec4(vertex, a.faces[face, 0], a.faces[face, 1], a.faces[face, 2])
    shares, normal, offset = _foot(a.start, w, lane, vertices)
    weights, distance = vec4(0), FAR
    overhang = ti.min(OVERHANG, OVERHANG_IN_GAPS * a.body_gap / (ti.sqrt(length(normal)) + 1e-30))
    if lowest(packets.greatest(shares, _foot(a.x, g, lane, vertices)[0])) >= -overhang and squared(normal) > 0:
        normal = normal / length(normal)
        height = dot(offset, normal)
        if height < 0 and not a.faces[face, SOLID]:
            normal, height = vec3(0) - normal, -height
        if height > 0 or lowest(shares) >= 0:
            shares = packets.greatest(shares, 0.0)
            weights, distance = vec4(1, shares / -(shares[0] + shares[1] + shares[2])), height
    return vertices, weights, normal, distance


@macro
def _lines(array: Any, owner: Any, lane: Any, vertices: Any) -> tuple[Any, ...]:
    """Of two edges: the vector between their starts, their spans, and how far along each their lines are closest."""
    first, second, third, fourth = (contacts.read(array, owner, at(vertices, i), lane) for i in range(4))
    between, along, across = map(packets.variable, (third - first, second - first, fourth - third))
    normal = cross(along, across)
    scaled = packets.variable(normal / (squared(normal) + 1e-30))
    return between, along, across, dot(cross(between, across), scaled), dot(cross(between, along), scaled)


@ti.func
def _bearing(a: ti.template(), w: int, lane: int, edge: int, span: vec3, normal: vec3) -> Any:
    """The least and greatest slope of an edge's faces along a normal, and how far that points out of its solid."""
    start, slopes, outward = contacts.read(a.start, w, a.edges[edge, 0], lane), ti.math.vec2(FAR, -FAR), 0.0
    for i in range(2):
        facing = cross(span, contacts.read(a.start, w, a.edges[edge, 2 + i], lane) - start)
        wing = cross(facing, span)
        slope = dot(wing, normal) / (length(wing) + 1e-30)
        slopes = ti.math.vec2(ti.min(slopes[0], slope), ti.max(slopes[1], slope))
        outward += dot(facing, normal) / (length(facing) + 1e-30) * (1 - 2 * i)
    return slopes, outward * a.edges[edge, 4]


@ti.func
def _edge_on_edge(a: ti.template(), g: int, w: int, lane: int, ours: int, theirs: int) -> Any:
    """They count if one passes over the other at any time in the step."""
    vertices = ivec4(a.edges[ours, 0], a.edges[ours, 1], a.edges[theirs, 0], a.edges[theirs, 1])
    between, along, across, s, t = _lines(a.start, w, lane, vertices)
    _, _, _, s_end, t_end = _lines(a.x, g, lane, vertices)
    weights, normal, distance = vec4(0), cross(along, across), FAR
    passing = packets.least(packets.greatest(s, s_end), packets.greatest(t, t_end)) >= 0
    passing &= packets.greatest(packets.least(s, s_end), packets.least(t, t_end)) <= 1
    if passing and squared(normal) > PARALLEL**2 * squared(along) * squared(across):
        s, t, normal = ti.min(ti.max(s, 0.0), 1.0), ti.min(ti.max(t, 0.0), 1.0), normal / length(normal)
        our_lean, our_side = _bearing(a, w, lane, ours, along, normal)
        their_lean, their_side = _bearing(a, w, lane, theirs, across, normal)
        side = their_side - our_side
        sign = ti.select(ti.select(side == 0, -dot(between, normal), side) > 0, 1.0, -1.0)
        lean = ti.select(sign > 0, ti.max(-our_lean[0], their_lean[1]), ti.max(our_lean[1], -their_lean[0]))
        if lean < SLACK and our_side * their_side <= 0:
            weights, normal = vec4(1 - s, s, t - 1, -t), normal * sign
            distance = -dot(between, normal)
    return vertices, weights, normal, distance


@ti.func
def meet(a: ti.template(), g: int, w: int, lane: int, probe: int, other: int) -> Any:
    """Of a probe and a face or edge: the vertices, their weights, the normal, and the distance or else FAR."""
    vertices, weights, normal, distance = ivec4(0), vec4(0), vec3(0), FAR
    if probe < a.vertices:
        vertices, weights, normal, distance = _vertex_on_face(a, g, w, lane, probe, other)
    else:
        vertices, weights, normal, distance = _edge_on_edge(a, g, w, lane, probe - a.vertices, other)
    return vertices, weights, normal, distance
