"""Storing an open-loop gait that was made outside `train`."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody._arguments import checked
from taichi_softbody.agents.controllers._gaits.files import GaitController, body_signature
from taichi_softbody.agents.controllers._gaits.functions import Gait, Layout
from taichi_softbody.errors import InputError
from taichi_softbody.model import Model


def save_gait(path: str | os.PathLike[str], model: Model, levels: ArrayLike, period: float) -> None:
    """Write a periodic gait as a controller's file, for a scene's `controller.policy` or for `load_controller`.

    Args:
        path: The file, usually ending in `.safetensors`.
        model: A simulation's, whose scene has `nerves: {model: direct}`.
        levels: The activation from 0 to 1, shape (any, num_actuators). Row k is that at k / len(levels) of the period,
            and it is linear in between. Each control step takes the value at its middle.
        period: In s.

    Raises:
        InputError: The levels have another shape, the period is not above 0, or the nerves are not direct.
    """
    count, actuators = max((*np.shape(levels), 1)[0], 1), np.arange(model.num_actuators)
    if np.ndim(levels) != 2:
        raise InputError(f"levels should have shape (any, {len(actuators)}), not {np.shape(levels)}")
    nodes = checked("levels", levels, (count, len(actuators))).clip(0, 1)
    if not 0 < period < np.inf:
        raise InputError(f"period should be a number of seconds above 0, not {period!r}")
    if model.scene.nerves.model != "direct":
        raise InputError("a gait sets each actuator's level itself: give the scene `nerves: {model: direct}`")
    layout = Layout("tent", float(period), count, actuators, np.zeros(len(actuators), bool))
    GaitController(Gait(layout, nodes.T.ravel().astype(float)), signature=body_signature(model)).save(Path(path))
