"""One kernel for the reverse pass of a control step: from the cotangents of its end to those of its start and inputs.

The iterations are not differentiated. Each implicit step is taken to have converged, so that the net force is zero, and
the implicit function theorem gives a multiplier for that equation (krylov.py). All else is the step's own passes and
laws, reversed.
"""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver import integrator, passes, second_order, water
from taichi_softbody.solver.adjoint import constraints, dual, krylov, layers, pullbacks, tape
from taichi_softbody.solver.adjoint.contact_law import find_tangents
from taichi_softbody.solver.adjoint.layers import SAVED_PASSES, spare
from taichi_softbody.solver.adjoint.pullbacks import OF_WATER
from taichi_softbody.solver.adjoint.reversal import reversible
from taichi_softbody.solver.cpu.elements import add_outputs
from taichi_softbody.solver.cpu.loops import evaluate_water, global_solve, run
from taichi_softbody.solver.elements import set_drive
from taichi_softbody.solver.layout import BODY, size_of
from taichi_softbody.solver.linear import rigid, warping
from taichi_softbody.solver.passes import Body, Env, Pass, Vertex, env_row

PREDICT = reversible(integrator.PREDICT, spare(0))  # which pullbacks.in_sweep reads too
SHIFT = reversible(second_order.SHIFT, spare(1))
SPIN = [reversible(stage, spare(2 + number)) for number, stage in enumerate(integrator.MEASURE_SPIN)]
RESIST = [reversible(stage, spare(4 + number)) for number, stage in enumerate(water.RESIST_SPIN)]
PLACE = reversible(Pass(integrator.PLACE.vertex))
LIMIT_WORK, FINISH = reversible(water.LIMIT_WORK), reversible(integrator.FINISH)

MEASURE_SPIN, RESIST_SPIN = (tuple(stage.replay for stage in stages) for stages in (SPIN, RESIST))
UNDO_SPIN, UNDO_RESIST = (tuple(own for stage in stages[::-1] for own in stage.reverse) for stages in (SPIN, RESIST))


def _set_start(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.start = vertex.x


def _balance(vertex: Vertex, body: Body, env: Env) -> None:
    """The adjoint equation says that a free vertex's move has no cotangent left.

    The laws' pullback by x would add the same to its start, so that need not be computed. What the solve has left
    undone then counts as an error in the multiplier, and not as a force, which a stiff body would magnify.
    """
    own = vertex.in_layer(layers.cotangent)
    solved = own.moved * vertex.free
    own.start, own.moved = own.start - solved, own.moved - solved


SET_START, UNDO_PLACE = Pass(_set_start), passes.fused(krylov.SEED, PLACE.of_vertices, Pass(_balance))
CLEAR_REPORT = Pass(env=integrator.BEGIN_REPORT.env)


@macro
def _copy_state(a: Any, source: Any, target: Any, row: Any) -> None:
    for name in layers.CARRIED[: None if a.plan.second_order else 2]:
        at(getattr(a, name), target, row)._assign(at(getattr(a, name), source, row))


@ti.func
def _read_moves(a: ti.template(), substep: int, g: int, w: int) -> None:
    for row in range(a.v.shape[1]):
        a.moved[w, row] = a.tape[g, substep * a.v.shape[1] + row] * (1 / a.tape_scale) + a.v[g, row] * a.h


@ti.func
def _replay(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Keep the state at the start of each implicit step."""
    for substep in range(a.implicit_steps):
        kept = layers.spare_owner(a, w, SAVED_PASSES + substep)
        for row in range(a.x.shape[1]):
            _copy_state(a, g, kept, row)
        for body in range(a.body_constants.rows):
            tape.copy_body(a, substep, g, w, body)
        run(a, p, (SET_START,), g, w)
        if ti.static(p.second_order):
            run(a, p, (second_order.SHIFT,), g, w)
        _read_moves(a, substep, g, w)
        run(a, p, (integrator.FINISH,), g, w)


@ti.func
def _add_pullback(
    a: ti.template(), p: ti.template(), law: ti.template(), number: int, sweep: ti.template(), g: int, w: int
) -> None:
    if ti.static(len(law.targets)):
        add_outputs(a, p, law, number, pullbacks.in_sweep, sweep, g, w)


@ti.func
def _sweep(a: ti.template(), p: ti.template(), sweep: ti.template(), g: int, w: int) -> None:
    for number in ti.static(p.internal + p.external):
        _add_pullback(a, p, pullbacks.pullback(p.energies[number], sweep.routes), number, sweep, g, w)


@ti.func
def _solve_constraints(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> int:
    """Gives whether any force has changed."""
    run(a, p, (dual.BEGIN,), g, w)
    constraints.visit_all(a, p, dual.measure_miss, substep, g, w)
    changed = 0
    while True:
        run(a, p, (dual.GO_ON,), g, w)
        if not passes.in_any_lane(p, env_row(a, w, "pushing")):
            break
        run(a, p, (dual.WEIGH_LOAD,), g, w)
        global_solve(a, p, g, w)
        run(a, p, dual.KEEP_RESPONSE, g, w)
        constraints.visit_all(a, p, dual.measure_image, substep, g, w)
        run(a, p, (dual.MINIMISE,), g, w)
        constraints.visit_all(a, p, dual.descend, substep, g, w)
        changed = 1
    return changed


@ti.func
def _find_direction(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    for again in range(2 if ti.static(p.constrained) else 1):
        global_solve(a, p, g, w)
        run(a, p, krylov.MEASURE, g, w)
        if ti.static(p.constrained):
            if again:
                break
            if not _solve_constraints(a, p, substep, g, w):
                break
            run(a, p, (krylov.LOAD_RESIDUAL,), g, w)


@ti.func
def _solve(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    run(a, p, (krylov.GUESS,), g, w)
    if ti.static(p.loaded):
        run(a, p, (rigid.MEASURE_TENSION,), g, w)
    if warping.frames_due(a.implicit_steps - 1 - substep, 0, a.stiff):
        run(a, p, (warping.UPDATE_FRAMES,), g, w)
    if ti.static(p.collides):
        for entry in range(a.contact_tape_starts[g, substep], a.contact_tape_starts[g, substep + 1]):
            find_tangents(a, g, entry)
    if ti.static(p.constrained):
        constraints.visit_all(a, p, dual.linearise, substep, g, w)
    if ti.static(len(p.reacting)):
        _clear(a.reactions, p, g)
    if ti.static(p.collides):
        _clear(a.contact_force, p, g)
    done = 0
    while True:
        _sweep(a, p, pullbacks.PRODUCT, g, w)
        if done:
            run(a, p, krylov.LINE_SEARCH, g, w)
        else:
            run(a, p, (krylov.TAKE_GUESS,), g, w)
        _find_direction(a, p, substep, g, w)
        run(a, p, (krylov.DECIDE,), g, w)
        if passes.in_any_lane(p, env_row(a, w, "finishing")):
            run(a, p, (krylov.TAKE_LAST,), g, w)
        if not passes.in_any_lane(p, env_row(a, w, "active")):
            break
        run(a, p, (krylov.CONJUGATE,), g, w)
        done += 1


@ti.func
def _clear(array: ti.template(), p: ti.template(), owner: int) -> None:
    for row in range(array.shape[1]):
        array[owner, row] = p.Lanes(0)


@ti.func
def _reverse_step(a: ti.template(), p: ti.template(), substep: int, g: int, w: int) -> None:
    kept, braking = layers.spare_owner(a, w, SAVED_PASSES + substep), p.Lanes(0)
    for row in range(a.x.shape[1]):
        _copy_state(a, kept, g, row)
    for body in range(a.body_constants.rows):
        tape.copy_body(a, substep, g, w, body)
        braking += ti.select(a.bodies[w, ti.static(size_of(BODY)) * body + ti.static(BODY["braking"][0])] > 0, 1.0, 0.0)
    _clear(a.bodies, p, layers.cotangent(a, g, w)[1])
    braked = passes.in_any_lane(p, braking)
    spun = braked | a.rounded  # or nothing depends on the first guess's spin

    if ti.static(p.wet):
        evaluate_water(a, p, g, w)
    run(a, p, (PREDICT.replay,), g, w)
    if ti.static(p.second_order):
        run(a, p, (SHIFT.replay,), g, w)
    if ti.static(p.lift):
        if spun:
            run(a, p, MEASURE_SPIN, g, w)
        if a.rounded:
            run(a, p, RESIST_SPIN, g, w)
    _read_moves(a, substep, g, w)
    run(a, p, (integrator.PLACE,), g, w)

    run(a, p, FINISH.reverse, g, w)
    if ti.static(p.wet):  # noqa: SIM102
        if braked:
            run(a, p, LIMIT_WORK.reverse, g, w)
    _solve(a, p, substep, g, w)
    _sweep(a, p, pullbacks.of_energies(p), g, w)
    if ti.static(p.constrained):
        constraints.visit_all(a, p, dual.reverse, substep, g, w)
    run(a, p, (UNDO_PLACE,), g, w)
    if ti.static(p.lift):
        if a.rounded:
            run(a, p, UNDO_RESIST, g, w)
        if spun:
            run(a, p, UNDO_SPIN, g, w)
    if ti.static(p.second_order):
        run(a, p, SHIFT.reverse, g, w)
    if ti.static(p.lift):  # noqa: SIM102
        if spun:
            run(a, p, (PREDICT.of_bodies,), g, w)
    run(a, p, (PREDICT.of_vertices,), g, w)
    if ti.static(p.wet):
        _add_pullback(a, p, pullbacks.pullback(p.water, OF_WATER.routes), ti.static(len(p.energies)), OF_WATER, g, w)
        _clear(a.water, p, layers.cotangent(a, g, w)[1])


@ti.func
def _reverse_drive(a: ti.template(), p: ti.template(), group: int, worker: int, row: int) -> None:
    """The transpose of `set_drive`, between cotangents."""
    for entry in range(a.drive_starts[row], a.drive_starts[row + 1]):
        source, share = a.drive_actuators[entry], a.drive[worker, row] * a.drive_gains[entry]
        if source >= 0:
            a.activation[group, source] = a.activation[group, source] + share
        elif ti.static(p.varied):
            a.parameters[group, -1 - source] = a.parameters[group, -1 - source] + share


@ti.func
def step_group(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Take group `g` back through a control step, in the scratch space of worker `w`."""
    group, worker = ti.static(layers.cotangent(a, g, w))
    for row in range(a.drive.shape[1]):
        set_drive(a, p, g, w, row)
    _clear(a.drive, p, worker)
    run(a, p, (CLEAR_REPORT,), g, w)
    _replay(a, p, g, w)
    if ti.static(not p.second_order):  # it only enters the first guess, which matters little here
        _clear(a.acceleration, p, g)
    for done in range(a.implicit_steps):
        _reverse_step(a, p, a.implicit_steps - 1 - done, g, w)
    for row in range(a.drive.shape[1]):
        _reverse_drive(a, p, group, worker, row)
