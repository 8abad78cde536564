"""What drives a scene's creature, whatever kind of file it comes from."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from taichi_softbody.agents.algovivo import AlgovivoPolicy, load_algovivo_policy
from taichi_softbody.agents.gaits import files as gait_files
from taichi_softbody.agents.policy import load_policy
from taichi_softbody.agents.qpcc.driver import QpccController
from taichi_softbody.agents.tensor_file import stored_kind
from taichi_softbody.envs.batch import EpisodeBatch
from taichi_softbody.scene import Scene

# From a batch of observations to one of actions. It may have a `status`, a few words for the viewer to show.
Driver = Callable[[np.ndarray], np.ndarray]


class Controller(Protocol):
    def driver(self, episodes: EpisodeBatch) -> Driver:
        """Raises InputError if it does not fit them. A driver with a memory clears it where `episodes.steps` is 0."""


# By the kind of a safetensors file.
LOADERS: dict[str, Callable[[Path], Controller]] = {"policy": load_policy, **gait_files.LOADERS}


def load_controller(path: str | Path) -> Controller:
    path = Path(path)
    if path.suffix.lower() == ".json" and stored_kind(path) is None:
        return load_algovivo_policy(path)
    return LOADERS.get(stored_kind(path) or "", load_policy)(path)


def scene_controller(scene: Scene, path: Path | None = None) -> tuple[Scene, Controller | None]:
    """The controller in `path`, or else the scene's own if it has one, and the scene as that controller needs it."""
    path = path or scene.controller.policy
    if path is None and scene.controller.qpcc:
        return scene, QpccController(scene.controller.qpcc)
    controller = load_controller(path) if path else None
    return controller.adapted(scene) if isinstance(controller, AlgovivoPolicy) else scene, controller
