"""What the contact stages share. The probes are the vertices, and then the surface triangles.

Inner vertices count too, because a hard hit can drive them through the body's own surface.

Contacts differ from one environment to the next, so these stages work on one lane at a time.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.vectors import highest, lowest
from taichi_softbody.solver.addressing import flat

vec3: TypeAlias = ti.math.vec3
mat3: TypeAlias = ti.math.mat3

# Columns of a contact. Its point is the weighted sum of its probe's corners, and must end the step RISE further along
# NORMAL than it began, if the solve can manage that, and in any case LEAST_RISE. Both are usually negative.
WEIGHTS, NORMAL, FORCE, CHANGE = 0, 3, 6, 9
RISE, LEAST_RISE, FRICTION, INERTIA = 12, 13, 14, 15
CONTACT_COLUMNS = 16
CONTACTS_PER_VERTEX = 3  # enough for the inside of a corner


@macro
def read(array: Any, owner: Any, vertex: Any, lane: Any) -> Any:
    row = flat(array, owner, 3 * vertex)
    return ti.lang.matrix.make_matrix([at(at(array, 0, row + axis), lane) for axis in range(3)])


@macro
def add(array: Any, owner: Any, vertex: Any, lane: Any, amount: Any) -> None:
    row = flat(array, owner, 3 * vertex)
    for axis in range(3):
        place = at(at(array, 0, row + axis), lane)
        place._assign(place + at(amount, axis))


@ti.func
def body_triangle(a: ti.template(), array: ti.template(), owner: int, probe: int, lane: int) -> mat3:
    return ti.Matrix.rows([read(array, owner, a.probes[probe, i], lane) for i in ti.static(range(3))])


@ti.func
def obstacle_triangle(a: ti.template(), index: int) -> mat3:
    return mat3([[a.triangles[index, 3 * i + axis] for axis in ti.static(range(3))] for i in ti.static(range(3))])


@ti.func
def obstacle_normal(a: ti.template(), index: int) -> vec3:
    return vec3(a.triangles[index, 9], a.triangles[index, 10], a.triangles[index, 11])


@ti.func
def contact_vector(a: ti.template(), w: int, contact: int, column: ti.template()) -> vec3:
    return vec3([a.contacts[w, contact, column + axis] for axis in ti.static(range(3))])


@ti.func
def set_contact_vector(a: ti.template(), w: int, contact: int, column: ti.template(), value: vec3) -> None:
    for axis in ti.static(range(3)):
        a.contacts[w, contact, column + axis] = value[axis]


@ti.func
def live_lanes(a: ti.template(), p: ti.template(), g: int) -> int:
    """The last group is padded with lanes that stand for no environment."""
    return ti.min(p.lanes, a.num_envs - g * p.lanes)


@ti.func
def bounding_box(triangle: ti.template()) -> tuple[vec3, vec3]:
    first, second, third = triangle[0, :], triangle[1, :], triangle[2, :]
    return ti.min(ti.min(first, second), third), ti.max(ti.max(first, second), third)


@ti.func
def next_leaf(a: ti.template(), first: int, low: vec3, high: vec3, reach: float) -> int:
    """The first BVH leaf from node `first` on that is within reach of a box, or else the number of nodes."""
    node = first
    while node < a.bounds.shape[0]:
        apart = 0.0
        for axis in ti.static(range(3)):
            below, above = a.bounds[node, axis] - high[axis], low[axis] - a.bounds[node, 3 + axis]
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


@ti.func
def one_sided(heights: vec3) -> float:
    """How far a set of heights stays from zero, or a negative number if it straddles zero."""
    return ti.max(lowest(heights), -highest(heights))


@ti.func
def measure_travel(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """How far each vertex is from where it began the step."""
    for vertex in range(a.vertex_probes):
        squared = p.Lanes(0)
        for axis in ti.static(range(3)):
            moved = a.x[g, 3 * vertex + axis] - a.start[w, 3 * vertex + axis]
            squared = squared + moved * moved
        a.travel[w, vertex] = ti.sqrt(squared)


@ti.func
def probe_travel(a: ti.template(), w: int, probe: int) -> Any:
    """In every lane, the furthest that any point of the probe has moved."""
    first, second, third = a.probes[probe, 0], a.probes[probe, 1], a.probes[probe, 2]
    return ti.max(ti.max(a.travel[w, first], a.travel[w, second]), a.travel[w, third])
