"""What the contact stages share: the list of contacts, single lanes of the state, and the obstacles' trees.

A probe is a part of a body that can have a contact, and keeps its force from one step to the next. Against obstacles
the probes are the vertices and then the faces. Between bodies they are the vertices again, and then the edges,
each from two sides.
"""

from typing import Any, TypeAlias

from taichi_softbody import backend
from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.contact import coulomb
from taichi_softbody.solver.addressing import address, flat
from taichi_softbody.solver.collision import poses
from taichi_softbody.solver.layout import OWN_ENV, OWN_VERTEX, VERTEX_CONSTANTS, size_of
from taichi_softbody.solver.passes import env_lane

vec3: TypeAlias = ti.math.vec3
vec4: TypeAlias = ti.math.vec4
ivec4: TypeAlias = ti.math.ivec4

# Columns of a contact. Its point is a weighted sum of up to four vertices, and must end the step RISE further along
# NORMAL than it began, if the solve can manage that, and in any case LEAST_RISE. Both are usually negative. Between
# two bodies the weights add up to zero, so the point is their offset and the forces cancel.
WEIGHTS, NORMAL, FORCE, CHANGE = 0, 4, 7, 10
RISE, LEAST_RISE, FRICTION, INERTIA, OWN_INERTIA = 13, 14, 15, 16, 17
CARRY = 18  # how far a moving obstacle's surface goes in the step. The point's motion is taken relative to that.
# For the tape: the derivative of RISE by the distance; that distance; and what is touched, as `record` takes it.
RISE_SLOPE, DISTANCE, FEATURE = 21, 22, 23
CONTACT_COLUMNS = 24
PROBE, LANE, COUNT, VERTICES = 0, 1, 2, 3
OWNER_COLUMNS = 7
CONTACTS_PER_VERTEX = 3  # enough for the inside of a corner

# A contact that is too close regains at most this share of the gap in a step; faster would kick the body away. Unless
# it is within TOO_CLOSE, it also keeps to the environment's `recovery`, so that the gap does not lift a body at rest.
RECOVERY, TOO_CLOSE = 0.1, 0.15
LEAST_GAP = 0.5  # of the gap: what the solve's leftover error may not eat into
LEEWAY = 0.25  # of what is left above TOO_CLOSE, which it may eat into all the same where a lift would strain the body


def _vector(parts: list[Any]) -> Any:
    return ti.lang.matrix.make_matrix(parts)


def _increase(place: Any, amount: Any) -> Any:
    """Gives the value before. On a GPU, several threads may add to one place.

    Every atomic is on floats, even a count. On Vulkan, Taichi puts a memory barrier before an integer one, and Mesa's
    software driver then silently drops threads.
    """
    if backend.on_gpu():
        return ti.atomic_add(place, amount)
    before = ti.lang.impl.expr_init(place)
    place._assign(before + amount)
    return before


@macro
def read(array: Any, owner: Any, vertex: Any, lane: Any) -> Any:
    row = flat(array, owner, 3 * vertex)
    return _vector([at(at(array, 0, row + axis), lane) for axis in range(3)])


@macro
def add(array: Any, owner: Any, vertex: Any, lane: Any, amount: Any) -> None:
    row = flat(array, owner, 3 * vertex)
    for axis in range(3):
        _increase(at(at(array, 0, row + axis), lane), at(amount, axis))


@macro
def increase(array: Any, owner: Any, row: Any, lane: Any, amount: Any) -> None:
    _increase(at(at(array, owner, row), lane), amount)


@macro
def note_touch(a: Any, p: Any, g: Any, vertex: Any, lane: Any) -> None:
    if p.second_order:
        at(at(a.free_steps, g, vertex), lane)._assign(0.0)


@macro
def is_free(a: Any, vertex: Any) -> Any:
    return a.vertex_constants[vertex, VERTEX_CONSTANTS["free"][0]]


@macro
def inertia(a: Any, g: Any, lane: Any, vertex: Any, kind: str) -> Any:
    """Its "inertia" or its "contact_inertia"."""
    if a.plan.varied:
        return at(at(a.own_vertices, g, size_of(OWN_VERTEX) * vertex + OWN_VERTEX[kind][0]), lane)
    return a.vertex_constants[vertex, VERTEX_CONSTANTS[kind][0]]


@macro
def compliance(a: Any, g: Any, lane: Any, vertex: Any, kind: str) -> Any:
    """One over that, or 0 if it is pinned."""
    return is_free(a, vertex) / inertia(a, g, lane, vertex, kind)


@macro
def _scaled_friction(a: Any, g: Any, lane: Any, friction: Any) -> Any:
    return friction * at(at(a.parameters, g, OWN_ENV["friction_scale"][0]), lane) if a.plan.varied else friction


@macro
def forget_force(a: Any, g: Any, probe: Any, lane: Any) -> None:
    row = flat(a.contact_force, g, 3 * probe)
    for axis in range(3):
        at(at(a.contact_force, 0, row + axis), lane)._assign(0.0)


@macro
def body_triangle(a: Any, array: Any, owner: Any, face: Any, lane: Any) -> Any:
    corners = [read(array, owner, at(a.faces, face, i), lane) for i in range(3)]
    return _vector([[at(corner, axis) for axis in range(3)] for corner in corners])


@macro
def table_vector(table: Any, row: Any, column: Any) -> Any:
    first = address(table, row, column)
    return _vector([at(table.flat, first + axis) for axis in range(3)])


@macro
def table_matrix(table: Any, row: Any, column: Any) -> Any:
    first = address(table, row, column)
    return _vector([[at(table.flat, first + (3 * i + axis)) for axis in range(3)] for i in range(3)])


@macro
def contact_row(a: Any, w: Any, contact: Any) -> Any:
    """An index such that `a.contacts[0, 0, index + column]` is in this contact's row."""
    return (w * a.contacts.shape[1] + contact) * CONTACT_COLUMNS


@macro
def contact_vector(a: Any, row: Any, column: int) -> Any:
    return _vector([at(a.contacts, 0, 0, row + (column + axis)) for axis in range(3)])


@macro
def set_contact_vector(a: Any, row: Any, column: int, value: Any) -> None:
    for axis in range(3):
        at(a.contacts, 0, 0, row + (column + axis))._assign(at(value, axis))


@macro
def _new_contact(a: Any, w: Any) -> Any:
    return ti.cast(_increase(at(a.contact_count, w, 0), 1.0), ti.i32)


@macro
def count(a: Any, w: Any) -> Any:
    return ti.cast(at(a.contact_count, w, 0), ti.i32)


@ti.func
def record(
    a: ti.template(),
    g: int,
    w: int,
    lane: int,
    probe: int,
    size: int,
    vertices: ivec4,
    weights: vec4,
    normal: vec3,
    distance: float,
    gap: float,
    coefficient: float,
    carry: vec3,
    feature: int,
) -> None:
    """`feature` is an obstacle's triangle or feature edge. Between bodies it is 1 for two edges, and otherwise 0."""
    yielding, alone, friction = 0.0, 0.0, _scaled_friction(a, g, lane, coefficient)
    for i in range(4):
        if i < size:
            yielding += weights[i] * weights[i] * compliance(a, g, lane, vertices[i], "contact_inertia")
            alone += weights[i] * weights[i] * compliance(a, g, lane, vertices[i], "inertia")
    if yielding > 0:
        contact = _new_contact(a, w)
        row = contact_row(a, w, contact)
        for i in ti.static(range(4)):
            a.contact_owners[w, contact, VERTICES + i], a.contacts[0, 0, row + WEIGHTS + i] = vertices[i], weights[i]
        a.contact_owners[w, contact, PROBE], a.contact_owners[w, contact, LANE] = probe, lane
        a.contact_owners[w, contact, COUNT] = size
        # Start from the force of the last step. A vertex's next contact takes what this one leaves.
        force = coulomb(read(a.contact_force, g, probe, lane), normal, friction)
        add(a.contact_force, g, probe, lane, vec3(0) - force)
        set_contact_vector(a, row, NORMAL, normal)
        set_contact_vector(a, row, FORCE, force)
        recovery = ti.max(env_lane(a, w, "recovery", lane), (TOO_CLOSE * gap - distance) / 2)
        a.contacts[0, 0, row + RISE] = ti.min(gap - distance, recovery, RECOVERY * gap)
        leeway = LEEWAY * a.stiff * ti.max(distance - TOO_CLOSE * gap, 0.0)
        a.contacts[0, 0, row + LEAST_RISE] = ti.min(LEAST_GAP * gap - distance, -leeway)
        a.contacts[0, 0, row + FRICTION], a.contacts[0, 0, row + INERTIA] = friction, 1 / yielding
        a.contacts[0, 0, row + OWN_INERTIA] = 1 / alone
        if ti.static(a.plan.taped):
            rise = a.contacts[0, 0, row + RISE]
            lifted = ti.select(rise == recovery and recovery > env_lane(a, w, "recovery", lane), -0.5, 0.0)
            a.contacts[0, 0, row + RISE_SLOPE] = ti.select(rise == gap - distance, -1.0, lifted)
            a.contacts[0, 0, row + DISTANCE] = ti.max(distance, TOO_CLOSE * gap)
            a.contacts[0, 0, row + FEATURE] = float(feature)
        if ti.static(a.plan.moving):
            set_contact_vector(a, row, CARRY, carry)
            a.contacts[0, 0, row + LEAST_RISE] = a.contacts[0, 0, row + LEAST_RISE] + normal.dot(carry)


@macro
def live_lanes(a: Any, p: Any, g: Any) -> Any:
    """The last group is padded with lanes that stand for no environment."""
    return ti.min(p.lanes, a.num_envs - g * p.lanes)


@ti.func
def next_leaf(a: ti.template(), first: int, end: int, low: vec3, high: vec3, reach: float) -> int:
    """The first leaf from node `first` on that is within reach of a box, or else `end`."""
    node = first
    while node < end:
        apart, row = 0.0, address(a.bounds, node)
        for axis in ti.static(range(3)):
            below, above = a.bounds.flat[row + axis] - high[axis], low[axis] - a.bounds.flat[row + 3 + axis]
            outside = ti.select(below > above, below, above)
            outside = ti.select(outside > 0, outside, 0.0)
            apart += outside * outside
        if not apart < reach * reach:
            node = a.links[node, 0]
        elif a.links[node, 1] < 0:
            node += 1
        else:
            break
    return node


@macro
def _measure_in_world(a: Any, g: Any, w: Any, vertex: Any) -> None:
    ours, its = flat(a.start, w, 3 * vertex), flat(a.x, g, 3 * vertex)
    x, y, z = (ti.lang.impl.expr_init(at(a.x, 0, its + axis) - at(a.start, 0, ours + axis)) for axis in range(3))
    at(a.travel, w, vertex)._assign(ti.sqrt(x * x + y * y + z * z))


@ti.func
def measure_vertex(a: ti.template(), g: int, w: int, vertex: int) -> None:
    if ti.static(a.plan.moving):
        furthest = poses.squared_travel(a, g, w, 0, vertex)
        for obstacle in range(1, a.trees.rows):
            own = poses.squared_travel(a, g, w, obstacle, vertex)
            furthest = ti.select(own > furthest, own, furthest)
        a.travel[w, vertex] = ti.sqrt(furthest)
    else:
        _measure_in_world(a, g, w, vertex)


@ti.func
def measure_patch(a: ti.template(), p: ti.template(), g: int, w: int, patch: int) -> None:
    furthest = p.Lanes(0)
    for entry in range(a.patches[patch, 1], a.patches[patch, 2]):
        furthest = ti.max(furthest, a.travel[w, a.patch_vertices[entry]])
    a.travel[w, a.vertices + patch] = furthest


@ti.func
def measure_travel(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """How far each vertex, and the furthest point of each patch, has come in the step, relative to any obstacle."""
    for vertex in range(a.vertices):
        measure_vertex(a, g, w, vertex)
    for patch in range(a.patches.rows):
        measure_patch(a, p, g, w, patch)


@ti.func
def patch_box(a: ti.template(), array: ti.template(), owner: int, lane: int, patch: int) -> tuple[vec3, vec3]:
    low, high = vec3(1e30), vec3(-1e30)
    for entry in range(a.patches[patch, 1], a.patches[patch, 2]):
        point = read(array, owner, a.patch_vertices[entry], lane)
        low, high = ti.select(point < low, point, low), ti.select(point > high, point, high)
    return low, high
