"""Making a write that would have no effect an error, or at least a warning."""

import warnings
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from taichi_softbody.model import Model
from taichi_softbody.scene.schema._materials import Material
from taichi_softbody.scene.schema._scene import Medium, Scene, Solver

_COMPILED_IN = frozenset(("scene", "settings", "model", "props", "dt", "num_envs", "threads", "arch"))
# What a user may take for a setting of the Simulation. Any other name is the user's own to set.
_OF_THE_SCENE = frozenset(
    (*(key for section in (Scene, Solver, Medium, Material) for key in section.model_fields), "time_step", "friction")
) | {field.name for field in fields(Model)}
_FIXES = {
    "positions": "use reset(positions=...) or set_state",
    "velocities": "use push, reset(velocities=...) or set_state",
    "prop_positions": "use reset(prop_positions=...) or set_state",
    "prop_velocities": "use reset(prop_velocities=...) or set_state",
    "time": "use reset or set_state",
    "dt": "change the scene's solver.control_rate, and make a new Simulation",
}


def check_assignment(name: str, *, again: bool) -> None:
    """Before an attribute of a Simulation is set, for the first time or `again`."""
    fix = _FIXES.get(name, "change the scene or the arguments, and make a new Simulation")
    message = f"setting {name} would have no effect on a running simulation: {fix}"
    if again if name in _COMPILED_IN else name in _FIXES:
        raise AttributeError(message)
    if name in _OF_THE_SCENE - _COMPILED_IN:
        warnings.warn(message, stacklevel=3)


def freeze(value: Any) -> None:
    """Make every array in a model read-only."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif sparse.issparse(value):
        value.sum_duplicates()  # or SciPy would try to, later
        freeze(value.data)
    elif is_dataclass(value):
        freeze(vars(value))
    elif isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            freeze(item)
