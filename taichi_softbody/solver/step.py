"""The CPU's schedule: one kernel for a control step. A thread takes a group of environments through all of it.

Nothing is shared between threads or lanes, so there are no atomics in the physics and results repeat bit for bit.
Contacts differ from one environment to the next, so their stages work on one lane at a time.
"""

from collections.abc import Callable
from functools import cache

from taichi_softbody.backend import ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.solver import detection, probes, response, stages, sweep, touching
from taichi_softbody.solver.forces import add_forces
from taichi_softbody.solver.linear import global_solve
from taichi_softbody.solver.memory import Plan, pack_type


@ti.func
def _find_contacts(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    a.contact_count[w, 0] = 0
    if ti.static(p.obstacles):
        probes.measure_travel(a, p, g, w)
        for cluster in range(a.clusters.shape[0] // PATCH):
            detection.probe_cluster(a, p, g, w, cluster)
        for patch in range(a.patches.shape[0]):
            detection.probe_patch(a, p, g, w, patch)
    if ti.static(p.touching):
        for patch in range(a.patches.shape[0]):
            touching.measure_extent(a, p, g, w, patch)
        for probe in range(a.nearest.shape[1]):
            touching.forget_nearest(a, p, g, w, probe)
        for pair in range(a.pairs.shape[0]):
            touching.search_pair(a, p, g, w, pair)
        for probe in range(a.nearest.shape[1]):
            touching.record_nearest(a, p, g, w, probe)


@ti.func
def _project(a: ti.template(), p: ti.template(), stride: float, g: int, w: int) -> None:
    """A lane with no contact is moved by exactly zero."""
    for contact in range(probes.count(a, w)):
        response.propose(a, stride, g, w, contact)
    global_solve(a, p, g, w)
    scale = response.line_search(a, p, stride, g, w) * stride
    for row in range(3 * a.vertices):
        response.follow(a, scale, g, w, row)


@ti.func
def _iterate(a: ti.template(), p: ti.template(), iteration: int, g: int, w: int) -> None:
    for row in range(3 * a.vertices):
        a.residual[w, row] = stages.inertial_force(a, g, row)
    for number in ti.static(p.acting):
        add_forces(a, p, p.energies[number], number, a.residual, g, w)
    if ti.static(p.contact):
        for contact in range(probes.count(a, w)):
            response.add_force(a, w, contact)
    for number in ti.static(p.reacting):
        add_forces(a, p, p.energies[number], number, a.residual, g, w)
    global_solve(a, p, g, w)
    length, kept = a.outer_weights[iteration, 0], a.outer_weights[iteration, 1]
    for row in range(3 * a.vertices):
        stages.advance(a, g, w, row, length, kept)
        if ti.static(p.contact):
            a.residual[w, row] = p.Lanes(0)
    if ti.static(p.contact):  # noqa: SIM102
        if a.contact_count[w, 0] > 0:
            _project(a, p, length, g, w)


@ti.func
def _implicit_euler(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    if ti.static(p.wet):
        for row in range(a.water.shape[1]):
            a.water[w, row] = p.Lanes(0)
        add_forces(a, p, p.water, ti.static(len(p.energies)), a.water, g, w)
    for vertex in range(a.vertices):
        stages.predict(a, p, g, w, vertex)
    if ti.static(p.contact):
        _find_contacts(a, p, g, w)
    for iteration in range(a.outer_weights.shape[0]):
        _iterate(a, p, iteration, g, w)
    for row in range(3 * a.vertices):
        stages.update_velocity(a, g, row)
    if ti.static(p.contact):
        response.finish(a, g, w)
    if ti.static(p.obstacles):
        sweep.stop_crossings(a, p, g, w)
        for row in range(a.clearance.shape[1]):
            a.clearance[g, row] = a.clearance[g, row] - a.travel[w, row]


@ti.func
def _work(a: ti.template(), p: ti.template(), w: int) -> None:
    while True:
        g = ti.atomic_add(a.next_group[0], 1)
        if g >= a.x.shape[0]:
            break
        for row in range(a.drive.shape[1]):
            stages.set_drive(a, p, g, w, row)
        for _ in range(a.substeps):
            _implicit_euler(a, p, g, w)
        checksum = p.Lanes(0)
        for row in range(3 * a.vertices):
            checksum = checksum + a.x[g, row] * a.v[g, row]
        a.checksum[g, 0] = checksum


@cache
def step_kernel(plan: Plan) -> Callable[..., None]:
    """Compiled on its first call, and then shared by every mesh and batch size with this plan."""

    @ti.kernel
    def control_step(a: pack_type(plan)):  # type: ignore[no-untyped-def]
        ti.loop_config(block_dim=1, serialize=not plan.threaded)
        for w in range(a.residual.shape[0]):
            _work(a, plan, w)

    return control_step
