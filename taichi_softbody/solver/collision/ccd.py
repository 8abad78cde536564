"""Continuous collision detection: no vertex or surface triangle may have passed through an obstacle, at any speed.

Contacts are found from a prediction and are linear, so they can miss. Here, whatever has moved further than its
clearance is swept from start to end: a vertex against the obstacles' triangles, and a patch against their feature
edges. With `mend`, what hits is held back. Without, the hit is only reported. A moving obstacle is swept in its own
frame, so it takes along what it holds back.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.physics.contact import heights, point_offset, segment_offset
from taichi_softbody.physics.vectors import dot, length, lowest, squared
from taichi_softbody.solver.collision import contacts, feature_edges, packets, poses
from taichi_softbody.solver.collision.poses import BEYOND, EDGES, END, START, TRIANGLES
from taichi_softbody.solver.layout import REPORT
from taichi_softbody.solver.passes import in_any_lane

vec3: TypeAlias = ti.math.vec3

SAFE_GAP = 0.1  # of the contact gap
ADVANCES = 16
GENTLE_ROUNDS = 4  # after these, whatever still hits goes back to its start, which is known to be clear
# Nothing is clear between obstacles that close, or for a pin that is driven into one. Such a step counts as a miss.
MOST_ROUNDS = 12
_MISSES = REPORT["misses"][0]
STILL = 0.002  # contact gaps: less motion than this, relative to a moving obstacle, may be only rounding


@ti.func
def _vertex_clear_until(start: vec3, end: vec3, theirs: ti.template(), safe: float) -> float:
    """The share of its motion that a point can make, by conservative advancement.

    The plane through the triangle's closest point separates the two, so the point can go on until it comes near that.
    """
    time = 0.0
    for _ in range(ADVANCES):
        ours = start + (end - start) * time
        offset = point_offset(ours, theirs)
        now = length(offset)
        if not now > 0:
            break
        fall, room = dot(ours - end, offset) / now, ti.max(now - safe, 0.0)
        share = ti.select(fall > room, room / fall, 1.0)
        time = ti.select(share < 1, time + (1 - time) * share, 1.0)
        if not 1e-3 < share < 1:
            break
    return time


@ti.func
def _face_clear_until(start: ti.template(), end: ti.template(), origin: vec3, span: vec3, safe: float) -> float:
    """The same for a triangle and a edge. It can go on until a corner comes near the plane."""
    time = 0.0
    for _ in range(ADVANCES):
        ours = start + (end - start) * time
        weights, offset = segment_offset(ours, origin, span)
        distance = length(offset)
        if not distance > 0:
            break
        foot = ours[0, :] * weights[0] + ours[1, :] * weights[1] + ours[2, :] * weights[2] - offset
        now, finally_ = heights(ours, foot, offset / distance), heights(end, foot, offset / distance)
        least, share = ti.min(safe, lowest(now)), 1.0
        for i in ti.static(range(3)):
            if finally_[i] < least:
                share = ti.min(share, (now[i] - least) / (now[i] - finally_[i]))
        time = ti.select(share < 1, time + (1 - time) * share, 1.0)
        if not 1e-3 < share < 1:
            break
    return time


@ti.func
def _hold_back(
    a: ti.template(), p: ti.template(), g: int, w: int, lane: int, obstacle: int, vertex: int, share: float
) -> None:
    if contacts.is_free(a, vertex) > 0:
        contacts.note_touch(a, p, g, vertex, lane)
        carry = poses.carry(a, g, lane, obstacle, contacts.read(a.start, w, vertex, lane))
        impulse = contacts.inertia(a, g, lane, vertex, "inertia") * a.h
        for axis in ti.static(range(3)):
            row, surface = 3 * vertex + axis, carry[axis] / a.h
            start, before = a.start[w, row][lane] + carry[axis], a.v[g, row][lane]
            a.x[g, row][lane] = start + (a.x[g, row][lane] - start) * share
            a.v[g, row][lane] = surface + (before - surface) * share
            a.contact_sum[g, row][lane] = a.contact_sum[g, row][lane] + (a.v[g, row][lane] - before) * impulse


@macro
def _least_motion(a: Any, kept: Any) -> Any:
    """Squared: any less is no hit, or it would never settle."""
    return ti.select(kept > 0, 0.0, (STILL * a.gap) ** 2) if a.plan.moving else 0.0


@ti.func
def _vertex_hits(
    a: ti.template(),
    p: ti.template(),
    g: int,
    w: int,
    lane: int,
    obstacle: int,
    vertex: int,
    mend: ti.template(),
    kept: float,
) -> bool:
    start = poses.local(a, g, lane, obstacle, START, contacts.read(a.start, w, vertex, lane))
    end = poses.local(a, g, lane, obstacle, END, contacts.read(a.x, g, vertex, lane))
    low, high, safe = ti.min(start, end), ti.max(start, end), SAFE_GAP * a.gap
    time, node, last = 1.0, a.trees[obstacle, TRIANGLES] - 1, a.trees[obstacle, EDGES]
    while squared(end - start) >= _least_motion(a, kept):
        node = contacts.next_leaf(a, node + 1, last, low, high, safe)
        if node >= last:
            break
        theirs = contacts.table_matrix(a.triangles, a.links[node, 1], 0)
        normal = contacts.table_vector(a.triangles, a.links[node, 1], 9)
        before, after = dot(start - theirs[0, :], normal), dot(end - theirs[0, :], normal)
        if ti.min(before, after) < safe and ti.max(before, after) > -safe:
            time = ti.min(time, _vertex_clear_until(start, end, theirs, safe))
    if ti.static(mend):  # noqa: SIM102
        if time < 1:
            _hold_back(a, p, g, w, lane, obstacle, vertex, kept * time)
    return time < 1


@macro
def _local_triangle(a: Any, array: Any, owner: Any, g: Any, lane: Any, obstacle: Any, when: int, face: Any) -> Any:
    corners = (contacts.read(array, owner, at(a.faces, face, i), lane) for i in range(3))
    rows = [poses.local(a, g, lane, obstacle, when, corner) for corner in corners]
    return ti.lang.matrix.make_matrix([[at(row, axis) for axis in range(3)] for row in rows])


@ti.func
def _patch_hits(
    a: ti.template(),
    p: ti.template(),
    g: int,
    w: int,
    lane: int,
    obstacle: int,
    patch: int,
    mend: ti.template(),
    kept: float,
) -> bool:
    low, high = contacts.patch_box(a, a.start, w, lane, patch)
    start_low, start_high = poses.local_box(a, g, lane, obstacle, START, low, high)
    low, high = contacts.patch_box(a, a.x, g, lane, patch)
    end_low, end_high = poses.local_box(a, g, lane, obstacle, END, low, high)
    low, high, safe = ti.min(start_low, end_low), ti.max(start_high, end_high), SAFE_GAP * a.gap
    packet, loaded = ti.static(packets.empty(6)), 0
    hit, node, last = False, a.trees[obstacle, EDGES] - 1, a.trees[obstacle, BEYOND]
    while True:
        node = contacts.next_leaf(a, node + 1, last, low, high, safe)
        if node >= last:
            break
        for slot in range(loaded, PATCH):
            packets.load(ti.static(packet[:3]), a.faces, a.start, w, lane, patch, slot)
            packets.load(ti.static(packet[3:]), a.faces, a.x, g, lane, patch, slot)
        edge, loaded = a.links[node, 1], PATCH
        first = ti.static(poses.local_packet(a, g, lane, obstacle, START, packet[:3]))
        second = ti.static(poses.local_packet(a, g, lane, obstacle, END, packet[3:]))
        distances = feature_edges.bounds(feature_edges.placed(ti.static(first + second), a, edge), a, edge)[0]
        if packets.lowest(distances) < safe:
            for slot in range(PATCH):
                if distances[slot] < safe and slot < a.patches[patch, 0]:
                    face, origin = PATCH * patch + slot, contacts.table_vector(a.feature_edges, edge, 0)
                    start = _local_triangle(a, a.start, w, g, lane, obstacle, START, face)
                    end = _local_triangle(a, a.x, g, g, lane, obstacle, END, face)
                    span = contacts.table_vector(a.feature_edges, edge, 3) * a.feature_edges[edge, 12]
                    time = _face_clear_until(start, end, origin, span, safe)
                    moved = squared(end[0, :] - start[0, :]) + squared(end[1, :] - start[1, :])
                    if time < 1 and _least_motion(a, kept) < moved + squared(end[2, :] - start[2, :]) < 1e30:
                        hit = True
                        for i in range(3 * mend):
                            _hold_back(a, p, g, w, lane, obstacle, a.faces[face, i], kept * time)
    return hit


@ti.func
def hits(
    a: ti.template(), p: ti.template(), g: int, w: int, lane: int, row: int, mend: ti.template(), kept: float
) -> bool:
    """`row` is a vertex, or after those a patch. What is held back makes `kept` of the motion that is clear."""
    hit = False
    for obstacle in range(poses.count(a)):
        if row < a.vertices:
            hit = _vertex_hits(a, p, g, w, lane, obstacle, row, mend, kept) | hit
        else:
            hit = _patch_hits(a, p, g, w, lane, obstacle, row - a.vertices, mend, kept) | hit
    return hit


@ti.func
def at_risk(a: ti.template(), g: int, w: int, row: int) -> Any:
    """Above zero in the lanes where a vertex or patch may have hit. One that has gone non-finite would never settle."""
    travel = a.travel[w, row]
    return ti.select(travel < 1e30, ti.min(travel + SAFE_GAP * a.gap - a.clearance[g, row], travel), 0.0)


@ti.func
def stop_crossings(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Holding a corner back changes its other triangles' paths, so repeat until a round holds nothing back."""
    lanes, rounds = contacts.live_lanes(a, p, g), 0
    unsettled = p.Lanes(1)
    while unsettled.max() > 0:
        contacts.measure_travel(a, p, g, w)
        held, kept = p.Lanes(0), ti.select(rounds < GENTLE_ROUNDS, 0.8, 0.0)
        for row in range(a.travel.shape[1]):
            risk = packets.greatest(at_risk(a, g, w, row) * unsettled, 0.0)
            for lane in range(lanes * in_any_lane(p, risk)):
                if risk[lane] > 0:
                    held[lane] += hits(a, p, g, w, lane, row, True, kept)
        unsettled = held
        rounds += 1
        if ti.static(p.moving or p.driven):  # noqa: SIM102
            if rounds == MOST_ROUNDS:
                a.report[g, _MISSES] = a.report[g, _MISSES] + ti.min(held, 1.0)
                break
