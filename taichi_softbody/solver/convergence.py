"""Deciding when missed tolerances are worth a warning, and what it should say."""

import numpy as np

from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.report import Report

# A miss counts as its error in tolerances, and at least 1. An environment's count fades over MEMORY seconds. So one
# narrow miss in a hard landing passes, and a few in a row or one gross one does not.
MOST_MISSES = 10.0
MEMORY = 1.0
AT_THE_CAP = 4.0  # a step that all of `max_iterations` could not mend counts this many times, unless the count is fixed
POOR_SOLVE = 0.5  # of the error, which the inner iterations can leave


class ConvergenceWatch:
    def __init__(self, settings: Solver, num_envs: int, exactness: float) -> None:
        self._settings, self._exactness = settings, exactness
        self._misses, self._warned = np.zeros(num_envs), False

    def advice(self, report: Report) -> str | None:
        """Once, when steps keep missing the tolerance."""
        if self._warned or not (report.misses.any() or self._misses.any()):
            return None
        missed = np.where(np.isfinite(report.checksum), report.misses + np.maximum(report.worst - 1, 0), 0)
        missed = missed * (1 if self._settings.is_fixed else AT_THE_CAP)
        self._misses = self._misses * np.exp(-1 / (MEMORY * self._settings.control_rate)) + missed
        self._warned = bool((self._misses >= MOST_MISSES).any())
        if not self._warned:
            return None
        return f"steps keep missing the solver's tolerance, so the motion may be wrong: {self._fix()}"

    def _fix(self) -> str:
        settings = self._settings
        if settings.is_fixed:
            return f"remove `iterations`, which holds each step to {settings.iterations}"
        if self._exactness < 1 - POOR_SOLVE:
            return f"{settings.method} is too weak for this body, so use cholesky on a CPU or raise inner_iterations"
        if settings.tolerance < (usual := Solver().tolerance):
            return f"raise solver.tolerance from {settings.tolerance:g} towards {usual:g}, or solver.max_iterations"
        return (
            f"raise solver.substeps from {settings.substeps} to {4 * settings.substeps}, or solver.max_iterations from "
            f"{settings.max_iterations}. Failing that, look for flat elements, or a needlessly stiff part"
        )
