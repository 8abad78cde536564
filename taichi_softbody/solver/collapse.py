"""Noticing that a body has collapsed under its own weight."""

from collections.abc import Callable

import numpy as np

from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.model import Model
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.flesh import _SOLIDS

AT_RISK = 0.1  # the pressure under a column as tall as the body is long, over its shear modulus
EVERY = 5  # control steps


def _at_risk(body: Model) -> bool:
    stiffness = sum(tets.constants[:, 6].sum() for tets in body.energies if tets.law in _SOLIDS.values())  # 2 mu V
    return 0 < AT_RISK * stiffness / 2 < np.linalg.norm(body.weights.sum(axis=0)) * body.body_length


class CollapseWatch:
    """It looks at one environment after another, and only at bodies that are at risk, so it costs others nothing."""

    def __init__(self, system: Assembly, num_envs: int) -> None:
        tets = [body.tets + first for body, first in zip(system.bodies, system.starts, strict=False) if _at_risk(body)]
        self._tets, self._num_envs, self._steps = np.concatenate(tets) if tets else None, num_envs, 0

    def advice(self, read: Callable[[np.ndarray], np.ndarray]) -> str | None:
        """Once, when a tet of such a body is inside out. `read` gives some environments' vertices."""
        self._steps += 1
        if self._tets is None or self._steps % EVERY:
            return None
        positions = read(np.array([self._steps // EVERY % self._num_envs]))[0]
        if not np.isfinite(positions).all() or (tet_volumes(positions.astype(float), self._tets) > 0).all():
            return None
        self._tets = None
        return (
            "a body is too soft to bear its weight, and some of its tets have turned inside out, so the motion may be "
            "wrong: raise its stiffness, or check the units of its size"
        )
