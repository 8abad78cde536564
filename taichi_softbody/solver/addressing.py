"""Cheap addresses for neighbouring rows of an array."""

from typing import Any

from taichi_softbody.backend import macro

MOST_NUMBERS = 2**30  # in any one array, all its groups or threads together


@macro
def flat(array: Any, owner: Any, row: Any) -> Any:
    """An index such that `array[0, index + k]` is `array[owner, row + k]`."""
    return owner * array.shape[1] + row


@macro
def address(table: Any, row: Any, column: Any = 0) -> Any:
    """For a constant table: an index such that `table.flat[index + k]` is `table[row, column + k]`."""
    return table.offset + row * table.width + column
