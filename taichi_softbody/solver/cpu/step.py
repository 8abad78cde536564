"""One kernel for a control step. A thread takes a group of environments through all of it.

Nothing is shared between threads or lanes, so there are no atomics in the physics and results repeat bit for bit.
Contacts differ from one environment to the next, so their stages work on one lane at a time.
"""

from collections.abc import Callable
from functools import cache

from taichi_softbody.backend import ti
from taichi_softbody.model.patches import PATCH
from taichi_softbody.solver import integrator, iteration, passes, second_order, stiff, water
from taichi_softbody.solver.collision import ccd, contacts, deformable, obstacles, poses, reactions, response
from taichi_softbody.solver.cpu.elements import add_forces
from taichi_softbody.solver.elements import COUNT, set_drive
from taichi_softbody.solver.layout import pack_type, unpacked
from taichi_softbody.solver.linear import methods, rigid, warping
from taichi_softbody.solver.passes import env_row
from taichi_softbody.solver.plan import Plan


@ti.func
def _run(a: ti.template(), p: ti.template(), stages: ti.template(), g: int, w: int) -> None:
    for stage in ti.static(stages):
        totals = ti.static(passes.zeros(p, stage.totals))
        for body in range(a.body_constants.rows):
            sums = ti.static(passes.zeros(p, stage.sums))
            if ti.static(stage.vertex):
                for member in range(a.body_starts[body], a.body_starts[body + 1]):
                    passes.visit_vertex(a, p, stage, g, w, body, a.members[member], sums)
            passes.visit_body(a, p, stage, g, w, body, sums, totals)
        passes.visit_env(a, p, stage, g, w, totals)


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
    _run(a, p, (integrator.PLACE,), g, w)
    if ti.static(p.loaded):
        _run(a, p, (rigid.MEASURE_TENSION,), g, w)
    for number in ti.static(p.internal):
        add_forces(a, p, p.energies[number], number, a.residual, g, w)
    if a.stiff:
        _run(a, p, stiff.REBALANCE, g, w)
    for number in ti.static(p.external):
        add_forces(a, p, p.energies[number], number, a.residual, g, w)
    if ti.static(p.collides):
        for contact in range(contacts.count(a, w)):
            response.add_force(a, w, contact)
    for number in ti.static(p.reacting):
        for element in range(a.sets[number, COUNT]):
            reactions.add_force(a, p, number, g, w, element)


@ti.func
def _global_solve(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    _run(a, p, (warping.WARP,), g, w)
    if ti.static(p.method == "cholesky"):
        methods.cholesky(a, p, g, w)
    else:
        _run(a, p, (methods.ITERATIVE[p.method][0],), g, w)
        for _ in range(a.inner_iterations):
            _run(a, p, methods.ITERATIVE[p.method][1], g, w)
    _run(a, p, iteration.USE_SOLUTION, g, w)


@ti.func
def _find_direction(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """The first solve is of the residual, and the rest of the contacts' changes."""
    while True:
        _global_solve(a, p, g, w)
        if ti.static(p.constrained):
            if ti.static(p.collides):
                for contact in range(contacts.count(a, w)):
                    response.propose(a, g, w, contact)
            for number in ti.static(p.reacting):
                for element in range(a.sets[number, COUNT]):
                    reactions.propose(a, p, number, g, w, element)
            _run(a, p, (iteration.WEIGH_CONTACTS,), g, w)
        if not passes.in_any_lane(p, env_row(a, w, "pushing")):
            break


@ti.func
def _implicit_euler(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    if ti.static(p.moving):
        for obstacle in range(a.trees.rows):
            poses.advance(a, g, obstacle)
    if ti.static(p.wet):
        for row in range(a.water.shape[1]):
            a.water[w, row] = p.Lanes(0)
        add_forces(a, p, p.water, ti.static(len(p.energies)), a.water, g, w)
    _run(a, p, (integrator.PREDICT,), g, w)
    if ti.static(p.second_order):
        _run(a, p, second_order.SHIFT_START, g, w)
    if a.stiff or p.lift:
        _run(a, p, integrator.MEASURE_SPIN, g, w)
    if ti.static(p.lift):  # noqa: SIM102
        if a.rounded:
            _run(a, p, water.RESIST_SPIN, g, w)
    if a.stiff:
        _run(a, p, stiff.SPIN_GUESS, g, w)
    if ti.static(p.collides):
        _detect_collisions(a, p, g, w)
    done = 0
    while passes.in_any_lane(p, env_row(a, w, "active")):
        _evaluate_forces(a, p, g, w)
        if warping.frames_due(substep, done, a.stiff):
            _run(a, p, (warping.UPDATE_FRAMES,), g, w)
        _run(a, p, iteration.LINE_SEARCH, g, w)
        if a.stiff:
            _run(a, p, (stiff.FOLLOW_ARC,), g, w)
        _find_direction(a, p, g, w)
        _run(a, p, iteration.ADVANCE, g, w)
        if a.stiff:
            _run(a, p, (stiff.FOLLOW_ARC,), g, w)
        done += 1
    if ti.static(p.wet):
        _run(a, p, (water.LIMIT_WORK,), g, w)
    _run(a, p, (integrator.FINISH,), g, w)
    for number in ti.static(p.reacting):
        for element in range(a.sets[number, COUNT]):
            reactions.tally(a, p, number, g, w, element)
    if ti.static(p.collides):
        response.finish(a, p, g, w)
    if ti.static(p.obstacles):
        ccd.stop_crossings(a, p, g, w)
        for row in range(a.clearance.shape[1]):
            a.clearance[g, row] = a.clearance[g, row] - a.travel[w, row]


@ti.func
def _step_group(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    for row in range(a.drive.shape[1]):
        set_drive(a, p, g, w, row)
    _run(a, p, (integrator.BEGIN_REPORT,), g, w)
    for substep in range(a.implicit_steps):
        _implicit_euler(a, p, substep, g, w)
    _run(a, p, (integrator.END_REPORT,), g, w)


@cache
def step_kernel(plan: Plan, export: int = 0) -> Callable[..., None]:
    """It takes group `g` through a control step, in the scratch space of worker `w`.

    With a number as `export`, it does nothing, and is only for llvm_ir.py. Each export needs a new number, as Taichi
    writes no IR for a kernel that is like one it has seen.
    """
    runs = int(not export)

    @ti.kernel
    def control_step(g: int, w: int, pack: pack_type(plan)):  # type: ignore[no-untyped-def]
        if runs:  # this also keeps the loops within serial
            _ = export
            _step_group(unpacked(pack, plan), plan, g, w)

    return control_step
