"""Cheap addresses for neighbouring rows of an array."""

from taichi_softbody.backend import ti

MOST_ROWS = 2**30  # in any one array, all its groups or threads together


@ti.func
def bounded(index: int) -> int:
    """The same index, in a form from which LLVM can tell that adding a small constant will not overflow.

    It then reaches `array[index + 1]` and so on from one address. Otherwise each costs seven instructions, and they
    outnumber the arithmetic.
    """
    return index & (MOST_ROWS - 1)


@ti.func
def flat(array: ti.template(), owner: int, row: int) -> int:
    """A bounded index such that `array[0, index + k]` is `array[owner, row + k]`."""
    return bounded(owner * array.shape[1] + row)
