"""Scoring a scene's controller, and the table of every shipped one."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from taichi_softbody.agents.controllers._load import check_task, scene_controller
from taichi_softbody.agents.controllers._qpcc.driver import QpccDriver
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.envs import SoftBodyVectorEnv, Task
from taichi_softbody.envs._task_loading import TaskLike, load_task, task_name
from taichi_softbody.scene import Scene, load_scene, shipped_scenes
from taichi_softbody.scene.problems import scene_name

EPISODES = 100
QPCC_EPISODES = 10  # it solves each environment's frames in turn, so a batch saves nothing
HEADING = (
    "| Scene | Controller | Episodes | Success | Return | Speed | Seconds |\n"
    "| --- | --- | --- | --- | --- | --- | --- |"
)


def scene_report(
    scene: Scene,
    episodes: int,
    seed: int,
    *,
    policy: Path | None = None,
    use_policy: bool = True,
    largest_batch: int = EPISODES,
    task: TaskLike | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Plain values, ready for JSON. `policy` replaces the scene's controller, and `options` are Simulation's."""
    path = (policy or scene.controller.policy) if use_policy else None
    scene, controller = scene_controller(scene, path) if use_policy else (scene, None)
    if task is not None:
        options["task"] = task = load_task(task)
    check_task(controller, None if task is None else task_name(task))
    with closing(SoftBodyVectorEnv(scene, min(episodes, largest_batch), **options)) as envs:
        driver = controller.driver(envs.episodes) if controller else None
        scores = evaluate(envs, driver, episodes, seed)
    report = {"scene": scene_name(scene), "policy": str(path) if path else None, **scores.summary()}
    if isinstance(method := getattr(controller, "record", {}).get("method"), str):
        report["method"] = method
    if task is not None:
        report["task"] = task_name(task)
        report["defines_success"] = type(task).is_success is not Task.is_success
    if isinstance(driver, QpccDriver):
        report["qpcc"] = {"contacts": driver.settings.contacts, "frames": driver.frames, "held": driver.held}
    return report


def shipped_reports(episodes: int | None, seed: int, **options: Any) -> Iterator[tuple[Scene, dict[str, Any]]]:
    """Each shipped scene with its report. `options` are those of `scene_report`."""
    for scene in map(load_scene, shipped_scenes()):
        count = episodes or (QPCC_EPISODES if scene.controller.qpcc else EPISODES)
        yield scene, scene_report(scene, count, seed, **options)


def table_row(scene: Scene, report: Mapping[str, Any]) -> str:
    """In Markdown, under HEADING. The last three cells are means."""
    learner = report.get("method", scene.training.method)  # an old policy does not record it
    controller = "qpcc" if "qpcc" in report else learner if report["policy"] else "none"
    success = f"{report['success_rate']:.0%}" + (f", {report['diverged']} diverged" if report["diverged"] else "")
    total, speed, steps = (report[key]["mean"] for key in ("return", "speed", "length"))
    pace = "-" if speed is None else f"{speed:z.2f}"
    means = f"{total:z.1f} | {pace} | {steps / scene.solver.control_rate:.1f}"
    return f"| `{report['scene']}` | {controller} | {report['episodes']} | {success} | {means} |"
