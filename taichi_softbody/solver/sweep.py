"""The last stage of a step: no vertex or surface triangle may have passed through an obstacle on its way, at any speed.

Contacts are found from a prediction and are linear, so they can miss. Here each probe that has moved further than
its clearance is swept from start to end against the obstacles' triangles, and its corners are held back if it hits.
"""

from typing import TypeAlias

from taichi_softbody.backend import ti
from taichi_softbody.physics.contact import heights, triangle_offset
from taichi_softbody.physics.vectors import highest, length, lowest
from taichi_softbody.solver import probes

vec3: TypeAlias = ti.math.vec3

SAFE_GAP = 0.1  # of the contact gap
ADVANCES = 16
GENTLE_ROUNDS = 4  # after these, a triangle that still hits goes back to its start, which is known to be clear


@ti.func
def _clear_until(start: ti.template(), end: ti.template(), theirs: ti.template(), safe: float) -> float:
    """The share of its motion that a triangle can make, by conservative advancement.

    The plane through the closest point separates the two triangles, so ours can go on until a corner comes near it.
    """
    time = 0.0
    for _ in range(ADVANCES):
        ours = start + (end - start) * time
        weights, offset = triangle_offset(ours, theirs)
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
def _sweep(a: ti.template(), g: int, w: int, lane: int, probe: int) -> float:
    start, end = probes.body_triangle(a, a.start, w, probe, lane), probes.body_triangle(a, a.x, g, probe, lane)
    start_low, start_high = probes.bounding_box(start)
    end_low, end_high = probes.bounding_box(end)
    low, high, safe = ti.min(start_low, end_low), ti.max(start_high, end_high), SAFE_GAP * a.gap
    time, node = 1.0, -1
    while True:
        node = probes.next_leaf(a, node + 1, low, high, safe)
        if node >= a.bounds.shape[0]:
            break
        theirs, normal = probes.obstacle_triangle(a, a.links[node, 1]), probes.obstacle_normal(a, a.links[node, 1])
        before, after = heights(start, theirs[0, :], normal), heights(end, theirs[0, :], normal)
        if lowest(ti.min(before, after)) < safe and highest(ti.max(before, after)) > -safe:
            time = ti.min(time, _clear_until(start, end, theirs, safe))
    return time


@ti.func
def _hold_back(a: ti.template(), g: int, w: int, lane: int, probe: int, share: float) -> None:
    for i in range(3):
        vertex = a.probes[probe, i]
        for axis in ti.static(range(3)):
            row = 3 * vertex + axis
            start = a.start[w, row][lane]
            a.x[g, row][lane] = start + (a.x[g, row][lane] - start) * share
            a.v[g, row][lane] = a.v[g, row][lane] * share


@ti.func
def stop_crossings(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Holding a corner back changes its other triangles' paths, so repeat until a round holds nothing back."""
    lanes, rounds = probes.live_lanes(a, p, g), 0
    unsettled = p.Lanes(1)
    while unsettled.max() > 0:
        probes.measure_travel(a, p, g, w)
        held = p.Lanes(0)
        for probe in range(a.probes.shape[0]):
            travel = probes.probe_travel(a, w, probe)
            at_risk = ti.min(travel + SAFE_GAP * a.gap - a.clearance[g, probe], travel) * unsettled
            for lane in range(lanes):
                if 0 < at_risk[lane] < 1e30:  # an environment that has gone non-finite would never settle
                    time = _sweep(a, g, w, lane, probe)
                    if time < 1:
                        _hold_back(a, g, w, lane, probe, ti.select(rounds < GENTLE_ROUNDS, 0.8 * time, 0.0))
                        held[lane] = 1
        unsettled = held
        rounds += 1
    for probe in range(a.probes.shape[0]):
        a.clearance[g, probe] = a.clearance[g, probe] - probes.probe_travel(a, w, probe)
