"""Contact within the solve: after each global step, a projection to free space, with friction.

Moving only the touching vertices would not hold the body up, because the next global step forgets where they were
put. So the projection finds contact forces, and passes them through the global solve, which moves the body as its
mass and stiffness demand. It is one step of projected gradient ascent on the dual problem, with an exact line search.
`stride` is the length of the iteration's own step.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.physics.contact import coulomb
from taichi_softbody.physics.vectors import dot, squared
from taichi_softbody.solver import probes
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.probes import CHANGE, COUNT, FORCE, LANE, NORMAL, VERTICES, WEIGHTS

vec3: TypeAlias = ti.math.vec3

MOST_BOLDNESS = 1e4  # a contact can feel at most this many times its own mass
FINAL_PASSES = 4


@ti.func
def _scatter(a: ti.template(), w: int, contact: int, force: vec3) -> None:
    row, lane = probes.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
    for i in range(a.contact_owners[w, contact, COUNT]):
        vertex = a.contact_owners[w, contact, VERTICES + i]
        probes.add(a.residual, w, vertex, lane, force * a.contacts[0, 0, row + WEIGHTS + i])


@ti.func
def _moved(a: ti.template(), g: int, w: int, contact: int) -> vec3:
    row, lane, total = probes.contact_row(a, w, contact), a.contact_owners[w, contact, LANE], vec3(0)
    for i in range(a.contact_owners[w, contact, COUNT]):
        vertex = a.contact_owners[w, contact, VERTICES + i]
        moved = probes.read(a.x, g, vertex, lane) - probes.read(a.start, w, vertex, lane)
        total = total + moved * a.contacts[0, 0, row + WEIGHTS + i]
    return total


@ti.func
def add_force(a: ti.template(), w: int, contact: int) -> None:
    force = probes.contact_vector(a, probes.contact_row(a, w, contact), FORCE)
    if squared(force) > 0:
        _scatter(a, w, contact, force)


@ti.func
def propose(a: ti.template(), stride: float, g: int, w: int, contact: int) -> None:
    """Add the change that a contact wants to the residual, and note the work that it expects that to do."""
    row, lane = probes.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
    normal, force = probes.contact_vector(a, row, NORMAL), probes.contact_vector(a, row, FORCE)
    short = normal * a.contacts[0, 0, row + probes.RISE] - _moved(a, g, w, contact)
    expected = 0.0
    if squared(force) > 0 or dot(short, normal) > 0:
        stiffness = a.contacts[0, 0, row + probes.INERTIA] * (1 + a.boldness[g, 0][lane]) / stride
        change = coulomb(force + short * stiffness, normal, a.contacts[0, 0, row + probes.FRICTION]) - force
        probes.set_contact_vector(a, row, CHANGE, change)
        _scatter(a, w, contact, change)
        expected = squared(change) / stiffness
    a.contacts[0, 0, row + probes.EXPECTED] = expected


@ti.func
def line_search(a: ti.template(), p: ti.template(), stride: float, g: int, w: int) -> Any:
    """Given the global solve of the changes, take the best share of them. Gives that share, per lane."""
    expected, actual, taken = p.Lanes(0), p.Lanes(0), p.Lanes(0)
    for contact in range(probes.count(a, w)):
        row, lane = probes.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
        if a.contacts[0, 0, row + probes.EXPECTED] > 0:
            change, work = probes.contact_vector(a, row, CHANGE), 0.0
            for i in range(a.contact_owners[w, contact, COUNT]):
                direction = probes.read(a.direction, w, a.contact_owners[w, contact, VERTICES + i], lane)
                work += dot(change, direction) * a.contacts[0, 0, row + WEIGHTS + i]
            expected[lane] += a.contacts[0, 0, row + probes.EXPECTED]
            actual[lane] += work * stride
    for lane in range(p.lanes):
        if actual[lane] > 0:
            best = expected[lane] / actual[lane]
            taken[lane] = ti.min(best, 1.0)  # any further, and forces could leave their friction cones
            a.boldness[g, 0][lane] = ti.min(ti.max((1 + a.boldness[g, 0][lane]) * best - 1, 0.0), MOST_BOLDNESS)
    for contact in range(probes.count(a, w)):
        row = probes.contact_row(a, w, contact)
        if a.contacts[0, 0, row + probes.EXPECTED] > 0:
            change = probes.contact_vector(a, row, CHANGE) * taken[a.contact_owners[w, contact, LANE]]
            probes.set_contact_vector(a, row, FORCE, probes.contact_vector(a, row, FORCE) + change)
    return taken


@macro
def follow(a: Any, scale: Any, g: Any, w: Any, row: Any) -> None:
    """Move by `scale` times the global solve of the changes."""
    ours, its = flat(a.move, w, row), flat(a.x, g, row)
    move = ti.lang.impl.expr_init(at(a.direction, 0, ours) * scale)
    for array, index in ((a.move, ours), (a.correction, its), (a.x, its)):
        at(array, 0, index)._assign(at(array, 0, index) + move)


@ti.func
def finish(a: ti.template(), g: int, w: int) -> None:
    """Keep the forces for the next step, and lift any point that the solve has left too close, as an impulse would."""
    for contact in range(probes.count(a, w)):
        force = probes.contact_vector(a, probes.contact_row(a, w, contact), FORCE)
        probe, lane = a.contact_owners[w, contact, probes.PROBE], a.contact_owners[w, contact, LANE]
        probes.add(a.contact_force, g, probe, lane, force)
    for _ in range(FINAL_PASSES):
        lifted = False
        for contact in range(probes.count(a, w)):
            row, lane = probes.contact_row(a, w, contact), a.contact_owners[w, contact, LANE]
            normal = probes.contact_vector(a, row, NORMAL)
            short = a.contacts[0, 0, row + probes.LEAST_RISE] - dot(normal, _moved(a, g, w, contact))
            if short > 0:
                lifted, impulse = True, short * a.contacts[0, 0, row + probes.INERTIA]
                for i in range(a.contact_owners[w, contact, COUNT]):
                    vertex, weight = a.contact_owners[w, contact, VERTICES + i], a.contacts[0, 0, row + WEIGHTS + i]
                    lift = normal * (impulse * weight * a.free[3 * vertex] / a.inertia[3 * vertex])
                    probes.add(a.x, g, vertex, lane, lift)
                    probes.add(a.v, g, vertex, lane, lift / a.h)
        if not lifted:
            break
