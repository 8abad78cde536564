"""Finding contacts with the obstacles, from the positions at the start of a step, when nothing crosses.

A vertex meets the nearest points of the obstacles. Inner vertices count too, because a hard hit can drive them through
the body's own surface. A triangle meets a feature edge that comes between its corners. Each vertex and patch keeps a
clearance, a lower bound on its distance that shrinks as it moves, and is not looked up again until that runs low.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.solver.collision import contacts, feature_edges, packets, poses, vertex_triangle
from taichi_softbody.solver.collision.poses import BEYOND, EDGES, START, TRIANGLES
from taichi_softbody.solver.passes import env_row

vec3: TypeAlias = ti.math.vec3
vec4: TypeAlias = ti.math.vec4
ivec4: TypeAlias = ti.math.ivec4

CAUTION = 1.2  # a probe's contacts are those within this times the contact gap plus its predicted travel
LOOKAHEAD = 7.0  # contact gaps: how much further a lookup goes, to earn clearance


@macro
def _radius(a: Any, w: Any, row: Any) -> Any:
    """Within which a vertex or patch has contacts, in every lane."""
    return (at(a.travel, w, row) + env_row(a, w, "slack") + a.gap) * CAUTION


@macro
def _reach(a: Any, clearance: Any, radius: Any) -> Any:
    """What was nearly touching will earn no clearance, so it is not worth looking further."""
    return radius + ti.select(clearance > a.gap, LOOKAHEAD * a.gap, 0.0)


@ti.func
def _look_up_cluster(a: ti.template(), g: int, w: int, lane: int, cluster: int) -> None:
    packet, radii = ti.static(packets.empty(1)), packets.filled(0.0)
    low, high, widest, clearance = vec3(packets.FAR), vec3(-packets.FAR), 0.0, packets.FAR
    for slot in range(PATCH):
        vertex = a.clusters[PATCH * cluster + slot]
        packets.load(packet, a.clusters, a.start, w, lane, cluster, slot)
        point, radius = contacts.read(a.start, w, vertex, lane), _radius(a, w, vertex)[lane]
        low, high = packets.least(low, point), packets.greatest(high, point)
        widest, clearance = packets.greatest(widest, radius), packets.least(clearance, a.clearance[g, vertex][lane])
        radii[slot] = radius
    reach = _reach(a, clearance, widest)
    nearest, found = packets.filled(reach), ti.static(vertex_triangle.nothing_found())
    for obstacle in range(poses.count(a)):
        local = ti.static(poses.local_packet(a, g, lane, obstacle, START, packet))
        least, most = poses.local_box(a, g, lane, obstacle, START, low, high)
        node, end = a.trees[obstacle, TRIANGLES] - 1, a.trees[obstacle, EDGES]
        while True:
            node = contacts.next_leaf(a, node + 1, end, least, most, reach)
            if node >= end:
                break
            heights = vertex_triangle.heights(local, a, a.links[node, 1])
            apart = packets.greatest(heights, 0 - heights, vertex_triangle.from_box(local, a, node))
            if packets.lowest(apart - radii) >= 0:
                nearest = packets.least(nearest, apart)
            else:
                offsets = ti.static(vertex_triangle.offsets(local, a, a.links[node, 1], heights))
                nearest = packets.least(nearest, offsets[0])
                if packets.lowest(offsets[0] - radii) < 0:
                    in_world = ti.static(poses.turned_offsets(a, g, lane, obstacle, offsets))
                    vertex_triangle.keep_exposed(found, in_world, a, a.links[node, 1], radii)
    for slot in range(PATCH):
        vertex = a.clusters[PATCH * cluster + slot]
        if slot == 0 or vertex != a.clusters[PATCH * cluster]:
            if nearest[slot] < radii[slot]:
                own = ti.Matrix([[part[slot] for part in ti.static(contact)] for contact in ti.static(found)])
                for i in range(contacts.CONTACTS_PER_VERTEX):
                    distance = own[i, 0]
                    if 0 < distance < packets.FAR:
                        normal = vec3(own[i, 1], own[i, 2], own[i, 3]) / distance
                        face, alone = int(own[i, 4]), ivec4(vertex)
                        friction = a.triangles[face, vertex_triangle.FRICTION]
                        foot = contacts.read(a.start, w, vertex, lane) - normal * distance
                        carry = poses.carry(a, g, lane, a.obstacle_of[face], foot)
                        contacts.record(
                            a, g, w, lane, vertex, 1, alone, vec4(1), normal, distance, a.gap, friction, carry, face
                        )
            contacts.forget_force(a, g, vertex, lane)
            a.clearance[g, vertex][lane] = nearest[slot]


@ti.func
def _look_up_patch(a: ti.template(), g: int, w: int, lane: int, patch: int, radius: float) -> None:
    low, high = contacts.patch_box(a, a.start, w, lane, patch)
    packet, loaded = ti.static(packets.empty(3)), 0
    reach = _reach(a, a.clearance[g, a.vertices + patch][lane], radius)
    clearance, found = reach, ti.static(packets.variables(radius, 0, 0, 0, 0, 0, 0, -1))
    for obstacle in range(poses.count(a)):
        least, most = poses.local_box(a, g, lane, obstacle, START, low, high)
        node, end = a.trees[obstacle, EDGES] - 1, a.trees[obstacle, BEYOND]
        while True:
            node = contacts.next_leaf(a, node + 1, end, least, most, reach)
            if node >= end:
                break
            for slot in range(loaded, PATCH):  # not before it is needed
                packets.load(packet, a.faces, a.start, w, lane, patch, slot)
            loaded = PATCH
            corners = ti.static(poses.local_packet(a, g, lane, obstacle, START, packet))
            local = ti.static(feature_edges.placed(corners, a, a.links[node, 1]))
            distances, hopes = feature_edges.bounds(local, a, a.links[node, 1])
            clearance = packets.least(clearance, packets.lowest(distances))
            reach = packets.greatest(clearance, radius)
            if packets.lowest(hopes - found[0]) < 0:
                feature_edges.keep_nearer(found, local, a, a.links[node, 1], hopes)
    a.clearance[g, a.vertices + patch][lane] = clearance
    for slot in range(PATCH):
        face, edge = PATCH * patch + slot, int(found[7][slot])
        if edge >= 0 and slot < a.patches[patch, 0]:
            distance, friction, normal = found[0][slot], a.feature_edges[edge, 15], vec3(0)
            for axis in ti.static(range(3)):
                share = found[4 + axis][slot] / distance
                normal = normal + contacts.table_vector(a.feature_edges, edge, 3 + 3 * axis) * share
            corners = ivec4(a.faces[face, 0], a.faces[face, 1], a.faces[face, 2], 0)
            weights = vec4(found[1][slot], found[2][slot], found[3][slot], 0)
            carry = vec3(0)
            if ti.static(a.plan.moving):
                owner = a.obstacle_of[a.triangles.rows + edge]
                normal = poses.turned(a, g, lane, owner, normal)
                point = contacts.body_triangle(a, a.start, w, face, lane).transpose() @ weights.xyz
                carry = poses.carry(a, g, lane, owner, point - normal * distance)
            contacts.record(
                a, g, w, lane, a.vertices + face, 3, corners, weights, normal, distance, a.gap, friction, carry, edge
            )
        contacts.forget_force(a, g, a.vertices + face, lane)


@ti.func
def probe_cluster(a: ti.template(), p: ti.template(), g: int, w: int, cluster: int) -> None:
    spare = p.Lanes(packets.FAR)
    for slot in range(PATCH):
        vertex = a.clusters[PATCH * cluster + slot]
        spare = packets.least(spare, a.clearance[g, vertex] - _radius(a, w, vertex))
    for lane in range(contacts.live_lanes(a, p, g)):
        if spare[lane] < 0:
            _look_up_cluster(a, g, w, lane, cluster)


@ti.func
def probe_patch(a: ti.template(), p: ti.template(), g: int, w: int, patch: int) -> None:
    radius = _radius(a, w, a.vertices + patch)
    spare = a.clearance[g, a.vertices + patch] - radius
    for lane in range(contacts.live_lanes(a, p, g)):
        if spare[lane] < 0:
            _look_up_patch(a, g, w, lane, patch, radius[lane])
