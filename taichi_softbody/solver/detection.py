"""Finding contacts, from the positions at the start of a step, when nothing crosses.

A vertex meets the nearest points of the obstacles. A triangle meets an obstacle that comes nearer to it than to any
of its corners: a spike against its face, or a thin edge between its vertices. Each probe keeps a clearance, a lower
bound on its distance from the obstacles that shrinks as it moves, and is not looked up again until that runs low.
"""

from typing import TypeAlias

from taichi_softbody.backend import ti
from taichi_softbody.physics.contact import coulomb, heights, point_offset, triangle_offset
from taichi_softbody.physics.vectors import cross, dot, length, lowest
from taichi_softbody.solver import probes

vec3: TypeAlias = ti.math.vec3
mat3: TypeAlias = ti.math.mat3

CAUTION = 1.5  # a probe's contacts are those within this times the contact gap plus its predicted travel
LOOKAHEAD = 6.0  # contact gaps: how much further a lookup goes, to earn clearance
NEARER = 0.98  # of its corners' distance, for a triangle's own contact; it keeps them out of flat contact
RECOVERY = 0.1  # of the gap, regained per step by a contact that is too close; faster would kick the body away
LEAST_GAP = 0.5  # of the gap: what the solve's leftover error may not eat into


@ti.func
def _record(a: ti.template(), g: int, w: int, lane: int, probe: int, weights: vec3, offset: vec3, face: int) -> None:
    contact, distance = a.contact_count[w, 0], length(offset)
    inertia = 0.0
    for i in ti.static(range(3)):
        inertia += weights[i] * a.inertia[3 * a.probes[probe, i]]
    if distance > 0:
        normal, friction = offset / distance, a.triangles[face, 12]
        # Start from the force of the last step. A vertex's next contact takes what this one leaves.
        force = coulomb(probes.read(a.contact_force, g, probe, lane), normal, friction)
        probes.add(a.contact_force, g, probe, lane, vec3(0) - force)
        a.contact_count[w, 0] = contact + 1
        a.contact_owners[w, contact, 0], a.contact_owners[w, contact, 1] = probe, lane
        probes.set_contact_vector(a, w, contact, probes.WEIGHTS, weights)
        probes.set_contact_vector(a, w, contact, probes.NORMAL, normal)
        probes.set_contact_vector(a, w, contact, probes.FORCE, force)
        a.contacts[w, contact, probes.RISE] = ti.min(a.gap - distance, RECOVERY * a.gap)
        a.contacts[w, contact, probes.LEAST_RISE] = ti.min(LEAST_GAP * a.gap - distance, 0.0)
        a.contacts[w, contact, probes.FRICTION] = friction
        a.contacts[w, contact, probes.INERTIA] = inertia


@ti.func
def _probe_vertex(a: ti.template(), g: int, w: int, lane: int, probe: int, radius: float) -> None:
    point = probes.read(a.start, w, probe, lane)
    # A contact's plane also guards against whatever is behind it, such as the next triangle of a flat floor.
    normals, depths = mat3(0), vec3(1)
    for found in range(probes.CONTACTS_PER_VERTEX):
        nearest, offset, face = radius + ti.select(found == 0, LOOKAHEAD * a.gap, 0.0), vec3(0), -1
        node = -1
        while True:
            node = probes.next_leaf(a, node + 1, point, point, nearest)
            if node >= a.bounds.shape[0]:
                break
            candidate = point_offset(point, probes.obstacle_triangle(a, a.links[node, 1]))
            exposed = lowest(vec3([depths[i] - dot(normals[i, :], candidate) for i in ti.static(range(3))])) > 0
            if length(candidate) < nearest and exposed:
                nearest, offset, face = length(candidate), candidate, a.links[node, 1]
        if found == 0:
            a.clearance[g, probe][lane] = nearest
        if face < 0 or nearest >= radius:
            break
        _record(a, g, w, lane, probe, vec3(1, 0, 0), offset, face)
        depths[found] = nearest - 0.01 * a.gap
        for axis in ti.static(range(3)):
            normals[found, axis] = offset[axis] / nearest


@ti.func
def _probe_triangle(a: ti.template(), g: int, w: int, lane: int, probe: int, radius: float) -> None:
    ours = probes.body_triangle(a, a.start, w, probe, lane)
    low, high = probes.bounding_box(ours)
    nearest, weights, offset, face = radius + LOOKAHEAD * a.gap, vec3(0), vec3(0), -1
    for i in ti.static(range(3)):
        nearest = ti.min(nearest, NEARER * a.clearance[g, a.probes[probe, i]][lane])
    normal = cross(ours[1, :] - ours[0, :], ours[2, :] - ours[0, :])
    normal /= length(normal) + 1e-30
    node = -1
    while True:
        node = probes.next_leaf(a, node + 1, low, high, nearest)
        if node >= a.bounds.shape[0]:
            break
        index = a.links[node, 1]
        theirs = probes.obstacle_triangle(a, index)
        if probes.one_sided(heights(ours, theirs[0, :], probes.obstacle_normal(a, index))) >= nearest:
            continue
        if probes.one_sided(heights(theirs, ours[0, :], normal)) >= nearest:
            continue
        candidate_weights, candidate = triangle_offset(ours, theirs)
        if length(candidate) < nearest:
            nearest, weights, offset, face = length(candidate), candidate_weights, candidate, index
    a.clearance[g, probe][lane] = nearest
    if face >= 0 and nearest < radius:
        _record(a, g, w, lane, probe, weights, offset, face)


@ti.func
def find_contacts(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    a.contact_count[w, 0] = 0
    probes.measure_travel(a, p, g, w)
    lanes = probes.live_lanes(a, p, g)
    for probe in range(a.probes.shape[0]):
        radius = (probes.probe_travel(a, w, probe) + a.gap) * CAUTION
        spare = a.clearance[g, probe] - radius
        for lane in range(lanes):
            if spare[lane] < 0:
                if probe < a.vertex_probes:
                    _probe_vertex(a, g, w, lane, probe, radius[lane])
                else:
                    _probe_triangle(a, g, w, lane, probe, radius[lane])
                for axis in ti.static(range(3)):
                    a.contact_force[g, 3 * probe + axis][lane] = 0
