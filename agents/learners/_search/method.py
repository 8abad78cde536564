"""Any search that scores whole populations, under the run loop. Its scoring may be shared out. NumPy only."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from taichi_softbody.agents._tensor_file import reporting_damage
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.distributed._pool import Pool
from taichi_softbody.agents.learners._settings import Tunable
from taichi_softbody.agents.runs._checkpoint import RunState
from taichi_softbody.agents.runs._record import Request, RunRecord
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene

MOST_ACTORS = 12  # unless more are asked for: that leaves a group of 16 lanes to each, in a population of 200

# Takes candidates, one to a row, and anything that they share. Gives a row of results for each.
Scorer = Callable[..., np.ndarray]


class Search(Protocol):
    """Its constructor takes the scene, its settings, a generator and the file to start from, if any."""

    curves: Mapping[str, str]  # up to four entries of a row to draw, each with its label

    def advance(self, score: Scorer, rng: np.random.Generator, progress: float) -> dict[str, float]:
        """One round. Gives a row for the log, in which `steps` is the control steps that this round took."""

    def state(self) -> dict[str, np.ndarray]:
        """Finite floats, from which `restore` carries on."""

    def restore(self, state: Mapping[str, np.ndarray]) -> None: ...

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None: ...


@dataclass(frozen=True)
class SearchMethod:
    name: str
    settings: Tunable  # the defaults
    search: Callable[[Scene, Any, np.random.Generator, Path | None], Search]
    # Takes the scene, the settings and Simulation's keywords. Gives an object whose `score` is a Scorer.
    worker: Callable[..., Any]
    scene: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)  # Simulation's

    def on(self, scene: Scene, **options: Any) -> "SearchMethod":
        return replace(self, scene=scene, options=options)

    def new_settings(self, request: Request) -> tuple[dict[str, Any], dict[str, Any] | None]:
        settings = self._defaults(request).changed(request.defaults).changed(request.changes)
        return settings.model_dump(mode="json"), {"file": Path(request.init).name} if request.init else None

    def resumed_settings(self, stored: RunRecord, request: Request) -> tuple[dict[str, Any], dict[str, Any]]:
        settings = self._defaults(request).changed(stored.settings)
        return settings.model_dump(mode="json"), settings.changed(request.changes).model_dump(mode="json")

    @contextmanager
    def start(
        self, state: RunState, request: Request, checkpoint: Path | None, cluster: Cluster | None
    ) -> Iterator["SearchLearner"]:
        settings = self.settings.changed(state.record.settings)
        if checkpoint:
            search = self.search(self.scene, settings, np.random.default_rng(0), None)
            with reporting_damage(checkpoint, "checkpoint"):
                search.restore(state.tensors)
        else:
            search = self.search(self.scene, settings, state.rng, request.init)
        make_worker = partial(self.worker, self.scene, settings, **state.record.env_options, **self.options)
        with scoring(make_worker, cluster) as score:
            yield SearchLearner(search, score, state.rng)

    def _defaults(self, request: Request) -> Tunable:
        if request.preset:
            raise InputError(f"presets are for PPO, not {self.name}. Drop --preset, and use --set.")
        return self.settings


class SearchLearner:
    def __init__(self, search: Search, score: Scorer, rng: np.random.Generator) -> None:
        self.search, self.score, self.rng, self.curves = search, score, rng, search.curves

    def begin_round(self, progress: float) -> Callable[[], dict[str, float]]:
        return partial(self.search.advance, self.score, self.rng, progress)

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, self.search.state()

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        self.search.save_controller(path, record)


@contextmanager
def scoring(make_worker: Callable[[], Any], cluster: Cluster | None = None) -> Iterator[Scorer]:
    """A worker's `score`, here or across a cluster. A candidate's row must not depend on those scored with it."""
    if cluster is None:
        with threadpool_limits(1, user_api="blas"):  # idle BLAS threads spin and would slow the simulator
            yield make_worker().score
        return
    with cluster.connected():
        size = cluster.actors or min(max(cluster.free_room(), 1), MOST_ACTORS)
        with closing(Pool(cluster, make_worker, size)) as pool:
            yield lambda candidates, *shared: np.concatenate(
                pool.map("score", np.array_split(candidates, min(size, len(candidates))), *shared)
            )
