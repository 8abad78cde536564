"""What a user asks of a training run, and the record that the run keeps, whichever learner it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from taichi_softbody._fields import Count, NonNegative, Positive, Section
from taichi_softbody.agents._provenance import differences, scene_summary
from taichi_softbody.agents.runs._directory import POLICY
from taichi_softbody.agents.runs._scene_defaults import with_defaults
from taichi_softbody.errors import InputError


class Budget(Section):
    """Training stops at whichever limit comes first."""

    minutes: Positive | None = None
    steps: Count | None = None

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if self.minutes is None and self.steps is None:
            raise ValueError("a budget needs minutes or steps")
        return self


class RunRecord(Section):
    """What a run is and how far it has come. Its policy file carries a copy."""

    scene: str
    scene_summary: dict[str, Any]
    env_options: dict[str, Any]
    seed: int
    budget: Budget
    command: str
    resumed_with: tuple[str, ...] = ()
    init: dict[str, Any] | None = None  # the name and record of the policy it grew from
    method: str = "ppo"
    settings: dict[str, Any] = Field(default_factory=dict)  # the method's
    task: str | None = None  # the name of a user's task. It is never imported.
    steps: int = 0
    minutes: NonNegative = 0.0

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        pairs = (self.minutes, self.budget.minutes), (self.steps, self.budget.steps)
        return min(1.0, max(spent / limit for spent, limit in pairs if limit))


DEFAULT_BUDGET = Budget(minutes=20)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked for. Whatever is left out takes its default, or on resuming, its stored value."""

    scene: str = ""  # its name
    scene_data: Mapping[str, Any] = field(default_factory=dict)  # its JSON dump
    env_options: Mapping[str, Any] = field(default_factory=dict)  # JSON-able keywords for the environment factory
    budget: Budget | None = None
    resume: bool = False
    init: Path | None = None
    seed: int | None = None
    preset: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the preset's settings
    command: str = ""
    defaults: Mapping[str, Any] = field(default_factory=dict)  # the scene's settings, between the preset and `changes`
    task: str | None = None  # the name of a user's task, in place of the scene's


def new_fields(request: Request) -> dict[str, Any]:
    """Those of a new run's record that do not depend on the learner."""
    return {
        "scene": request.scene,
        "scene_summary": scene_summary(request.scene_data),
        "task": request.task,
        "env_options": dict(request.env_options),
        "seed": request.seed or 0,
        "budget": request.budget or DEFAULT_BUDGET,
        "command": request.command,
    }


def check_same_problem(stored: RunRecord, request: Request, directory: Path) -> None:
    scenes = stored.scene_summary, _with_groups_as_in(stored.scene_summary, scene_summary(request.scene_data))
    if changed := differences(*(scene_summary(with_defaults(scene)) for scene in _comparable(*scenes))):
        raise InputError(
            f"{directory} was trained on a different scene ({stored.scene}): {changed}. Give that scene, "
            f"or start a new run from this one with --init {directory / POLICY}."
        )
    if _class_of(stored.task) != _class_of(request.task):
        was, fix = (
            (f"the task {stored.task!r}", "Give that with --task")
            if stored.task
            else ("its scene's task", "Drop --task")
        )
        raise InputError(
            f"{directory} was trained on {was}. {fix}, or start a new run with --init {directory / POLICY}."
        )


def resumed_fields(
    stored: RunRecord, request: Request, directory: Path, settings: tuple[Mapping[str, Any], Mapping[str, Any]]
) -> dict[str, Any]:
    """What changes in a record on resuming. `settings` are the stored ones and those asked for, which must agree."""
    check_same_problem(stored, request, directory)
    init = (stored.init or {}).get("file")
    before = {**settings[0], **stored.env_options, "seed": stored.seed, "init": init}
    asked = {
        **before,
        **settings[1],
        **request.env_options,
        "seed": stored.seed if request.seed is None else request.seed,
        "init": Path(request.init).name if request.init else init,
    }
    if changed := differences(before, asked):
        raise InputError(
            f"{directory} resumes with its stored settings, but {changed}. Drop those options, "
            f"or start a new run from this one with --init {directory / POLICY}."
        )
    return {"budget": request.budget or stored.budget, "resumed_with": (*stored.resumed_with, request.command)}


def _class_of(task: str | None) -> str | None:
    """Its file may have been renamed or edited."""
    return task and task.rpartition(":")[2]


def _with_groups_as_in(stored: Any, given: Any) -> Any:
    """A run from before mesh files' groups were read stored none."""
    if isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        return list(map(_with_groups_as_in, stored, given))
    if not (isinstance(stored, dict) and isinstance(given, dict)):
        return given
    unread = {"groups"} - stored.keys() if "recipe" in stored else set()
    return {key: _with_groups_as_in(stored.get(key), value) for key, value in given.items() if key not in unread}


def _comparable(stored: dict[str, Any], given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A run from before the solver had a tolerance stored counts of iterations, whether or not its scene gave them."""
    before, now = stored.get("solver", {}), given.get("solver", {})
    if "tolerance" in before or not now:
        return stored, given
    left_out = {key: now[key] for key in ("iterations", "inner_iterations", "exact_turns") if not now.get(key, True)}
    return stored | {"solver": before | left_out}, given
