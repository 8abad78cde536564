"""What a user asks of a training run, whichever learner it is for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from taichi_softbody.agents.provenance import differences, scene_summary
from taichi_softbody.agents.run_directory import POLICY, Budget, RunRecord
from taichi_softbody.agents.scene_defaults import with_defaults
from taichi_softbody.errors import InputError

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


def new_fields(request: Request) -> dict[str, Any]:
    """Those of a new run's record that do not depend on the learner."""
    return {
        "scene": request.scene,
        "scene_summary": scene_summary(request.scene_data),
        "env_options": dict(request.env_options),
        "seed": request.seed or 0,
        "budget": request.budget or DEFAULT_BUDGET,
        "command": request.command,
    }


def resumed_fields(
    stored: RunRecord, request: Request, directory: Path, settings: tuple[Mapping[str, Any], Mapping[str, Any]]
) -> dict[str, Any]:
    """What changes in a record on resuming. `settings` are the stored ones and those asked for, which must agree."""
    scenes = stored.scene_summary, _with_groups_as_in(stored.scene_summary, scene_summary(request.scene_data))
    if changed := differences(*(scene_summary(with_defaults(scene)) for scene in _comparable(*scenes))):
        raise InputError(
            f"{directory} was trained on a different scene ({stored.scene}): {changed}. Give that scene, "
            f"or start a new run from this one with --init {directory / POLICY}."
        )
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
