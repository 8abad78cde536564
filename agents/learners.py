"""Which learner a training run uses, and with which of its scene's settings."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from taichi_softbody.errors import InputError

if TYPE_CHECKING:  # the train command's --help lists the searches, and must not wait for these
    from taichi_softbody.agents.search import Method
    from taichi_softbody.scene import Scene, Training

# The module whose METHODS holds each. It is imported only if it is used.
SEARCHES = {
    "genetic": "taichi_softbody.agents.genetic",
    "annealing": "taichi_softbody.agents.gaits.methods",
    "simplex": "taichi_softbody.agents.gaits.methods",
    "cma": "taichi_softbody.agents.gaits.methods",
}
METHODS = ("ppo", *SEARCHES)


def search_method(name: str) -> "Method":
    return importlib.import_module(SEARCHES[name]).METHODS[name]


def resumed_method(directory: Path, asked: str | None) -> str | None:
    """That of the run in this directory, if it holds one."""
    from taichi_softbody.agents.run_directory import CHECKPOINT
    from taichi_softbody.agents.search import KIND, stored_method
    from taichi_softbody.agents.tensor_file import stored_kind

    if (kind := stored_kind(directory / CHECKPOINT)) is None:
        return None
    method = stored_method(directory) if kind == KIND else "ppo"
    if method not in METHODS or asked not in (None, method):
        raise InputError(f"{directory} was trained with {method}. Drop --method, or choose another --out.")
    return method


def scene_training(scene: "Scene", method: str) -> "Training":
    """Its `training` section, checked, if that is for this method. The methods of one module share their settings."""
    from taichi_softbody.agents.settings import preset_settings
    from taichi_softbody.scene import Training
    from taichi_softbody.scene.problems import scene_error

    own, key = scene.training, "preset"
    if SEARCHES.get(method) != SEARCHES.get(own.method):
        return Training()
    try:
        if own.preset and method != "ppo":
            raise InputError(f"presets are for PPO, not {method}: remove it")
        defaults = preset_settings(own.preset or "default") if method == "ppo" else search_method(method).settings
        key = "settings"
        defaults.changed(own.settings)
    except InputError as error:
        raise scene_error(scene, ("training", key), str(error)) from None
    return own
