"""A contact as a law, with the geometry that collision detection found for it, so that it has a pullback."""

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.physics.algebra import Element, maximum, norm
from taichi_softbody.physics.ground import _within_cone
from taichi_softbody.physics.vectors import cross, dot, squared
from taichi_softbody.solver.adjoint.tape import WORKING_CONTACT
from taichi_softbody.solver.collision import contacts, vertex_triangle
from taichi_softbody.solver.expressions import UNDERFLOW
from taichi_softbody.solver.tracing import TracedLaw

PARALLEL = 1e-3  # the squared sine of an angle within which two tangents no longer fix the closest points
SQUARE = 1e-6  # and of one within which a normal is that of a face, or is square to an edge
INSIDE = 1e-4  # a corner with less weight does not hold the closest point
_WEIGHTS, _SPANS, _DIRECTIONS, _NORMAL = (
    WORKING_CONTACT[name][0] for name in ("weights", "spans", "directions", "normal")
)


def contact(pair: Element) -> np.ndarray:
    """The next force, as the ground's laws give it, and then the present force's share on each corner.

    `x` is the start of the step. The closest points lie on features that have two tangents between them, or fewer and
    some zeros. Each is its `spans` times the corners, plus an obstacle's direction. Moving the corners slides the
    closest points along them, and turns the normal. The drive is the friction coefficient.
    """
    weights, spans, directions, foot, rest = np.split(pair.constants, [4, 12, 18, 21])
    (distance, rise, rise_slope, stiffness), spans = rest, spans.reshape(2, 4)
    first, second = spans @ pair.x + directions.reshape(2, 3)
    offset, inverse = weights @ pair.x - foot, 1 / (first @ first + UNDERFLOW)
    skew = first @ second * inverse
    across = second - first * skew
    along_second = across @ offset / maximum(across @ across, PARALLEL * (second @ second) + UNDERFLOW)
    along_first = first @ offset * inverse - skew * along_second
    offset = offset - first * along_first - second * along_second
    weights = weights - spans[0] * along_first - spans[1] * along_second

    normal, force = offset / norm(offset), -pair.net[0]
    wanted = force + (normal * (rise + rise_slope * (norm(offset) - distance)) - weights @ pair.moved) * stiffness
    push = wanted @ normal
    answer = _within_cone(normal, maximum(push, 0), wanted - push * normal, pair.drive[0])
    return np.array([answer, *np.outer(weights, force)])


CONTACT_LAW = TracedLaw(contact, corners=4, constants=25, drives=1, shared=0)


@ti.func
def _set_direction(a: ti.template(), g: int, entry: int, tangent: int, direction: ti.math.vec3) -> None:
    for axis in ti.static(range(3)):
        a.contact_tape[g, entry, _DIRECTIONS + 3 * tangent + axis] = direction[axis]


@ti.func
def _set_span(a: ti.template(), g: int, entry: int, tangent: int, first: int, second: int) -> None:
    a.contact_tape[g, entry, _SPANS + 4 * tangent + first] = -1.0
    a.contact_tape[g, entry, _SPANS + 4 * tangent + second] = 1.0


@ti.func
def find_tangents(a: ti.template(), g: int, entry: int) -> None:
    """Into columns that are zero."""
    count = int(a.contact_tape[g, entry, ti.static(WORKING_CONTACT["count"][0])])
    feature = int(a.contact_tape[g, entry, ti.static(WORKING_CONTACT["feature"][0])])
    normal = ti.math.vec3([a.contact_tape[g, entry, _NORMAL + axis] for axis in ti.static(range(3))])
    if count == 4:  # a vertex on a face, or two edges
        _set_span(a, g, entry, 0, 1 - feature, 2 - feature)
        _set_span(a, g, entry, 1, 1 + feature, 3)
    elif count == 3:  # a face on a feature edge
        found, first = 0, -1
        for corner in range(3):
            if a.contact_tape[g, entry, _WEIGHTS + corner] > INSIDE:
                if first >= 0:
                    _set_span(a, g, entry, found, first, corner)
                    found += 1
                else:
                    first = corner
        edge = contacts.table_vector(a.feature_edges, feature, 3)
        if found < 2 and dot(edge, normal) * dot(edge, normal) < SQUARE:
            _set_direction(a, g, entry, found, edge)
    elif squared(cross(contacts.table_vector(a.triangles, feature, vertex_triangle.NORMAL), normal)) < SQUARE:
        for tangent in range(2):
            _set_direction(
                a, g, entry, tangent, contacts.table_vector(a.triangles, feature, vertex_triangle.AXES + 3 * tangent)
            )
    else:  # a vertex on a triangle's side or corner
        for corner in range(3):
            side = contacts.table_vector(a.triangles, feature, 3 * ((corner + 1) % 3))
            side = side - contacts.table_vector(a.triangles, feature, 3 * corner)
            if dot(side, normal) * dot(side, normal) < SQUARE * squared(side):
                _set_direction(a, g, entry, 0, side)
