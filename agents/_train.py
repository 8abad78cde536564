"""Training from Python, and for the train command."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from taichi_softbody.agents.distributed._cluster import Cluster, sending_by_value
from taichi_softbody.agents.learners._methods import default_method, make_method, scene_training
from taichi_softbody.agents.runs._checkpoint import read_checkpoint
from taichi_softbody.agents.runs._directory import CHECKPOINT, POLICY
from taichi_softbody.agents.runs._loop import run
from taichi_softbody.agents.runs._progress import showing_progress
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.envs._task_loading import TaskLike, task_name, unused_copy_of
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene, Training, load_scene
from taichi_softbody.scene.problems import scene_name


@dataclass(frozen=True)
class TrainingResult:
    """A run whose budget is spent.

    Attributes:
        policy: The controller's file, for `load_controller`.
        steps: Control steps over all environments, across resumes.
        minutes: The time that they took.
    """

    policy: Path
    steps: int
    minutes: float


def train(
    scene: Scene | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    task: TaskLike | None = None,
    method: str | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    init: str | os.PathLike[str] | None = None,
    resume: bool = False,
    threads: int | None = None,
    arch: str = "cpu",
    solver: str | None = None,
    device: str = "cpu",
    cluster: Cluster | None = None,
    progress: bool = True,
    command: str = "",
) -> TrainingResult:
    """Learn a controller, as the train command does. docs/training.md describes the methods.

    Args:
        scene: A `Scene`, a scene file or the name of a shipped scene.
        out: A new or empty directory, for the controller, the log and the checkpoint.
        task: A `Task`, its class, or `"file.py:Class"`. By default, the one that the scene names.
        method: `ppo`, `shac`, `genetic`, `annealing`, `simplex` or `cma`. By default the scene's, or else `ppo`.
        minutes: The budget in time. With neither this nor `steps`, it is 20.
        steps: The budget in control steps, over all environments.
        seed: By default 0.
        preset: PPO's settings, in place of the scene's.
        settings: Changes to the method's settings.
        init: A controller's file to start from.
        resume: Carry on the run in `out`.
        threads: For the simulator and the learner. By default, every core.
        arch: As for `Simulation`.
        solver: Likewise.
        device: The torch device of PPO's networks.
        cluster: Simulate on its Ray actors.
        progress: Whether to show a progress bar.
        command: Text to store with the controller, which says how it was made.

    Returns:
        The controller's file, and what the run spent.

    Raises:
        InputError: An argument or the scene is wrong, or `out` cannot be used.
        TaskError: The task failed. What had been learned is saved.
        RunError: Learning diverged, or the cluster was lost.
    """
    scene, out = scene if isinstance(scene, Scene) else load_scene(scene), Path(out)
    own_task = None if task is None else unused_copy_of(task)
    if resume and (out / CHECKPOINT).exists():
        method = method or read_checkpoint(out / CHECKPOINT).record.method
    options = {"arch": arch, "threads": cluster.cpus if cluster else threads, "learner_threads": threads}
    beyond_shac = bool(cluster or device != "cpu" or arch != "cpu" or (own_task and scene.task))
    name = method or ("ppo" if preset else default_method(scene, settings or {}, beyond_shac=beyond_shac))
    learning = make_method(name, scene, own_task, device=device, **options)
    # The settings of a scene's search are for its own task.
    inherits = not (preset or resume or (own_task and scene.task and name not in ("ppo", "shac")))
    own = scene_training(scene, learning) if inherits else Training()
    request = Request(
        scene=scene_name(scene),
        scene_data=scene.model_dump(mode="json"),
        task=task_name(own_task) if own_task else None,
        env_options={"solver": solver} if solver else {},
        budget=_budget(minutes, steps),
        resume=resume,
        init=Path(init) if init else None,
        seed=seed,
        preset=preset or own.preset,
        defaults=own.settings,
        changes=dict(settings or {}),
        command=command,
    )
    with (
        sending_by_value(type(own_task)) if cluster and own_task else nullcontext(),
        showing_progress() if progress else nullcontext() as watcher,
    ):
        record = run(learning, out, request, watcher=watcher, cluster=cluster)
    return TrainingResult(out / POLICY, record.steps, record.minutes)


def _budget(minutes: float | None, steps: int | None) -> Budget | None:
    try:
        return None if minutes is None and steps is None else Budget(minutes=minutes, steps=steps)
    except ValidationError:
        raise InputError(
            f"minutes should be above 0, and steps a whole number above 0, not {minutes} and {steps}."
        ) from None
