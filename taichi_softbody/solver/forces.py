"""The local step: every element's law, added into its corners."""

from typing import Any

from taichi_softbody.backend import ti
from taichi_softbody.solver.addressing import bounded, flat
from taichi_softbody.solver.tracing import TracedLaw

BLOCK = 12  # elements taken through a stage together; what they carry must stay in the L1 cache


def _at(array: Any, *index: Any) -> Any:
    return ti.lang.impl.subscript(None, array, *index)


def _emit_stage(a: Any, law: TracedLaw, stage: int, target: Any, g: Any, w: Any, rows: tuple[Any, ...]) -> None:
    """Runs while the kernel compiles. `rows` are where the element starts in each table."""
    index_row, constant_row, shared_row, carry_row = rows
    width = law.outputs.shape[1]
    *corners, drive = (_at(a.indices, index_row + i) for i in range(law.corners + 1))
    sources = [flat(a.x, g, 3 * corner) for corner in corners]
    sinks = [flat(target, w, width * corner) for corner in corners]
    drive_row = flat(a.drive, w, drive)
    readers: dict[str, Any] = {
        "x": lambda corner, axis: _at(a.x, 0, sources[corner] + axis),
        "v": lambda corner, axis: _at(a.v, 0, sources[corner] + axis),
        "constants": lambda i: _at(a.constants, constant_row + i),
        "shared": lambda i: _at(a.constants, shared_row + i),
        "drive": lambda i: _at(a.drive, 0, drive_row + i),
        "carried": lambda slot: _at(a.carried, 0, carry_row + slot),
    }
    last = stage == law.stages - 1
    wanted = list(law.outputs.flat) if last else [term for term in law.carried if term.stage == stage]
    values = law.replay(stage, wanted, lambda name, *index: readers[name](*index))
    for i, (term, value) in enumerate(zip(wanted, values, strict=True)):
        if last:
            total = _at(target, 0, sinks[i // width] + i % width)
            total._assign(total + value)
        else:
            readers["carried"](law.carried[term])._assign(value)


@ti.func
def add_forces(a: ti.template(), law: ti.template(), number: int, target: ti.template(), g: int, w: int) -> None:
    """Add the forces of element set `number` to `target`."""
    count, index_start, shared_row = a.sets[number, 0], a.sets[number, 1], bounded(a.sets[number, 2])
    for block in range((count + BLOCK - 1) // BLOCK):
        for stage in ti.static(range(law.stages)):
            for slot in range(ti.min(BLOCK, count - block * BLOCK)):
                element = block * BLOCK + slot
                index_row = bounded(index_start + element * (law.corners + 1))
                constant_row = bounded(shared_row + law.shared + element * law.constants)
                carry_row = flat(a.carried, w, slot * ti.static(len(law.carried)))
                ti.static(_emit_stage(a, law, stage, target, g, w, (index_row, constant_row, shared_row, carry_row)))


@ti.func
def set_drives(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """From the actuators' levels to each element's drive, once per control step."""
    for row in range(a.drive.shape[1]):
        total = p.Lanes(0)
        for entry in range(a.drive_starts[row], a.drive_starts[row + 1]):
            total = total + a.activation[g, a.drive_actuators[entry]] * a.drive_gains[entry]
        a.drive[w, row] = total
