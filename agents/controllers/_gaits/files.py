"""The controllers that training stores: one gait, a repertoire for greedy tracking, and a macro."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np

from taichi_softbody.agents._provenance import differences
from taichi_softbody.agents._tensor_file import read_tensors, reporting_damage, write_tensors
from taichi_softbody.agents.controllers._gaits.functions import Basis, Gait, Layout
from taichi_softbody.agents.controllers._gaits.greedy import GreedyDriver
from taichi_softbody.agents.controllers._gaits.modes import Modes, chained
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs.tasks import ReachTargets
from taichi_softbody.errors import InputError
from taichi_softbody.model import Model

FORMAT = 1


def body_signature(model: Model) -> dict[str, Any]:
    """An open-loop controller needs only the same muscles."""
    return {"body": model.scene.creature.body.shape, "actuators": model.num_actuators}


def step_times(steps: np.ndarray, dt: float) -> np.ndarray:
    """A level is held for a control step, and is read at the middle of it."""
    return (steps + 0.5) * dt


class OpenLoop:
    """A driver that reads only the clock."""

    def __init__(
        self, episodes: EpisodeLoop, levels: Callable[[np.ndarray], np.ndarray], name: Callable[[float], str]
    ) -> None:
        self._episodes, self._levels, self._name = episodes, levels, name

    @property
    def status(self) -> str:
        return self._name(self._episodes.steps[0] * self._episodes.sim.dt)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        steps, places = np.unique(self._episodes.steps, return_inverse=True)
        return self._levels(step_times(steps, self._episodes.sim.dt))[places]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stored:
    signature: Mapping[str, Any]
    record: Mapping[str, Any] = field(default_factory=dict)  # of the run that made it
    source: Path | None = None

    def check_fits(self, model: Model) -> None:
        changed = differences(self.signature, body_signature(model))
        if changed or model.scene.nerves.model != "direct":
            raise InputError(
                f"{self.source or 'the controller'} does not fit this scene: "
                f"{changed or 'it needs `nerves: {model: direct}`'}. "
                "Use the scene it was trained on, or train a controller for this one."
            )

    def _write(self, path: Path, kind: str, header: dict[str, Any], tensors: Mapping[str, np.ndarray]) -> None:
        write_tensors(Path(path), kind, FORMAT, header | {"signature": self.signature, "record": self.record}, tensors)


@dataclass(frozen=True, eq=False)
class GaitController(_Stored):
    gait: Gait

    def driver(self, episodes: EpisodeLoop) -> OpenLoop:
        self.check_fits(episodes.sim.model)
        return OpenLoop(episodes, self.gait.levels, lambda _: "learned gait")

    def save(self, path: Path) -> None:
        layout = self.gait.layout
        header = {"basis": layout.basis, "period": layout.period, "nodes": layout.nodes}
        ties = {"sources": layout.sources.tolist(), "inverted": layout.inverted.tolist()}
        self._write(path, "gait", header | ties, {"parameters": self.gait.parameters})


@dataclass(frozen=True, eq=False)
class Repertoire(_Stored):
    names: tuple[str, ...]  # the first is idle
    members: Modes
    period: float

    def driver(self, episodes: EpisodeLoop) -> Callable[[np.ndarray], np.ndarray]:
        self.check_fits(episodes.sim.model)
        if not isinstance(episodes.task, ReachTargets):
            name = self.source or "this controller"
            raise InputError(f"{name} is a repertoire, which needs targets to go to. Use `task: {{kind: targets}}`.")
        return GreedyDriver(episodes, self.names, self.members, self.period)

    def save(self, path: Path) -> None:
        self._write(path, "repertoire", {"names": self.names, "period": self.period}, self.members._asdict())


@dataclass(frozen=True, eq=False)
class Macro(Repertoire):
    choices: np.ndarray  # of members, in order
    durations: np.ndarray  # in s

    def levels(self, times: np.ndarray) -> np.ndarray:
        return chained(self.members.levels(times), self.choices, self.durations, times)

    def member_at(self, time: float) -> str:
        return self.names[[*self.choices, 0][np.searchsorted(self.durations.cumsum(), time, side="right")]]

    def driver(self, episodes: EpisodeLoop) -> OpenLoop:
        self.check_fits(episodes.sim.model)
        return OpenLoop(episodes, self.levels, lambda time: f"macro: {self.member_at(time)}")

    def save(self, path: Path) -> None:
        header = {"names": self.names, "period": self.period, "choices": self.choices.tolist()}
        self._write(path, "macro", header, self.members._asdict() | {"durations": self.durations})


def _require(holds: Any, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _common(header: Mapping[str, Any], path: Path) -> dict[str, Any]:
    _require(0 < float(header["period"]) < np.inf, "its period is not above 0")
    return {"signature": dict(header["signature"]), "record": dict(header["record"]), "source": path}


def load_gait(path: Path) -> GaitController:
    header, tensors = read_tensors(path, "gait", FORMAT)
    with reporting_damage(path, "gait"):
        common, ties = _common(header, path), (np.array(header["sources"], int), np.array(header["inverted"], bool))
        layout = Layout(header["basis"], float(header["period"]), int(header["nodes"]), *ties)
        _require(layout.basis in get_args(Basis), f"there is no basis {layout.basis!r}")
        fits = {tie.shape for tie in ties} == {(common["signature"]["actuators"],)} and layout.sources.min() >= 0
        _require(fits and layout.nodes > 0 and tensors["parameters"].shape == (layout.size,), "its sizes disagree")
        return GaitController(Gait(layout, tensors["parameters"]), **common)


def _repertoire(header: Mapping[str, Any], tensors: Mapping[str, np.ndarray], path: Path) -> dict[str, Any]:
    common, names = _common(header, path), tuple(map(str, header["names"]))
    members = Modes(*(tensors[name] for name in Modes._fields))
    shape = len(names), common["signature"]["actuators"]
    waves = {(*shape, *members.phase.shape[-1:])}
    _require(
        len(names) > 1 and members.mean.shape == shape and {part.shape for part in members[1:]} == waves,
        "its sizes disagree",
    )
    return common | {"names": names, "members": members, "period": float(header["period"])}


def load_repertoire(path: Path) -> Repertoire:
    header, tensors = read_tensors(path, "repertoire", FORMAT)
    with reporting_damage(path, "repertoire"):
        return Repertoire(**_repertoire(header, tensors, path))


def load_macro(path: Path) -> Macro:
    header, tensors = read_tensors(path, "macro", FORMAT)
    with reporting_damage(path, "macro"):
        fields, choices, durations = (
            _repertoire(header, tensors, path),
            np.array(header["choices"], int),
            tensors["durations"],
        )
        _require(choices.ndim == 1 and len(choices) and choices.shape == durations.shape, "its sizes disagree")
        _require(0 <= choices.min() <= choices.max() < len(fields["names"]), "it chooses a member that it lacks")
        _require(durations.min() > 0, "a duration is not above 0")
        return Macro(**fields, choices=choices, durations=durations)


LOADERS: dict[str, Callable[[Path], Any]] = {"gait": load_gait, "repertoire": load_repertoire, "macro": load_macro}
