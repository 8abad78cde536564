"""Cheap addresses for neighbouring rows of an array."""

from typing import Any

from taichi_softbody.backend import macro

MOST_NUMBERS = 2**30  # in any one array, all its groups or threads together


@macro
def bounded(index: Any) -> Any:
    """The same index, in a form from which LLVM can tell that adding a small constant will not overflow.

    It then reaches `array[index + 1]` and so on from one address. Otherwise each costs seven instructions, and they
    outnumber the arithmetic.
    """
    return index & (MOST_NUMBERS - 1)


@macro
def flat(array: Any, owner: Any, row: Any) -> Any:
    """A bounded index such that `array[0, index + k]` is `array[owner, row + k]`."""
    return bounded(owner * array.shape[1] + row)


@macro
def address(table: Any, row: Any, column: Any = 0) -> Any:
    """For a constant table: a bounded index such that `table.flat[index + k]` is `table[row, column + k]`."""
    return bounded(table.offset + row * table.width + column)
