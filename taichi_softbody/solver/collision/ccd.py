"""Continuous collision detection: no vertex or surface triangle may have passed through an obstacle, at any speed.

Contacts are found from a prediction and are linear, so they can miss. Here, whatever has moved further than its
clearance is swept from start to end: a vertex against the obstacles' triangles, and a patch against their feature
edges. With `mend`, what hits is held back. Without, the hit is only reported.
"""

from typing import Any, TypeAlias

from taichi_softbody.backend import ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.physics.contact import heights, point_offset, segment_offset
from taichi_softbody.physics.vectors import dot, length, lowest, squared
from taichi_softbody.solver.collision import contacts, feature_edges, packets

vec3: TypeAlias = ti.math.vec3

SAFE_GAP = 0.1  # of the contact gap
ADVANCES = 16
GENTLE_ROUNDS = 4  # after these, whatever still hits goes back to its start, which is known to be clear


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
def _hold_back(a: ti.template(), p: ti.template(), g: int, w: int, lane: int, vertex: int, share: float) -> None:
    contacts.note_touch(a, p, g, vertex, lane)
    for row in range(3 * vertex, 3 * vertex + 3):
        start = a.start[w, row][lane]
        a.x[g, row][lane] = start + (a.x[g, row][lane] - start) * share
        a.v[g, row][lane] = a.v[g, row][lane] * share


@ti.func
def _vertex_hits(
    a: ti.template(), p: ti.template(), g: int, w: int, lane: int, vertex: int, mend: ti.template(), kept: float
) -> bool:
    start, end = contacts.read(a.start, w, vertex, lane), contacts.read(a.x, g, vertex, lane)
    low, high, safe = ti.min(start, end), ti.max(start, end), SAFE_GAP * a.gap
    time, node = 1.0, -1
    while True:
        node = contacts.next_leaf(a, node + 1, contacts.edge_root(a), low, high, safe)
        if node >= contacts.edge_root(a):
            break
        theirs = contacts.table_matrix(a.triangles, a.links[node, 1], 0)
        normal = contacts.table_vector(a.triangles, a.links[node, 1], 9)
        before, after = dot(start - theirs[0, :], normal), dot(end - theirs[0, :], normal)
        if ti.min(before, after) < safe and ti.max(before, after) > -safe:
            time = ti.min(time, _vertex_clear_until(start, end, theirs, safe))
    if ti.static(mend):  # noqa: SIM102
        if time < 1:
            _hold_back(a, p, g, w, lane, vertex, kept * time)
    return time < 1


@ti.func
def _patch_hits(
    a: ti.template(), p: ti.template(), g: int, w: int, lane: int, patch: int, mend: ti.template(), kept: float
) -> bool:
    start_low, start_high = contacts.patch_box(a, a.start, w, lane, patch)
    end_low, end_high = contacts.patch_box(a, a.x, g, lane, patch)
    low, high, safe = ti.min(start_low, end_low), ti.max(start_high, end_high), SAFE_GAP * a.gap
    packet, loaded = ti.static(packets.empty(6)), 0
    hit, node = False, contacts.edge_root(a) - 1
    while True:
        node = contacts.next_leaf(a, node + 1, a.bounds.rows, low, high, safe)
        if node >= a.bounds.rows:
            break
        for slot in range(loaded, PATCH):
            packets.load(ti.static(packet[:3]), a.faces, a.start, w, lane, patch, slot)
            packets.load(ti.static(packet[3:]), a.faces, a.x, g, lane, patch, slot)
        edge, loaded = a.links[node, 1], PATCH
        distances = feature_edges.bounds(feature_edges.placed(packet, a, edge), a, edge)[0]
        if packets.lowest(distances) < safe:
            for slot in range(PATCH):
                if distances[slot] < safe and slot < a.patches[patch, 0]:
                    face, origin = PATCH * patch + slot, contacts.table_vector(a.feature_edges, edge, 0)
                    start, end = (
                        contacts.body_triangle(a, a.start, w, face, lane),
                        contacts.body_triangle(a, a.x, g, face, lane),
                    )
                    span = contacts.table_vector(a.feature_edges, edge, 3) * a.feature_edges[edge, 12]
                    time = _face_clear_until(start, end, origin, span, safe)
                    moved = squared(end[0, :] - start[0, :]) + squared(end[1, :] - start[1, :])
                    if time < 1 and 0 < moved + squared(end[2, :] - start[2, :]) < 1e30:  # or it would never settle
                        hit = True
                        for i in range(3 * mend):
                            _hold_back(a, p, g, w, lane, a.faces[face, i], kept * time)
    return hit


@ti.func
def hits(
    a: ti.template(), p: ti.template(), g: int, w: int, lane: int, row: int, mend: ti.template(), kept: float
) -> bool:
    """`row` is a vertex, or after those a patch. What is held back makes `kept` of the motion that is clear."""
    hit = False
    if row < a.vertices:
        hit = _vertex_hits(a, p, g, w, lane, row, mend, kept)
    else:
        hit = _patch_hits(a, p, g, w, lane, row - a.vertices, mend, kept)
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
            risk = at_risk(a, g, w, row) * unsettled
            for lane in range(lanes):
                if risk[lane] > 0:
                    held[lane] += hits(a, p, g, w, lane, row, True, kept)
        unsettled = held
        rounds += 1
