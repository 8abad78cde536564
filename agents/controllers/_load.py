"""Reading a controller from any kind of file, and binding it to a batch of episodes."""

import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody.agents._tensor_file import stored_kind
from taichi_softbody.agents.controllers._algovivo import AlgovivoPolicy, load_algovivo_policy
from taichi_softbody.agents.controllers._gaits import files as gait_files
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.controllers._protocol import Controller, StoredController
from taichi_softbody.agents.controllers._qpcc.driver import QpccController
from taichi_softbody.envs import SoftBodyEnv
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene, load_scene
from taichi_softbody.scene.problems import scene_error

# By the kind of a safetensors file.
LOADERS: dict[str, Callable[[Path], StoredController]] = {"policy": load_policy, **gait_files.LOADERS}


def load_controller(source: Scene | str | os.PathLike[str], envs: Any) -> Controller:
    """A trained policy, an open-loop gait or a QPCC, ready to act in these environments. No code in a file is run.

    Args:
        source: A controller's file, or a scene that names a controller: a `Scene`, a scene file or a shipped name.
        envs: A `SoftBodyVectorEnv` or a `SoftBodyEnv`, in any wrappers that leave observations and actions as they are.

    Returns:
        A function from observations to actions. One that keeps time or reads the state is tied to `envs`.

    Raises:
        InputError: The file is missing or damaged, or the controller does not fit the body or the task.
    """
    base = _innermost(envs)
    episodes = (base.batch if isinstance(base, SoftBodyEnv) else base).episodes
    if isinstance(source, Scene) or not _is_controller_file(Path(source)):
        scene = source if isinstance(source, Scene) else load_scene(source)
        if (stored := scene_controller(scene)[1]) is None:
            raise scene_error(scene, ("controller",), "the scene names no controller: give a policy's file instead")
    else:
        stored = read_controller(Path(source).expanduser())
    check_task(stored, episodes.task_name)
    if isinstance(stored, AlgovivoPolicy):
        stored.check_limits(episodes.sim.scene)
    controller = stored.driver(episodes)
    return _Single(controller) if isinstance(base, SoftBodyEnv) else controller


def read_controller(path: str | Path) -> StoredController:
    path = Path(path)
    if path.suffix.lower() == ".json" and stored_kind(path) is None:
        return load_algovivo_policy(path)
    return LOADERS.get(stored_kind(path) or "", load_policy)(path)


def scene_controller(scene: Scene, path: Path | None = None) -> tuple[Scene, StoredController | None]:
    """The controller in `path`, or else the scene's own if it has one, and the scene as that controller needs it."""
    path = path or scene.controller.policy
    if path is None and scene.controller.qpcc:
        return scene, QpccController(scene.controller.qpcc)
    stored = read_controller(path) if path else None
    return stored.adapted(scene) if isinstance(stored, AlgovivoPolicy) else scene, stored


def check_task(stored: StoredController | None, task_name: str | None) -> None:
    """A controller that learned a user's task is not played on a scene's. The stored name is only ever shown."""
    trained_on = getattr(stored, "record", {}).get("task")
    if trained_on and task_name is None:
        shown = shlex.quote(str(trained_on)[:200]).encode("unicode_escape").decode()
        raise InputError(
            f"{getattr(stored, 'source', None) or 'the controller'} was trained on the task {shown}, and no file runs "
            "code by itself. If you trust that code, name it with --task FILE:CLASS, or in Python with task=."
        )


class _Single:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        values = np.asarray(observations)
        return self._controller(values[None])[0] if values.ndim == 1 else self._controller(values)


def _is_controller_file(path: Path) -> bool:
    return path.suffix.lower() in (".safetensors", ".json") or stored_kind(path) is not None


def _innermost(envs: Any) -> Any:
    base = getattr(envs, "unwrapped", envs)
    base = getattr(getattr(base, "envs", base), "unwrapped", base)  # inside the adapter for Stable-Baselines3
    if not (isinstance(base, SoftBodyEnv) or hasattr(base, "episodes")):
        raise InputError(f"a controller acts in a SoftBodyVectorEnv or a SoftBodyEnv, not a {type(base).__name__}.")
    return base
