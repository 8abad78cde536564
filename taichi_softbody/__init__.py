"""Simulate soft-bodied creatures with Taichi and teach them to move."""

import importlib
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
