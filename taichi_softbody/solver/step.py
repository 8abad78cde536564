"""One control step, as one kernel. A thread takes a group of environments, one per SIMD lane, through all of it.

Nothing is shared between threads or lanes, so there are no atomics in the physics and results repeat bit for bit.
Throughout, `a` is the pack of arrays in memory.py, `p` the Plan, `g` the group and `w` the thread's scratch space.
"""

from collections.abc import Callable
from functools import cache

from taichi_softbody.backend import ti
from taichi_softbody.solver import detection, response, sweep
from taichi_softbody.solver.acceleration import WARM_START
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.forces import add_forces, set_drives
from taichi_softbody.solver.linear import global_solve
from taichi_softbody.solver.memory import Plan, pack_type


@ti.func
def _predict(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """Apply weight and water to the velocities, and move to the first guess: swerving as in the last step.

    The guess leaves out this step's water force. That acts on one side of a thin part, and alone would turn it inside
    out, which a few iterations cannot undo.
    """
    if ti.static(p.wet):
        for row in range(a.water.shape[1]):
            a.water[w, row] = p.Lanes(0)
        add_forces(a, p, p.water, ti.static(len(p.energies)), a.water, g, w)
    for vertex in range(a.rows // 3):
        inertia, free = a.inertia[3 * vertex], a.free[3 * vertex]
        # Explicit drag overshoots on a vertex that is light for its area. There, treat the excess implicitly, with
        # the last step's correction standing in for the elastic force. Elsewhere `explicit` is exactly 1.
        explicit = p.Lanes(1)
        if ti.static(p.wet):
            explicit = inertia / ti.max(a.water[w, 4 * vertex + 3] * (2 / a.h), inertia)
        for axis in ti.static(range(3)):
            row = 3 * vertex + axis
            force = p.Lanes(a.weights[row])
            if ti.static(p.wet):
                force = force + a.water[w, 4 * vertex + axis]
            correction = a.correction[g, row]
            kick = (force * explicit * (1 / inertia) + correction * (explicit - 1)) * free
            swerve = (a.kick[g, row] + correction) * WARM_START
            if ti.static(p.contact):
                a.start[w, row] = a.x[g, row]
            a.x[g, row] = a.x[g, row] + (a.v[g, row] * (a.h * free) + swerve)
            a.v[g, row] = a.v[g, row] * free + kick * (1 / a.h)
            a.kick[g, row], a.correction[g, row] = kick, swerve - kick
            a.move[w, row] = p.Lanes(0)


@ti.func
def _iterate(a: ti.template(), p: ti.template(), iteration: int, g: int, w: int) -> None:
    """Solve for the change that cancels the net force. Unlike solving for positions, that is accurate in float32."""
    for row in range(a.rows):
        a.residual[w, row] = a.correction[g, row] * -a.inertia[row]
    for number in ti.static(range(len(p.energies))):
        add_forces(a, p, p.energies[number], number, a.residual, g, w)
    if ti.static(p.contact):
        response.add_contact_forces(a, w)
    global_solve(a, p, w)
    length, kept = a.outer_weights[iteration, 0], a.outer_weights[iteration, 1]
    for row in range(a.rows):
        ours, its = flat(a.move, w, row), flat(a.x, g, row)
        move = a.direction[0, ours] * length + a.move[0, ours] * kept
        a.move[0, ours], a.correction[0, its], a.x[0, its] = move, a.correction[0, its] + move, a.x[0, its] + move
    if ti.static(p.contact):
        response.project(a, p, length, g, w)


@ti.func
def _implicit_euler(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    _predict(a, p, g, w)
    if ti.static(p.contact):
        detection.find_contacts(a, p, g, w)
    for iteration in range(a.outer_weights.shape[0]):
        _iterate(a, p, iteration, g, w)
    for row in range(a.rows):
        a.v[g, row] = (a.v[g, row] + a.correction[g, row] * (1 / a.h)) * a.damping
    if ti.static(p.contact):
        response.finish(a, g, w)
        sweep.stop_crossings(a, p, g, w)


@ti.func
def _work(a: ti.template(), p: ti.template(), w: int) -> None:
    while True:
        g = ti.atomic_add(a.next_group[0], 1)
        if g >= a.x.shape[0]:
            break
        set_drives(a, p, g, w)
        for _ in range(a.substeps):
            _implicit_euler(a, p, g, w)
        checksum = p.Lanes(0)
        for row in range(a.rows):
            checksum = checksum + a.x[g, row] * a.v[g, row]
        a.checksum[g, 0] = checksum


@cache
def step_kernel(plan: Plan) -> Callable[..., None]:
    """Compiled on its first call, and then shared by every mesh and batch size with this plan."""

    @ti.kernel
    def control_step(a: pack_type(plan.lanes)):  # type: ignore[no-untyped-def]
        ti.loop_config(block_dim=1, serialize=not plan.threaded)
        for w in range(a.residual.shape[0]):
            _work(a, plan, w)

    return control_step
