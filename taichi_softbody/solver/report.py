"""What a control step tells the host."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.solver.layout import REPORT


class Report(NamedTuple):
    """Each is (environments,), over the implicit Euler steps of one control step."""

    checksum: np.ndarray  # finite if all positions and velocities are
    misses: np.ndarray  # how many ended beyond the tolerance
    worst: np.ndarray  # the greatest error of those, in tolerances
    iterations: np.ndarray
    solves: np.ndarray  # global solves, the contacts' included

    @classmethod
    def of(cls, rows: np.ndarray) -> "Report":
        return cls(**{name: rows[:, place[0]] for name, place in REPORT.items()})
