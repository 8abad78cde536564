"""Contact within the solve: after each global step, a projection to free space, with friction.

Moving only the touching vertices would not hold the body up, because the next global step forgets where they were
put. So the projection finds contact forces, and passes them through the global solve, which moves the body as its
mass and stiffness demand. It is one step of projected gradient ascent on the dual problem, with an exact line search.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import ti
from taichi_softbody.physics.contact import coulomb
from taichi_softbody.physics.vectors import dot, squared
from taichi_softbody.solver import probes
from taichi_softbody.solver.linear import global_solve

vec3: TypeAlias = ti.math.vec3

MOST_BOLDNESS = 1e4  # a contact can feel at most this many times its own mass
FINAL_PASSES = 4


@ti.func
def _gather(a: ti.template(), array: ti.template(), owner: int, w: int, contact: int) -> vec3:
    """The value of a vertex array at the contact's point."""
    probe, lane, total = a.contact_owners[w, contact, 0], a.contact_owners[w, contact, 1], vec3(0)
    for i in range(ti.select(probe < a.vertex_probes, 1, 3)):
        total += probes.read(array, owner, a.probes[probe, i], lane) * a.contacts[w, contact, probes.WEIGHTS + i]
    return total


@ti.func
def _scatter(a: ti.template(), w: int, contact: int, force: vec3) -> None:
    probe, lane = a.contact_owners[w, contact, 0], a.contact_owners[w, contact, 1]
    for i in range(ti.select(probe < a.vertex_probes, 1, 3)):
        probes.add(a.residual, w, a.probes[probe, i], lane, force * a.contacts[w, contact, probes.WEIGHTS + i])


@ti.func
def _moved(a: ti.template(), g: int, w: int, contact: int) -> vec3:
    return _gather(a, a.x, g, w, contact) - _gather(a, a.start, w, w, contact)


@ti.func
def add_contact_forces(a: ti.template(), w: int) -> None:
    for contact in range(a.contact_count[w, 0]):
        _scatter(a, w, contact, probes.contact_vector(a, w, contact, probes.FORCE))


@ti.func
def _propose(a: ti.template(), p: ti.template(), stride: float, g: int, w: int) -> Any:
    """Put the change that each contact wants in the residual. Gives, per lane, the work that it expects them to do."""
    for row in range(a.rows):
        a.residual[w, row] = p.Lanes(0)
    expected = p.Lanes(0)
    for contact in range(a.contact_count[w, 0]):
        lane = a.contact_owners[w, contact, 1]
        normal = probes.contact_vector(a, w, contact, probes.NORMAL)
        force = probes.contact_vector(a, w, contact, probes.FORCE)
        stiffness = a.contacts[w, contact, probes.INERTIA] * (1 + a.boldness[g, 0][lane]) / stride
        wanted = force + (normal * a.contacts[w, contact, probes.RISE] - _moved(a, g, w, contact)) * stiffness
        change = coulomb(wanted, normal, a.contacts[w, contact, probes.FRICTION]) - force
        probes.set_contact_vector(a, w, contact, probes.CHANGE, change)
        _scatter(a, w, contact, change)
        expected[lane] += squared(change) / stiffness
    return expected


@ti.func
def project(a: ti.template(), p: ti.template(), stride: float, g: int, w: int) -> None:
    """`stride` is that of the iteration's own step. A lane with no contact is moved by exactly zero."""
    if a.contact_count[w, 0] > 0:
        expected = _propose(a, p, stride, g, w)
        global_solve(a, p, w)
        actual, taken = p.Lanes(0), p.Lanes(0)
        for contact in range(a.contact_count[w, 0]):
            change = probes.contact_vector(a, w, contact, probes.CHANGE)
            actual[a.contact_owners[w, contact, 1]] += dot(change, _gather(a, a.direction, w, w, contact)) * stride
        for lane in range(p.lanes):
            if actual[lane] > 0:
                best = expected[lane] / actual[lane]
                taken[lane] = ti.min(best, 1.0)  # any further, and forces could leave their friction cones
                a.boldness[g, 0][lane] = ti.math.clamp((1 + a.boldness[g, 0][lane]) * best - 1, 0.0, MOST_BOLDNESS)
        for contact in range(a.contact_count[w, 0]):
            change = probes.contact_vector(a, w, contact, probes.CHANGE) * taken[a.contact_owners[w, contact, 1]]
            force = probes.contact_vector(a, w, contact, probes.FORCE) + change
            probes.set_contact_vector(a, w, contact, probes.FORCE, force)
        scale = taken * stride
        for row in range(a.rows):
            move = a.direction[w, row] * scale
            a.move[w, row] = a.move[w, row] + move
            a.correction[g, row], a.x[g, row] = a.correction[g, row] + move, a.x[g, row] + move


@ti.func
def finish(a: ti.template(), g: int, w: int) -> None:
    """Keep the forces for the next step, and lift any point that the solve has left too close."""
    for contact in range(a.contact_count[w, 0]):
        probe, lane = a.contact_owners[w, contact, 0], a.contact_owners[w, contact, 1]
        probes.add(a.contact_force, g, probe, lane, probes.contact_vector(a, w, contact, probes.FORCE))
    for _ in range(FINAL_PASSES):
        lifted = False
        for contact in range(a.contact_count[w, 0]):
            normal = probes.contact_vector(a, w, contact, probes.NORMAL)
            short = a.contacts[w, contact, probes.LEAST_RISE] - dot(normal, _moved(a, g, w, contact))
            if short > 0:
                lifted = True
                probe, lane = a.contact_owners[w, contact, 0], a.contact_owners[w, contact, 1]
                weights = probes.contact_vector(a, w, contact, probes.WEIGHTS)
                for i in range(3):
                    vertex = a.probes[probe, i]
                    lift = normal * (short * weights[i] / squared(weights) * a.free[3 * vertex])
                    probes.add(a.x, g, vertex, lane, lift)
                    probes.add(a.v, g, vertex, lane, lift / a.h)
        if not lifted:
            break
