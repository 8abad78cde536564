"""The adjoint's arrays have the step's names, with more owners than there are groups or workers.

The first owners hold the step's own values. The next hold their cotangents. After those, each worker has spare layers
for values that the step overwrites. A layer is a function from a group and a worker to their owners in it.
"""

from collections.abc import Callable
from typing import Any

from taichi_softbody.backend import macro
from taichi_softbody.solver.expressions import variable

Layer = Callable[[Any, Any, Any], tuple[Any, Any]]

SAVED_PASSES = 6  # each has a spare layer. The states at the start of each implicit step follow.
# What a step hands to the next, and a gradient flows through.
CARRIED = "x", "v", "acceleration", "earlier_acceleration", "kick"
# Arrays with cotangents, by whether the step overwrites them.
OVERWRITTEN = (*CARRIED, "start", "moved", "water", "implicit_drag", "drift", "stride", "residual", "bodies")
GIVEN = "activation", "force", "pin_step", "parameters", "own_vertices"
FIXED = (*GIVEN, "drive")


def owners(name: str, groups: int, workers: int, implicit_steps: int) -> int | None:
    """For an array that has layers."""
    if name in OVERWRITTEN:
        return 2 * groups + workers * (SAVED_PASSES + implicit_steps)
    return 2 * groups if name in FIXED else None


@macro
def cotangent(a: Any, g: Any, w: Any) -> tuple[Any, Any]:
    return variable(g + a.live.shape[0]), variable(w + a.live.shape[0])


@macro
def spare_owner(a: Any, w: Any, number: Any) -> Any:
    return 2 * a.live.shape[0] + w * (SAVED_PASSES + a.implicit_steps) + number


def spare(number: int) -> Layer:
    assert number < SAVED_PASSES
    return lambda a, g, w: (spare_owner(a, w, number),) * 2
