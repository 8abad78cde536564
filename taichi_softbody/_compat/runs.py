"""Version 0.1.0's ways into a run: its records, PPO's checkpoint, and the searches by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from taichi_softbody.agents._tensor_file import reporting_damage
from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.learners import _methods
from taichi_softbody.agents.learners._ppo.settings import PpoSettings
from taichi_softbody.agents.learners._search.genetic import Evolution, GeneticSettings
from taichi_softbody.agents.learners._search.method import SearchMethod
from taichi_softbody.agents.learners._search.methods import GAIT_SEARCHES
from taichi_softbody.agents.learners._search.policies import PopulationScorer
from taichi_softbody.agents.runs import _loop
from taichi_softbody.agents.runs._checkpoint import FORMAT, RunState, read_checkpoint, write_checkpoint
from taichi_softbody.agents.runs._directory import CHECKPOINT
from taichi_softbody.agents.runs._log import CURVES
from taichi_softbody.agents.runs._progress import Watcher
from taichi_softbody.agents.runs._record import Request, RunRecord
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene, Training

CHECKPOINT_FORMAT = FORMAT
GENETIC_METHODS = {"genetic": SearchMethod("genetic", GeneticSettings(), Evolution, PopulationScorer)}
SEARCHES = {"genetic": "taichi_softbody.agents.genetic"} | dict.fromkeys(
    GAIT_SEARCHES, "taichi_softbody.agents.gaits.methods"
)
_Record = TypeVar("_Record", bound=RunRecord)


class Record(RunRecord):
    settings: PpoSettings  # type: ignore[assignment]


@dataclass(frozen=True)
class Checkpoint:
    record: Record
    policy: Policy
    optimiser: dict[str, np.ndarray]
    rng: np.random.Generator

    def save(self, path: Path) -> None:
        header, tensors = self.policy.pack()
        tensors |= {f"optimiser.{name}": array for name, array in self.optimiser.items()}
        write_checkpoint(path, RunState(self.record, self.rng, header, tensors))


def load_checkpoint(path: Path) -> Checkpoint:
    state = read_checkpoint(path)
    with reporting_damage(path, "checkpoint"):
        record, policy = Record.model_validate(state.header["record"]), Policy.unpack(state.header, state.tensors, path)
    optimiser = {key.partition(".")[2]: array for key, array in state.tensors.items() if key.startswith("optimiser.")}
    return Checkpoint(record, policy, optimiser, state.rng)


class Run(ABC, Generic[_Record]):
    """For a subclass that is its own learner, and writes its own checkpoint."""

    curves: Mapping[str, str] = CURVES

    def __init__(self, directory: Path, record: _Record) -> None:
        self.directory, self.record = directory, record

    @abstractmethod
    def begin_round(self) -> Callable[[], dict[str, float]]: ...
    @abstractmethod
    def save(self) -> None: ...

    def spend_budget(self, watcher: Watcher | None, checkpoint_seconds: float) -> None:
        _loop.spend_budget(self, watcher, checkpoint_seconds)  # type: ignore[arg-type]


def run_search(
    method: SearchMethod,
    scene: Scene,
    directory: str | Path,
    request: Request,
    *,
    watcher: Watcher | None = None,
    checkpoint_seconds: float = 30.0,
    cluster: Cluster | None = None,
    **options: Any,
) -> RunRecord:
    bound = method.on(scene, **options)
    return _loop.run(bound, directory, request, watcher=watcher, checkpoint_seconds=checkpoint_seconds, cluster=cluster)


def search_method(name: str) -> SearchMethod:
    return (GENETIC_METHODS | GAIT_SEARCHES)[name]


def stored_method(directory: Path) -> str:
    return read_checkpoint(directory / CHECKPOINT).record.method


def resumed_method(directory: Path, asked: str | None) -> str | None:
    method = stored_method(directory) if (directory / CHECKPOINT).exists() else None
    if method and (method not in _methods.METHODS or asked not in (None, method)):
        raise InputError(f"{directory} was trained with {method}. Drop --method, or choose another --out.")
    return method


def scene_training(scene: Scene, method: str) -> Training:
    return _methods.scene_training(scene, _methods.make_method(method, scene, None))
