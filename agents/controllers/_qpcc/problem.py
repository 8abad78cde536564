"""One frame's QPCC (eq. 11), and the convex QP that is left once each patch is given a mode of contact.

The unknowns are the muscles' levels and then each patch's force. A mode is one way to satisfy a patch's ten
complementarity conditions: it breaks, it is static, or it slides with its friction on a side or a corner of the cone.
All the QPs of a frame have the same matrices, and differ only in their bounds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import daqp
import numpy as np

from taichi_softbody.agents.controllers._qpcc.patches import SIDES

# Side j of a cone runs from corner j to the next. Its mode is SIDE + j, and that of corner j is CORNER + j.
BREAKING, STATIC, SIDE, CORNER = 0, 1, 2, 2 + SIDES
NUM_MODES = 2 + 2 * SIDES
UNDECIDED = NUM_MODES  # only what all the modes share, so that its QP bounds theirs from below

# A patch's rows: how far its force is outside each side; its slip along each side; its rise; and its force.
OUTSIDE, SLIP, RISE, FORCE = 0, SIDES, 2 * SIDES, 2 * SIDES + 1
PRESS, ROWS = FORCE + 1, FORCE + 3

UNBOUNDED = 1e30
TOLERANCE = 1e-5  # by which a solution may miss a constraint
_EQUALITY = 5  # in daqp's code

Modes = tuple[int, ...]


def _mode_bounds() -> tuple[np.ndarray, np.ndarray]:
    """(modes + 1, ROWS), lower and upper. No row is bounded that the others imply, for those make a QP degenerate."""
    low, high = np.full((NUM_MODES + 1, ROWS), -UNBOUNDED), np.full((NUM_MODES + 1, ROWS), UNBOUNDED)
    low[:, RISE], high[STATIC:UNDECIDED, RISE] = 0, 0
    low[BREAKING, FORCE:] = high[BREAKING, FORCE:] = 0
    high[[STATIC, UNDECIDED], OUTSIDE:SLIP] = 0
    low[STATIC, [SLIP, SLIP + 2]] = high[STATIC, [SLIP, SLIP + 2]] = 0
    for j in range(SIDES):
        before, after = (j - 1) % SIDES, (j + 1) % SIDES
        high[SIDE + j, [before, j, after, SLIP + before, SLIP + j]] = low[SIDE + j, [j, SLIP + j]] = 0
        high[CORNER + j, [before, j, SLIP + before]] = low[CORNER + j, [before, j, SLIP + j, PRESS]] = 0
    return low, high


LOW, HIGH = _mode_bounds()


class Solution(NamedTuple):
    cost: float
    modes: Modes
    levels: np.ndarray
    forces: np.ndarray  # (patches, 3)
    rows: np.ndarray  # (patches, ROWS): the value of each


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |residuals @ z - wanted|^2. Forces are in body weights, and velocities in gravity times the step."""

    residuals: np.ndarray  # (any, unknowns), of full column rank
    wanted: np.ndarray
    highest: np.ndarray  # (actuators,): the most that each level may be
    motion: np.ndarray  # (patches, 3, unknowns): a patch's next velocity is motion @ z + drift
    drift: np.ndarray  # (patches, 3), which along y includes its gap, so that at 0 it just reaches the ground
    cones: np.ndarray  # (patches, SIDES, 2)
    touching: np.ndarray  # (patches,)

    @property
    def static_modes(self) -> Modes:
        """What touches stays put (eqs. 20 to 22), and the rest stays clear."""
        return tuple(STATIC if touching else BREAKING for touching in self.touching)

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        """(patches, ROWS, unknowns) and (patches, ROWS): each row is linear in z. They are scaled to unit length."""
        count, _, size = self.motion.shape
        forces = np.eye(size)[len(self.highest) :].reshape(count, 3, size)
        sides = np.roll(self.cones, -1, axis=1) - self.cones
        normals = sides[..., ::-1] * [1, -1]
        faces = np.stack([normals[..., 0], -(normals * self.cones).sum(axis=2), normals[..., 1]], axis=2)
        sides = sides / np.linalg.norm(sides, axis=2, keepdims=True)
        matrix = np.hstack([faces @ forces, sides @ self.motion[:, ::2], self.motion[:, 1:2], forces])
        offsets = np.zeros((count, ROWS))
        offsets[:, SLIP:RISE], offsets[:, RISE] = np.einsum("pjk,pk->pj", sides, self.drift[:, ::2]), self.drift[:, 1]
        lengths = np.linalg.norm(matrix, axis=2)
        return matrix / lengths[..., None], offsets / lengths

    @cached_property
    def _workspace(self) -> daqp.Model | None:
        """The cost is factorised once for all the QPs. daqp would report success on numbers that are not finite."""
        hessian, gradient, matrix = self.residuals.T @ self.residuals, -self.wanted @ self.residuals, self._rows[0]
        if not all(np.isfinite(part).all() for part in (hessian, gradient, *self._rows)):
            return None
        scale, workspace = 1 / hessian.diagonal().mean(), daqp.Model()
        workspace.settings = {"primal_tol": TOLERANCE / 100}
        bounds = self._bounds((UNDECIDED,) * len(matrix))
        flag, _ = workspace.setup(hessian * scale, gradient * scale, matrix.reshape(-1, len(gradient)), *bounds)
        return workspace if flag >= 0 else None

    def _bounds(self, modes: Modes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        picked, offsets = np.array(modes, int), self._rows[1]
        upper = np.concatenate([self.highest, (HIGH[picked] - offsets).ravel()])
        lower = np.concatenate([0 * self.highest, (LOW[picked] - offsets).ravel()])
        return upper, lower, (upper == lower) * np.intc(_EQUALITY)

    def solve(self, modes: Modes) -> Solution | None:
        """The best levels with these modes, or None if no levels bring them about."""
        if (workspace := self._workspace) is None:
            return None
        upper, lower, sense = self._bounds(modes)
        if workspace.update(bupper=upper, blower=lower, sense=sense) < 0:
            return None
        z, _, flag, _ = workspace.solve()
        if flag < 1:
            return None
        (matrix, offsets), count = self._rows, len(self.highest)
        rows = matrix @ z
        values = np.concatenate([z[:count], rows.ravel()])
        if not np.maximum(values - upper, lower - values).max() <= TOLERANCE:
            return None
        errors = self.residuals @ z - self.wanted
        levels = z[:count].clip(0, self.highest)
        return Solution(float(errors @ errors), modes, levels, z[count:].reshape(-1, 3).copy(), rows + offsets)
