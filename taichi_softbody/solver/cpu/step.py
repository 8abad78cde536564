"""One kernel for a control step. A thread takes a group of environments through all of it.

Nothing is shared between threads or lanes, so there are no atomics in the physics and results repeat bit for bit.
Contacts differ from one environment to the next, so their stages work on one lane at a time.
"""

from taichi_softbody.backend import ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.solver import integrator, iteration, passes, second_order, stiff, water
from taichi_softbody.solver.adjoint import tape
from taichi_softbody.solver.collision import ccd, contacts, deformable, obstacles, poses, reactions, response
from taichi_softbody.solver.cpu.elements import add_outputs
from taichi_softbody.solver.cpu.loops import evaluate_water, global_solve, run
from taichi_softbody.solver.elements import COUNT, in_mesh, set_drive
from taichi_softbody.solver.linear import rigid, warping
from taichi_softbody.solver.passes import env_row


@ti.func
def _detect_collisions(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    a.contact_count[w, 0] = 0
    if ti.static(p.obstacles):
        contacts.measure_travel(a, p, g, w)
        for cluster in range(a.clusters.rows // PATCH):
            obstacles.probe_cluster(a, p, g, w, cluster)
        for patch in range(a.patches.rows):
            obstacles.probe_patch(a, p, g, w, patch)
    if ti.static(p.deformable):
        for patch in range(a.patches.rows):
            deformable.measure_extent(a, p, g, w, patch)
        for row in range(a.nearest.shape[1]):
            deformable.forget_nearest(a, p, g, w, row)
        for pair in range(a.pairs.rows):
            deformable.search_pair(a, p, g, w, pair)
        for row in range(a.nearest.shape[1]):
            deformable.record_nearest(a, p, g, w, row)


@ti.func
def _evaluate_forces(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    run(a, p, (integrator.PLACE,), g, w)
    if ti.static(p.loaded):
        run(a, p, (rigid.MEASURE_TENSION,), g, w)
    for number in ti.static(p.internal):
        add_outputs(a, p, p.energies[number], number, in_mesh, a.residual, g, w)
    if a.stiff:
        run(a, p, stiff.REBALANCE, g, w)
    for number in ti.static(p.external):
        add_outputs(a, p, p.energies[number], number, in_mesh, a.residual, g, w)
    if ti.static(p.collides):
        for contact in range(contacts.count(a, w)):
            response.add_force(a, w, contact)
    for number in ti.static(p.reacting):
        for element in range(a.sets[number, COUNT]):
            reactions.add_force(a, p, number, g, w, element)


@ti.func
def _find_direction(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """The first solve is of the residual, and the rest of the contacts' changes."""
    while True:
        global_solve(a, p, g, w)
        run(a, p, iteration.USE_SOLUTION, g, w)
        if ti.static(p.constrained):
            if ti.static(p.collides):
                for contact in range(contacts.count(a, w)):
                    response.propose(a, g, w, contact)
            for number in ti.static(p.reacting):
                for element in range(a.sets[number, COUNT]):
                    reactions.propose(a, p, number, g, w, element)
            run(a, p, (iteration.WEIGH_CONTACTS,), g, w)
        if not passes.in_any_lane(p, env_row(a, w, "pushing")):
            break


@ti.func
def _implicit_euler(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    if ti.static(p.moving):
        for obstacle in range(a.trees.rows):
            poses.advance(a, g, obstacle)
    if ti.static(p.wet):
        evaluate_water(a, p, g, w)
    run(a, p, (integrator.PREDICT,), g, w)
    if ti.static(p.second_order):
        run(a, p, second_order.SHIFT_START, g, w)
    if a.stiff or p.lift:
        run(a, p, integrator.MEASURE_SPIN, g, w)
    if ti.static(p.lift):  # noqa: SIM102
        if a.rounded:
            run(a, p, water.RESIST_SPIN, g, w)
    if a.stiff:
        run(a, p, stiff.SPIN_GUESS, g, w)
    if ti.static(p.collides):
        _detect_collisions(a, p, g, w)
    done = 0
    while passes.in_any_lane(p, env_row(a, w, "active")):
        _evaluate_forces(a, p, g, w)
        if warping.frames_due(substep, done, a.stiff):
            run(a, p, (warping.UPDATE_FRAMES,), g, w)
        run(a, p, iteration.LINE_SEARCH, g, w)
        if a.stiff:
            run(a, p, (stiff.FOLLOW_ARC,), g, w)
        _find_direction(a, p, g, w)
        run(a, p, iteration.ADVANCE, g, w)
        if a.stiff:
            run(a, p, (stiff.FOLLOW_ARC,), g, w)
        done += 1
    if ti.static(p.wet):
        run(a, p, (water.LIMIT_WORK,), g, w)
    if ti.static(p.taped):
        tape.begin(a, substep, g)
    run(a, p, (integrator.FINISH,), g, w)
    for number in ti.static(p.reacting):
        for element in range(a.sets[number, COUNT]):
            reactions.tally(a, p, number, g, w, element)
    if ti.static(p.collides):
        response.finish(a, p, g, w)
    if ti.static(p.obstacles):
        ccd.stop_crossings(a, p, g, w)
        for row in range(a.clearance.shape[1]):
            a.clearance[g, row] = a.clearance[g, row] - a.travel[w, row]
    if ti.static(p.taped):
        tape.finish(a, p, substep, g, w)


@ti.func
def step_group(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Take group `g` through a control step, in the scratch space of worker `w`."""
    for row in range(a.drive.shape[1]):
        set_drive(a, p, g, w, row)
    run(a, p, (integrator.BEGIN_REPORT,), g, w)
    for substep in range(a.implicit_steps):
        _implicit_euler(a, p, substep, g, w)
    if ti.static(p.taped and not p.constrained):  # noqa: SIM102
        if a.half_tape:
            tape.round_to_half(a, p, g)
    run(a, p, (integrator.END_REPORT,), g, w)
