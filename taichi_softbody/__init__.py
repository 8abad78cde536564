"""Simulate soft-bodied creatures with Taichi and teach them to move."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taichi_softbody.registration import register_environments

if TYPE_CHECKING:
    from taichi_softbody.errors import InputError
    from taichi_softbody.nerves import NervousSystem
    from taichi_softbody.scene import Scene, load_scene
    from taichi_softbody.simulation import Simulation, State

__all__ = ["InputError", "NervousSystem", "Scene", "Simulation", "State", "load_scene"]

# Imported on first use, so that a command's --help does not wait for Taichi.
_HOMES = {
    "InputError": "errors",
    "NervousSystem": "nerves",
    "Scene": "scene",
    "load_scene": "scene",
    "Simulation": "simulation",
    "State": "simulation",
}

# In a checkout, envs/, agents/ and scenes/ sit beside this package, which hides an installed copy that has them inside.
_checkout = Path(__file__).parents[1]
if (_checkout / "pyproject.toml").is_file() and not Path(__file__).with_name("envs").is_dir():
    __path__.append(str(_checkout))

register_environments()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
