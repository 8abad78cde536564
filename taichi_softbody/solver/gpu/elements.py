"""The local step. A thread writes its element's forces to places of their own, and then each vertex gathers its shares.

Nothing is added at once by two threads, so without collisions a run repeats bit for bit.
"""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.elements import INDICES, in_mesh, set_starts
from taichi_softbody.solver.tables import WATER
from taichi_softbody.solver.tracing import TracedLaw


@macro
def _run_law(a: Any, p: Any, law: TracedLaw, number: int, env: Any, element: Any) -> None:
    mesh = in_mesh(a, p, law, set_starts(a, number), element, a.residual, env, env)
    first, width = 4 * (a.sets[number, INDICES] + element * (law.corners + 1)), law.outputs.shape[1]
    for i, value in enumerate([*law.replay(0, list(law.outputs.flat), mesh)]):
        at(a.corner_forces, env, first + (4 * (i // width) + i % width))._assign(value)


@ti.func
def _run_set(a: ti.template(), p: ti.template(), law: ti.template(), number: ti.template()) -> None:
    for env, element in ti.ndrange(p.num_envs, p.elements[number]):
        _run_law(a, p, law, number, env, element)


@ti.func
def _gathered(a: ti.template(), p: ti.template(), env: int, owner: int, part: int) -> Any:
    total = p.Lanes(0)
    for entry in range(a.share_starts[owner], a.share_starts[owner + 1]):
        total = total + a.corner_forces[env, 4 * a.shares[entry] + part]
    return total


@ti.func
def set_water(a: ti.template(), p: ti.template()) -> None:
    _run_set(a, p, p.water, ti.static(len(p.energies)))
    for env, vertex, part in ti.ndrange(p.num_envs, p.vertices, 4):
        a.water[env, 4 * vertex + part] = _gathered(a, p, env, WATER * p.vertices + vertex, part)


@ti.func
def add_forces(a: ti.template(), p: ti.template(), numbers: ti.template(), kind: ti.template()) -> None:
    """Add these energies, which are all of one kind, to the residual."""
    for number in ti.static(numbers):
        _run_set(a, p, p.energies[number], number)
    if ti.static(len(numbers)):
        for env, vertex, axis in ti.ndrange(p.num_envs, p.vertices, 3):
            row = 3 * vertex + axis
            a.residual[env, row] = a.residual[env, row] + _gathered(a, p, env, kind * p.vertices + vertex, axis)
