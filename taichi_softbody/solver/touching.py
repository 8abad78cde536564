"""Finding contacts between two bodies, or two parts of one: a vertex with a face, and an edge with an edge.

Each vertex and edge has at most one, its nearest. Against a solid the distance has a sign, so that a shallow overlap is
pushed out again. A shell has no inside, and keeps things on the side where the step finds them.
"""

from typing import Any, TypeAlias

from taichi_softbody import backend
from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.physics.contact import nearest_on_face
from taichi_softbody.physics.vectors import cross, dot, length, squared
from taichi_softbody.solver import packets, probes
from taichi_softbody.solver.addressing import flat

vec3: TypeAlias = ti.math.vec3
vec4: TypeAlias = ti.math.vec4
ivec4: TypeAlias = ti.math.ivec4

# In gaps.
DEPTH = 2.0  # the deepest overlap that is taken for one
MARGIN = 2.0  # a contact is kept if it is expected to end the step nearer than this
CAUTION = 1.5  # times the predicted approach
SLACK = 0.3  # the sine of the angle by which an edge's normal may lean over one of its faces
EXTENT_ROWS = 12  # per patch: along each axis, the range of its vertices and of their displacements
_OWN_VERTICES, _OWN_EDGES, _SOLID = 3, 6, 9  # columns of a face
# A key orders a probe's candidates by distance. Its low bits name the face or edge, and zero means none.
_NAME_BITS, _FURTHEST = 22, 511


@ti.func
def measure_extent(a: ti.template(), p: ti.template(), g: int, w: int, patch: int) -> None:
    for axis in range(3):
        low, high, slowest, fastest = p.Lanes(1e30), p.Lanes(-1e30), p.Lanes(1e30), p.Lanes(-1e30)
        for entry in range(a.patches[patch, 1], a.patches[patch, 2]):
            row = 3 * a.patch_vertices[entry] + axis
            start, moved = a.start[w, row], a.x[g, row] - a.start[w, row]
            low, high = packets.least(low, start), packets.greatest(high, start)
            slowest, fastest = packets.least(slowest, moved), packets.greatest(fastest, moved)
        first = EXTENT_ROWS * patch + 4 * axis
        a.extent[w, first], a.extent[w, first + 1] = low, high
        a.extent[w, first + 2], a.extent[w, first + 3] = slowest, fastest


@ti.func
def _geometry(a: ti.template(), w: int, lane: int, probe: int, other: int) -> Any:
    """Of a probe and a face or edge: the vertices, their weights, the normal, and the distance, or 1e30 for no contact."""
    vertices, weights, normal, distance = ivec4(0), vec4(0), vec3(0), 1e30
    if probe < a.vertices:
        vertices = ivec4(probe, a.faces[other, 0], a.faces[other, 1], a.faces[other, 2])
        face = probes.body_triangle(a, a.start, w, other, lane)
        shares, offset, outward, over = nearest_on_face(probes.read(a.start, w, probe, lane), face)
        weights, distance = vec4(1, -shares[0], -shares[1], -shares[2]), length(offset)
        normal = offset / (distance + 1e-30)
        if a.faces[other, _SOLID] > 0 and dot(offset, outward) <= 0:
            normal, distance = outward, ti.select(over, -distance, 1e30)
    else:
        edge = probe - a.vertices
        vertices = ivec4(a.edges[edge, 0], a.edges[edge, 1], a.edges[other, 0], a.edges[other, 1])
        ours, theirs = probes.read(a.start, w, vertices[0], lane), probes.read(a.start, w, vertices[2], lane)
        along, across = probes.read(a.start, w, vertices[1], lane) - ours, probes.read(a.start, w, vertices[3], lane) - theirs
        normal, between = cross(along, across), theirs - ours
        size = squared(normal)
        s, t = dot(cross(between, across), normal), dot(cross(between, along), normal)
        if size > 1e-4 * squared(along) * squared(across) and 0 <= s <= size and 0 <= t <= size:
            weights, normal = vec4(size - s, s, t - size, -t) / size, normal / ti.sqrt(size)
            our_lean, our_side = _bearing(a, w, lane, edge, ours, along, normal)
            their_lean, their_side = _bearing(a, w, lane, other, theirs, across, normal)
            side = their_side - our_side
            sign = ti.select(ti.select(side == 0, -dot(between, normal), side) > 0, 1.0, -1.0)
            lean = ti.select(sign > 0, ti.max(-our_lean[0], their_lean[1]), ti.max(our_lean[1], -their_lean[0]))
            if lean < SLACK and our_side * their_side <= 0:
                normal = normal * sign
                distance = -dot(between, normal)
    return vertices, weights, normal, distance


@ti.func
def _bearing(a: ti.template(), w: int, lane: int, edge: int, start: vec3, span: vec3, normal: vec3) -> Any:
    """The least and greatest slope of an edge's faces along a normal, and how far that points out of its solid."""
    slopes, outward = ti.math.vec2(1e30, -1e30), 0.0
    for i in range(2):
        facing = cross(span, probes.read(a.start, w, a.edges[edge, 2 + i], lane) - start)
        wing = cross(facing, span)
        slope = dot(wing, normal) / (length(wing) + 1e-30)
        slopes = ti.math.vec2(ti.min(slopes[0], slope), ti.max(slopes[1], slope))
        outward += dot(facing, normal) / (length(facing) + 1e-30) * (1 - 2 * i)
    return slopes, outward * a.edges[edge, 4]


@macro
def _offer(a: Any, w: Any, probe: Any, lane: Any, key: Any) -> None:
    place = at(a.nearest, w, probe, lane)
    if backend.on_gpu():
        ti.atomic_max(place, key)
    else:
        place._assign(ti.max(place, key))


@ti.func
def _try(a: ti.template(), g: int, w: int, lane: int, probe: int, other: int) -> None:
    vertices, weights, normal, distance = _geometry(a, w, lane, probe, other)
    if -DEPTH * a.body_gap < distance < 1e30:
        rise = 0.0
        for i in range(4):
            moved = probes.read(a.x, g, vertices[i], lane) - probes.read(a.start, w, vertices[i], lane)
            rise += dot(moved, normal) * weights[i]
        if distance + CAUTION * ti.min(rise, 0.0) < MARGIN * a.body_gap:
            nearness = int(_FURTHEST * a.body_gap / (a.body_gap + ti.abs(distance)))
            _offer(a, w, probe, lane, (nearness << _NAME_BITS) + other + 1)


@ti.func
def _search_faces(a: ti.template(), g: int, w: int, lane: int, ours: int, theirs: int) -> None:
    for test in range(15):  # three vertices of each against the other's face, and three edges against three
        probe, other = a.faces[ours, _OWN_VERTICES + test % 3], theirs
        if test >= 6:
            edge = a.faces[ours, _OWN_EDGES + test // 3 - 2]
            probe, other = ti.select(edge < 0, -1, a.vertices + edge), a.faces[theirs, _OWN_EDGES + test % 3]
        elif test >= 3:
            probe, other = a.faces[theirs, _OWN_VERTICES + test % 3], ours
        if probe >= 0 and other >= 0:
            _try(a, g, w, lane, probe, other)


@ti.func
def _search_patches(a: ti.template(), g: int, w: int, lane: int, ours: int, theirs: int, reach: float) -> None:
    packet = ti.static(packets.empty(3))
    for slot in range(PATCH):
        packets.load(packet, a.faces, a.start, w, lane, theirs, slot)
    normals = ti.static(packets.normals(packet))
    boxes = ti.static(packets.boxes(packet))
    for face in range(PATCH * ours, PATCH * ours + a.patches[ours, 0]):
        triangle = probes.body_triangle(a, a.start, w, face, lane)
        normal = cross(triangle[1, :] - triangle[0, :], triangle[2, :] - triangle[0, :])
        distances = packets.near_triangle(packet, normals, boxes, triangle, normal / (length(normal) + 1e-30))
        for slot in range(a.patches[theirs, 0]):
            if distances[slot] < reach:
                _search_faces(a, g, w, lane, face, PATCH * theirs + slot)


@ti.func
def search_pair(a: ti.template(), p: ti.template(), g: int, w: int, pair: int) -> None:
    ours, theirs = a.pairs[pair, 0], a.pairs[pair, 1]
    apart, closing = p.Lanes(0), p.Lanes(0)
    for axis in ti.static(range(3)):
        one, two = flat(a.extent, w, EXTENT_ROWS * ours + 4 * axis), flat(a.extent, w, EXTENT_ROWS * theirs + 4 * axis)
        gap = packets.greatest(a.extent[0, one] - a.extent[0, two + 1], a.extent[0, two] - a.extent[0, one + 1], 0.0)
        speed = packets.greatest(a.extent[0, one + 3] - a.extent[0, two + 2], a.extent[0, two + 3] - a.extent[0, one + 2])
        apart, closing = apart + gap * gap, closing + speed * speed
    reach = ti.sqrt(closing) * CAUTION + MARGIN * a.body_gap
    spare = apart - reach * reach
    for lane in range(probes.live_lanes(a, p, g)):
        if spare[lane] < 0:
            _search_patches(a, g, w, lane, ours, theirs, reach[lane])


@ti.func
def record_nearest(a: ti.template(), p: ti.template(), g: int, w: int, probe: int) -> None:
    slot = a.contact_force.shape[1] // 3 - a.nearest.shape[1] + probe
    for lane in range(p.lanes):
        key = a.nearest[w, probe, lane]
        if key > 0:
            a.nearest[w, probe, lane] = 0
            vertices, weights, normal, distance = _geometry(a, w, lane, probe, key % (1 << _NAME_BITS) - 1)
            friction = a.friction[a.body_of[vertices[0]], a.body_of[vertices[3]]]
            probes.record(a, g, w, lane, slot, 4, vertices, weights, normal, distance, a.body_gap, friction)
    for axis in ti.static(range(3)):
        a.contact_force[g, 3 * slot + axis] = p.Lanes(0)
