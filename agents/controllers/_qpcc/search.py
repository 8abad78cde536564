"""The QPCC solver of section 6: a best-first search over the patches' modes, with a QP at each node."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taichi_softbody.agents.controllers._qpcc.lcp import passive_modes
from taichi_softbody.agents.controllers._qpcc.patches import SIDES
from taichi_softbody.agents.controllers._qpcc.problem import (
    BREAKING,
    CORNER,
    NUM_MODES,
    OUTSIDE,
    PRESS,
    RISE,
    SIDE,
    SLIP,
    STATIC,
    TOLERANCE,
    UNDECIDED,
    Modes,
    Problem,
    Solution,
)


class Outcome(NamedTuple):
    best: Solution | None  # None if no QP was feasible
    solves: int


def solve_static(problem: Problem) -> Outcome:
    """Eq. 19."""
    return Outcome(problem.solve(problem.static_modes), 1)


def solve_qpcc(problem: Problem, levels: np.ndarray, warm: Modes | None = None, budget: int = 32) -> Outcome:
    """`levels` and `warm` are the last frame's. Static contact is always a root, so it is never worse than that."""
    seen: dict[Modes, Solution | None] = {}
    queue: list[tuple[float, int, Solution]] = []

    def visit(modes: Modes | None) -> None:
        if modes is not None and modes not in seen and len(seen) < budget:
            seen[modes] = found = problem.solve(modes)
            if found:
                heapq.heappush(queue, (found.cost, len(seen), found))

    def descend() -> Solution | None:
        while queue and len(seen) < budget:
            for child in _children(heapq.heappop(queue)[2]):
                visit(child)
        return min(filter(None, seen.values()), key=lambda found: found.cost, default=None)

    visit(problem.static_modes)
    visit(warm)
    if warm is None or seen[warm] is None:
        visit(passive_modes(problem, np.minimum(levels, problem.highest)))
    best = descend()
    # Pivots end in a local minimum. What is left of the budget tries each patch in modes that it has not come up to.
    for patch in range(len(problem.cones)):
        if best:
            for mode in BREAKING, STATIC, SIDE + int(best.rows[patch, OUTSIDE:SLIP].argmax()):
                visit(_with(best.modes, patch, mode))
            best = descend()
    return Outcome(best, len(seen))


def _with(modes: Modes, patch: int, mode: int) -> Modes:
    return *modes[:patch], mode, *modes[patch + 1 :]


def _children(parent: Solution) -> Iterator[Modes]:
    """Every patch's first pivot at once, which crosses a frame's changes in few steps, and then each pivot alone."""
    options = [pivots(mode, rows) for mode, rows in zip(parent.modes, parent.rows.tolist(), strict=True)]
    yield tuple(own[0] if own else mode for mode, own in zip(parent.modes, options, strict=True))
    for patch, own in enumerate(options):
        for mode in own:
            yield _with(parent.modes, patch, mode)


def pivots(mode: int, rows: list[float]) -> list[int]:
    """The modes beyond the bounds that a patch has reached. The first one also allows the present solution."""
    slip = rows[SLIP:RISE]
    if mode == BREAKING:
        opposed = max(range(SIDES), key=lambda j: min(slip[j], -slip[j - 1]))
        return [CORNER + opposed, STATIC] if rows[RISE] < TOLERANCE else []
    if rows[PRESS] < TOLERANCE:
        return [BREAKING]
    if mode != STATIC and max(map(abs, slip)) < TOLERANCE:
        return [STATIC]
    if mode >= CORNER:
        corner = mode - CORNER
        return [SIDE + j % SIDES for j in (corner - 1, corner) if abs(slip[j]) < TOLERANCE]
    reached = [value > -TOLERANCE for value in rows[OUTSIDE:SLIP]]
    corners = [CORNER + j for j in range(SIDES) if reached[j] and reached[j - 1]]
    return corners or [SIDE + j for j in range(SIDES) if reached[j] and mode == STATIC]


def solve_exactly(problem: Problem) -> Outcome:
    """The optimum over every combination of modes. A branch is left out only if its lower bound is no better."""
    best, solves, count = None, 0, len(problem.cones)
    queue: list[tuple[float, Modes]] = [(0.0, ())]
    if not count:
        return solve_static(problem)
    while queue and (best is None or queue[0][0] < best.cost):
        decided = heapq.heappop(queue)[1]
        for mode in range(NUM_MODES):
            modes = (*decided, mode)
            found, solves = problem.solve(modes + (UNDECIDED,) * (count - len(modes))), solves + 1
            if found and len(modes) < count:
                heapq.heappush(queue, (found.cost, modes))
            elif found and (best is None or found.cost < best.cost):
                best = found
    return Outcome(best, solves)
