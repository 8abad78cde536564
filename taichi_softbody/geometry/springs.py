"""A body's springs, passive or muscle."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

PASSIVE = -1  # in place of an actuator

SpringLaw = Literal["hooke", "strain"]


class SpringTable(NamedTuple):
    """One row for each spring. At level a, its rest length is `lengths * (a * contracted + (1 - a) * relaxed)`."""

    ends: np.ndarray  # (s, 2)
    lengths: np.ndarray  # in m
    stiffness: np.ndarray  # in N/m, or under the strain law in J
    damping: np.ndarray  # in N s/m
    actuators: np.ndarray  # springs with the same number contract together
    relaxed: np.ndarray
    contracted: np.ndarray
    by_strain: np.ndarray  # whether it follows the strain law, not Hooke's

    @property
    def num_actuators(self) -> int:
        """One more than the highest number."""
        return int(self.actuators.max(initial=PASSIVE)) + 1

    @property
    def muscles(self) -> "SpringTable":
        return self.picked(self.actuators != PASSIVE)

    def picked(self, rows: np.ndarray) -> "SpringTable":
        return SpringTable(*(column[rows] for column in self))

    def renumbered(self, first: int) -> "SpringTable":
        return self._replace(actuators=np.where(self.actuators == PASSIVE, PASSIVE, self.actuators + first))

    @staticmethod
    def joined(tables: Sequence["SpringTable"]) -> "SpringTable":
        return SpringTable(*map(np.concatenate, zip(*tables, strict=True)))


def make_springs(
    vertices: np.ndarray,
    ends: ArrayLike,
    *,
    stiffness: ArrayLike,
    damping: ArrayLike = 0.0,
    lengths: ArrayLike | None = None,
    actuators: ArrayLike = PASSIVE,
    relaxed: ArrayLike = 1.0,
    contracted: ArrayLike = 1.0,
    law: SpringLaw = "hooke",
) -> SpringTable:
    """Each keyword is one value for all, or one for each. By default, the lengths are those between the `vertices`."""
    pairs = np.array(ends, int).reshape(-1, 2)
    if lengths is None:
        lengths = np.linalg.norm(vertices[pairs[:, 1]] - vertices[pairs[:, 0]], axis=1)
    numbers = np.full(len(pairs), actuators, int)
    contracted = np.where(numbers == PASSIVE, relaxed, contracted)
    sizes = [np.full(len(pairs), values, float) for values in (lengths, stiffness, damping, relaxed, contracted)]
    return SpringTable(
        pairs, sizes[0], sizes[1], sizes[2], numbers, sizes[3], sizes[4], np.full(len(pairs), law == "strain")
    )


NO_SPRINGS = make_springs(np.zeros((0, 3)), [], stiffness=0)
