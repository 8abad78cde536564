"""The contact solve: projected gradient ascent on the dual problem, within each iteration of the step.

Each contact proposes the change of force that would satisfy Coulomb's law if it moved a mass of its own, times
`contact_mass_scale`. The changes go through the global solve, so the whole body feels them, and an exact line search
finds the best share. That share corrects the scale for next time, as in Barzilai and Borwein's method. The dual
iterations go on until no contact is further from its law than the body's `slip`: see iteration.py.
"""

from typing import TypeAlias

from taichi_softbody.backend import ti
from taichi_softbody.physics.contact import coulomb
from taichi_softbody.physics.vectors import dot, squared
from taichi_softbody.solver.collision import contacts
from taichi_softbody.solver.collision.contacts import CHANGE, COUNT, FORCE, LANE, NORMAL, VERTICES, WEIGHTS
from taichi_softbody.solver.passes import env_lane

vec3: TypeAlias = ti.math.vec3

FINAL_PASSES = 4


@ti.func
def _scatter(a: ti.template(), target: ti.template(), owner: int, w: int, contact: int, force: vec3) -> None:
    row, lane = contacts.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
    for i in range(a.contact_owners[w, contact, COUNT]):
        vertex = a.contact_owners[w, contact, VERTICES + i]
        contacts.add(target, owner, vertex, lane, force * a.contacts[0, 0, row + WEIGHTS + i])


@ti.func
def _gather(a: ti.template(), first: ti.template(), second: ti.template(), w: int, contact: int) -> vec3:
    """The sum of two arrays at the contact's point. The second may be None."""
    row, lane, total = contacts.contact_row(a, w, contact), a.contact_owners[w, contact, LANE], vec3(0)
    for i in range(a.contact_owners[w, contact, COUNT]):
        vertex = a.contact_owners[w, contact, VERTICES + i]
        moved = contacts.read(first, w, vertex, lane)
        if ti.static(second):
            moved = moved + contacts.read(second, w, vertex, lane)
        total = total + moved * a.contacts[0, 0, row + WEIGHTS + i]
    return total


@ti.func
def add_force(a: ti.template(), w: int, contact: int) -> None:
    force = contacts.contact_vector(a, contacts.contact_row(a, w, contact), FORCE)
    if squared(force) > 0:
        _scatter(a, a.residual, w, w, contact, force)


@ti.func
def propose(a: ti.template(), g: int, w: int, contact: int) -> None:
    """Take the chosen share of the last change, and add the next one to the load."""
    row, lane = contacts.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
    pushing = env_lane(a, w, "pushing", lane)
    if pushing > 0 or env_lane(a, w, "solving", lane) > env_lane(a, w, "dual_iteration", lane):
        normal, force = contacts.contact_vector(a, row, NORMAL), contacts.contact_vector(a, row, FORCE)
        if pushing > 0:
            force = force + contacts.contact_vector(a, row, CHANGE) * env_lane(a, w, "share", lane)
            contacts.set_contact_vector(a, row, FORCE, force)
        short = normal * a.contacts[0, 0, row + contacts.RISE] - _gather(a, a.moved, a.direction, w, contact)
        if ti.static(a.plan.moving):
            short = short + contacts.contact_vector(a, row, contacts.CARRY)
        change = vec3(0)
        if squared(force) > 0 or dot(short, normal) > 0:
            stiffness = a.contacts[0, 0, row + contacts.INERTIA] * (1 + a.contact_mass_scale[g, 0][lane])
            change = coulomb(force + short * stiffness, normal, a.contacts[0, 0, row + contacts.FRICTION]) - force
            _scatter(a, a.load, w, w, contact, change)
            first, slip = a.contact_owners[w, contact, VERTICES], stiffness * a.most_slip
            contacts.increase(a.demand, w, 2 * first, lane, squared(change) / stiffness)
            contacts.increase(a.demand, w, 2 * first + 1, lane, ti.select(squared(change) > slip * slip, 1.0, 0.0))
        contacts.set_contact_vector(a, row, CHANGE, change)


@ti.func
def finish(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Keep the forces for the next step, and lift any point that the solve has left too close, as an impulse would."""
    for contact in range(contacts.count(a, w)):
        force = contacts.contact_vector(a, contacts.contact_row(a, w, contact), FORCE)
        probe, lane = a.contact_owners[w, contact, contacts.PROBE], a.contact_owners[w, contact, LANE]
        contacts.add(a.contact_force, g, probe, lane, force)
        if squared(force) > 0:
            _scatter(a, a.contact_sum, g, w, contact, force)
        if ti.static(p.second_order):
            for i in range(a.contact_owners[w, contact, COUNT] * ti.select(squared(force) > 0, 1, 0)):
                contacts.note_touch(a, p, g, a.contact_owners[w, contact, VERTICES + i], lane)
    for _ in range(FINAL_PASSES):
        lifted = False
        for contact in range(contacts.count(a, w)):
            row, lane = contacts.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
            normal = contacts.contact_vector(a, row, NORMAL)
            short = a.contacts[0, 0, row + contacts.LEAST_RISE] - dot(normal, _gather(a, a.moved, None, w, contact))
            if short > 0:
                lifted, impulse = True, short * a.contacts[0, 0, row + contacts.OWN_INERTIA]
                _scatter(a, a.contact_sum, g, w, contact, normal * impulse)
                for i in range(a.contact_owners[w, contact, COUNT]):
                    vertex, weight = a.contact_owners[w, contact, VERTICES + i], a.contacts[0, 0, row + WEIGHTS + i]
                    lift = normal * (impulse * weight * contacts.compliance(a, g, lane, vertex, "inertia"))
                    contacts.add(a.moved, w, vertex, lane, lift)
                    contacts.add(a.x, g, vertex, lane, lift)
                    contacts.add(a.v, g, vertex, lane, lift / a.h)
                    contacts.note_touch(a, p, g, vertex, lane)
        if not lifted:
            break
