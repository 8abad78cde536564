"""The space of macro controllers (section 3.2): a row holds a member and a duration for each slot, from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.agents.controllers._gaits.modes import Modes, chained
from taichi_softbody.agents.learners._gaits.settings import SHORTEST

MOVES = {"retime": 0.45, "nudge": 0.15, "choose": 0.15, "replace": 0.1, "reorder": 0.15}  # and the chance of each
FINEST, COARSEST = 0.01, 0.4  # changes of a duration, as shares of its range


@dataclass(frozen=True, eq=False)
class Stunt:
    members: Modes
    longest: float  # seconds, of one slot

    def decoded(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The choices and the durations."""
        (choices, durations), count = row.reshape(-1, 2).T, len(self.members.mean)
        return np.minimum((choices * count).astype(int), count - 1), SHORTEST + durations * (self.longest - SHORTEST)

    def encoded(self, choices: np.ndarray, durations: np.ndarray) -> np.ndarray:
        shares = (choices + 0.5) / len(self.members.mean), (durations - SHORTEST) / (self.longest - SHORTEST)
        return np.column_stack(shares).ravel().clip(0, 1)

    def levels(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(rows, times, actuators)."""
        table = self.members.levels(times)
        return np.array([chained(table, *self.decoded(row), times) for row in rows])


def rearranged(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Annealing's move: one or more changes to each row's choices, order or durations."""
    changed = rows.reshape(len(rows), -1, 2).copy()
    for slots in changed:
        for move in rng.choice(list(MOVES), rng.geometric(0.6), p=list(MOVES.values())):
            one, other = rng.integers(len(slots), size=2)
            size = FINEST * (COARSEST / FINEST) ** rng.random()
            if move == "retime":
                slots[one, 1] += size * rng.normal()
            elif move == "nudge":
                slots[:, 1] += size * rng.normal(size=len(slots)) / 2
            elif move == "choose":
                slots[one, 0] = rng.random()
            else:
                moved = slots[one].copy() if move == "reorder" else [rng.random(), rng.random() ** 2]
                slots[:] = np.insert(np.delete(slots, one, axis=0), other, moved, axis=0)
    return changed.reshape(rows.shape).clip(0, 1)
