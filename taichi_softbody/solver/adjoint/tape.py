"""What a taped step keeps for its reverse pass: for each implicit step, the solution and the contacts.

`tape` has each vertex's move less its velocity's, which is small enough to store at half precision. From those and the
state at the start of the control step, the adjoint finds every state in between without solving anything.
"""

import math
from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.vectors import squared
from taichi_softbody.solver.collision import contacts
from taichi_softbody.solver.layout import BODY, Tables, _fields, size_of

# The rows of `exact_tape` for each implicit step: these two, then some for each body, and then the reactions.
MASS_SCALE, UNTAPED = 0, 1  # the second is above 0 if the step did what the tape cannot tell
OF_BODIES = "braking", "extrapolation"
HELD_BACK = 0.5  # contact gaps: a vertex that continuous collision detection moved this far has left its contacts
SOFT = 100.0  # stiffness over inertia, up to which half precision serves a body that touches nothing
SPLITTER = 2.0**13 + 1  # Veltkamp's, which leaves the 11 bits of half precision
CONTACTS_PER_VERTEX = 3  # with a force, on average

# The columns of `contact_tape`, which lists the contacts that have a force.
_COPIED = {
    "normal": (contacts.NORMAL, 3),
    "reaction": (contacts.FORCE, 3),
    "rise": (contacts.RISE, 1),
    "rise_slope": (contacts.RISE_SLOPE, 1),
    "friction": (contacts.FRICTION, 1),
    "inertia": (contacts.INERTIA, 1),
    "distance": (contacts.DISTANCE, 1),
    "feature": (contacts.FEATURE, 1),
}
_CONTACT = {"lane": 1, "probe": 1, "count": 1, "vertices": 4, "weights": 4} | {
    name: size for name, (_, size) in _COPIED.items()
}
CONTACT = _fields(_CONTACT)
# What the adjoint works out for a contact or an element of the ground: see constraints.py.
_DUAL = {"jacobian": 9, "stiffness": 1} | dict.fromkeys(("force", "miss", "search", "image", "new_image"), 3)
DUAL = _fields(_DUAL)
WORKING_CONTACT = _fields(_CONTACT | _DUAL | {"spans": 8, "directions": 6})


def tape_tables(body_length: float, ratio: float) -> Tables:
    """The scale puts the tape within the range of half precision."""
    return {"tape_scale": 2.0 ** round(math.log2(1e4 / max(body_length, 1e-9))), "half_tape": ratio <= SOFT}


def exact_rows(bodies: Any, reactions: Any) -> Any:
    return 2 + len(OF_BODIES) * bodies + reactions


@macro
def exact_start(a: Any, substep: Any) -> Any:
    return substep * exact_rows(a.body_constants.rows, _reactions(a))


@macro
def reactions_start(a: Any, substep: Any) -> Any:
    return exact_start(a, substep) + exact_rows(a.body_constants.rows, 0)


def _reactions(a: Any) -> Any:
    return a.reactions.shape[1] if a.plan.reacting else 0


@macro
def copy_body(a: Any, substep: Any, g: Any, w: Any, body: Any) -> None:
    """To the tape, or in the adjoint from it."""
    first = exact_start(a, substep) + exact_rows(body, 0)
    for row, name in enumerate(OF_BODIES):
        places = at(a.exact_tape, g, first + row), at(a.bodies, w, size_of(BODY) * body + BODY[name][0])
        target, source = places[:: -1 if a.plan.adjoint else 1]
        target._assign(source)


@macro
def _copy_contact(a: Any, g: Any, w: Any, contact: Any, entry: Any) -> None:
    def owner(column: int) -> Any:
        return ti.cast(at(a.contact_owners, w, contact, column), ti.f32)

    def value(column: int) -> Any:
        return at(a.contacts, w, contact, column)

    count = owner(contacts.COUNT)
    columns = [owner(contacts.LANE), owner(contacts.PROBE), count, *(owner(contacts.VERTICES + i) for i in range(4))]
    columns += [ti.select(count > i, value(contacts.WEIGHTS + i), 0.0) for i in range(4)]
    columns += [value(first + i) for first, size in _COPIED.values() for i in range(size)]
    for column, taped in enumerate(columns):
        at(a.contact_tape, g, entry, column)._assign(taped)


@ti.func
def begin(a: ti.template(), substep: int, g: int) -> None:
    """Before the velocity is replaced."""
    for row in range(a.v.shape[1]):
        a.tape[g, substep * a.v.shape[1] + row] = a.v[g, row] * a.h


@ti.func
def finish(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    """At the end of the implicit step."""
    untaped, first = p.Lanes(0), exact_start(a, substep)
    for row in range(a.v.shape[1]):
        moved = a.moved[w, row]
        if ti.static(p.obstacles):
            held = a.x[g, row] - (a.start[w, row] + moved)
            moved, untaped = moved + held, ti.max(untaped, ti.max(held, 0 - held) - HELD_BACK * a.gap)
        a.tape[g, substep * a.v.shape[1] + row] = (moved - a.tape[g, substep * a.v.shape[1] + row]) * a.tape_scale
    for body in range(a.body_constants.rows):
        copy_body(a, substep, g, w, body)
    if ti.static(p.constrained):
        a.exact_tape[g, first + MASS_SCALE] = a.contact_mass_scale[g, 0]
    if ti.static(len(p.reacting)):
        for row in range(a.reactions.shape[1]):
            a.exact_tape[g, reactions_start(a, substep) + row] = a.reactions[g, row]
    if ti.static(p.collides):
        entry = a.contact_tape_starts[g, substep]
        for contact in range(contacts.count(a, w)):
            if squared(contacts.contact_vector(a, contacts.contact_row(a, w, contact), contacts.FORCE)) > 0:
                if entry < a.contact_tape.shape[1]:
                    _copy_contact(a, g, w, contact, entry)
                    entry += 1
                else:
                    untaped[a.contact_owners[w, contact, contacts.LANE]] = 1
        a.contact_tape_starts[g, substep + 1] = entry
    a.exact_tape[g, first + UNTAPED] = untaped


@ti.func
def round_to_half(a: ti.template(), p: ti.template(), g: int) -> None:
    """After the last implicit step. Each number makes up for the rounding of the two before it (noise shaping).

    Replaying sums the tape twice. Its rounding would otherwise build up to a strain that a thin part feels.
    """
    for row in range(a.v.shape[1]):
        last, earlier = p.Lanes(0), p.Lanes(0)
        for substep in range(a.implicit_steps):
            wanted = a.tape[g, substep * a.v.shape[1] + row] + last + (last - earlier)
            split = wanted * SPLITTER
            rounded = split - (split - wanted)
            a.tape[g, substep * a.v.shape[1] + row], last, earlier = rounded, wanted - rounded, last
