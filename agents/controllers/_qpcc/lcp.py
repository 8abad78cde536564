"""How the patches would touch the ground under given levels: the pure LCP that section 6 falls back on."""

import numpy as np

from taichi_softbody.agents.controllers._qpcc.patches import SIDES
from taichi_softbody.agents.controllers._qpcc.problem import BREAKING, CORNER, SIDE, STATIC, Modes, Problem

ZERO = 1e-9
PIVOTS_PER_UNKNOWN = 10


def lemke(M: np.ndarray, q: np.ndarray) -> np.ndarray | None:
    """A z >= 0 with M z + q >= 0 and one of the two zero in every row, or None if Lemke's method finds none."""
    size = len(q)
    if (q >= 0).all():
        return np.zeros(size)
    # The cone's rows have q = 0. Unequal nudges keep the pivots from tying there, and so from cycling.
    nudged = q + ZERO / 10 * (1.5 + np.cos(np.arange(size)))
    table = np.column_stack([np.eye(size), -M, -np.ones(size), nudged])
    basis, entering, row = np.arange(size), 2 * size, int(nudged.argmin())
    for _ in range(PIVOTS_PER_UNKNOWN * size):
        pivot = table[row] / table[row, entering]
        table -= table[:, entering, None] * pivot
        table[row], leaving, basis[row] = pivot, basis[row], entering
        if leaving == 2 * size:
            values = np.zeros(2 * size)
            values[basis] = table[:, -1]
            return values[size:]
        entering = (leaving + size) % (2 * size)
        blocking = np.flatnonzero(table[:, entering] > ZERO)
        if not len(blocking):
            break
        row = blocking[(table[blocking, -1] / table[blocking, entering]).argmin()]
    return None


def passive_modes(problem: Problem, levels: np.ndarray) -> Modes | None:
    """Each patch has a normal force, a force along each corner of its cone, and a speed of sliding (eq. 11)."""
    count, width = len(problem.cones), SIDES + 2
    directions, coupling = np.zeros((count, width, count, 3)), np.zeros((width, width))
    for patch, cone in enumerate(problem.cones):
        directions[patch, 0, patch, 1], directions[patch, 1:-1, patch, ::2] = 1, cone
    coupling[1:-1, -1], coupling[-1, 0], coupling[-1, 1:-1] = 1, 1, -1
    basis = directions.reshape(count * width, 3 * count)
    by_level, by_force = np.hsplit(problem.motion.reshape(3 * count, problem.motion.shape[2]), [len(levels)])
    M = basis @ by_force @ basis.T + np.kron(np.eye(count), coupling)
    z = lemke(M, basis @ (by_level @ levels + problem.drift.ravel()))
    return None if z is None else tuple(_mode(own[0], own[1:-1], own[-1]) for own in z.reshape(count, width))


def _mode(press: float, friction: np.ndarray, speed: float) -> int:
    if press <= 10 * ZERO:
        return BREAKING
    if speed <= 10 * ZERO:
        return STATIC
    most = int(friction.argmax())
    for side, other in (most, (most + 1) % SIDES), ((most - 1) % SIDES, most - 1):
        if friction[other] > 10 * ZERO:
            return SIDE + side
    return CORNER + most
