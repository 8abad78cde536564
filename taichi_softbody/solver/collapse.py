"""Noticing that a body has collapsed under its own weight, or at high accuracy under any load."""

from collections.abc import Callable

import numpy as np

from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.model import Model
from taichi_softbody.model._wobble import load_over_shear_modulus
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.flesh import _solid_sets

AT_RISK = 0.1  # the pressure under a column as tall as the body is long, over its shear modulus
LOOKS = 30.0  # in a second, at most


def _at_risk(body: Model) -> bool:
    if body.scene.solver.accuracy == "high":  # nothing damps what an inverted tet's forces add
        return bool(_solid_sets(body.energies))
    return load_over_shear_modulus(body) > AT_RISK


class CollapseWatch:
    """It looks at one environment after another, and only at bodies that are at risk, so it costs others nothing."""

    def __init__(self, given: Assembly, stepped: Assembly, num_envs: int) -> None:
        """At high accuracy, each of the `given` tets is eight of those that are `stepped`, which follow its curve."""
        bodies = zip(given.bodies, stepped.bodies, stepped.starts, strict=False)
        self._tets = [
            (own.tets + first).reshape(len(body.tets), -1, 4) for body, own, first in bodies if _at_risk(body)
        ]
        self._num_envs, self._steps = num_envs, 0
        self._every = max(int(given.creature.scene.solver.control_rate / LOOKS), 1)

    def advice(self, read: Callable[[str, np.ndarray], np.ndarray]) -> str | None:
        """Once, when a tet of such a body is inside out. `read` is the batch's."""
        self._steps += 1
        if not self._tets or self._steps % self._every:
            return None
        positions = read("x", np.array([self._steps // self._every % self._num_envs])).reshape(-1, 3).astype(float)
        volumes = (tet_volumes(positions, tets.reshape(-1, 4)).reshape(len(tets), -1) for tets in self._tets)
        if not np.isfinite(positions).all() or all((parts.sum(axis=1) > 0).all() for parts in volumes):
            return None
        self._tets = []
        return (
            "a body is too soft to bear its weight or its loads, and some of its tets have turned inside out, so the "
            "motion may be wrong: raise its stiffness, or check the units of its size"
        )
