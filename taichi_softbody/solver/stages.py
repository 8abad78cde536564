"""The arithmetic of implicit Euler, for one vertex or row. The CPU's and the GPU's schedules both call it.

Throughout the solver, `a` is the pack of arrays in memory.py, `p` the Plan, `g` the group and `w` the scratch space.
"""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.acceleration import WARM_START
from taichi_softbody.solver.addressing import flat


@ti.func
def set_drive(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    """From the actuators' levels to an element's drive, once per control step."""
    total = p.Lanes(0)
    for entry in range(a.drive_starts[row], a.drive_starts[row + 1]):
        total = total + a.activation[g, a.drive_actuators[entry]] * a.drive_gains[entry]
    a.drive[w, row] = total


@ti.func
def predict(a: ti.template(), p: ti.template(), g: int, w: int, vertex: int) -> None:
    """Apply weight and water to the velocity, and move to the first guess: swerving as in the last step.

    The guess leaves out this step's water force. That acts on one side of a thin part, and alone would turn it inside
    out, which a few iterations cannot undo.
    """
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


@macro
def inertial_force(a: Any, g: Any, row: Any) -> Any:
    """An iteration solves for the change that cancels the net force. Unlike positions, that suits float32."""
    return at(a.correction, g, row) * -at(a.inertia, row)


@macro
def advance(a: Any, g: Any, w: Any, row: Any, length: Any, kept: Any) -> None:
    """Move by `length` times the global solve's direction, and `kept` times the iteration before's move."""
    ours, its = flat(a.move, w, row), flat(a.x, g, row)
    move = ti.lang.impl.expr_init(at(a.direction, 0, ours) * length + at(a.move, 0, ours) * kept)
    at(a.move, 0, ours)._assign(move)
    for array in (a.correction, a.x):
        at(array, 0, its)._assign(at(array, 0, its) + move)


@macro
def update_velocity(a: Any, g: Any, row: Any) -> None:
    at(a.v, g, row)._assign((at(a.v, g, row) + at(a.correction, g, row) * (1 / a.h)) * a.damping)
