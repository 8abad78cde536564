"""The local step, as both schedules see it: where a law finds its inputs, and what drives it."""

from collections.abc import Callable
from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import address, flat
from taichi_softbody.solver.tracing import TracedLaw

Locator = Callable[..., Any]  # from an input's name and index, or "force" and an output's number, to its place

COUNT, INDICES, CONSTANTS, REACTIONS = range(4)  # columns of `sets`: its size, and its first row in each of those


@ti.func
def set_drive(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    """From the actuators' levels, and any parameters, to an element's drive, once per control step."""
    total = p.Lanes(0)
    for entry in range(a.drive_starts[row], a.drive_starts[row + 1]):
        source = a.drive_actuators[entry]
        if ti.static(p.varied):
            if source < 0:
                total = total + a.parameters[g, -1 - source] * a.drive_gains[entry]
            else:
                total = total + a.activation[g, source] * a.drive_gains[entry]
        else:
            total = total + a.activation[g, source] * a.drive_gains[entry]
    a.drive[w, row] = total


@macro
def set_starts(a: Any, number: Any) -> tuple[Any, Any]:
    """The addresses of an element set's indices and constants."""
    return address(a.indices, a.sets[number, INDICES]), address(a.constants, a.sets[number, CONSTANTS])


@macro
def in_mesh(a: Any, p: Any, law: TracedLaw, starts: Any, element: Any, target: Any, g: Any, w: Any) -> Locator:
    width = law.outputs.shape[1]
    index_row = starts[0] + element * (law.corners + 1)
    constant_row = starts[1] + law.shared + element * law.constants
    *corners, drive = (at(a.indices.flat, index_row + i) for i in range(law.corners + 1))
    sources = [flat(a.x, g, 3 * corner) for corner in corners]
    sinks = [flat(target, w, max(width, 3) * corner) for corner in corners]
    moved = a.stride if p.second_order else a.moved
    moves = [flat(moved, w, 3 * corner) for corner in corners] if law.reads("moved") else []
    drive_row = flat(a.drive, w, drive)
    places: dict[str, Locator] = {
        "corner": lambda corner: corners[corner],
        "drive_row": lambda: drive,
        "x": lambda corner, axis: at(a.x, 0, sources[corner] + axis),
        "v": lambda corner, axis: at(a.v, 0, sources[corner] + axis),
        "moved": lambda corner, axis: at(moved, 0, moves[corner] + axis),
        "net": lambda corner, axis: at(target, 0, sinks[corner] + axis),
        "constants": lambda i: at(a.constants.flat, constant_row + i),
        "shared": lambda i: at(a.constants.flat, starts[1] + i),
        "drive": lambda i: at(a.drive, 0, drive_row + i),
        "force": lambda i: at(target, 0, sinks[i // width] + i % width),
    }
    return lambda name, *index: places[name](*index)
