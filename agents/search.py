"""A run of any search that scores whole populations: begin or resume it, and share out its scoring. NumPy only."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from taichi_softbody.agents.cluster import Cluster
from taichi_softbody.agents.pool import Pool
from taichi_softbody.agents.progress import Watcher
from taichi_softbody.agents.request import Request, new_fields, resumed_fields
from taichi_softbody.agents.run_directory import CHECKPOINT, POLICY, RunRecord, claiming
from taichi_softbody.agents.run_loop import Run
from taichi_softbody.agents.settings import Tunable
from taichi_softbody.agents.tensor_file import read_tensors, reporting_damage, write_tensors
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene

KIND, FORMAT = "search_checkpoint", 1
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
class Method:
    name: str
    settings: Tunable  # the defaults
    search: Callable[[Scene, Any, np.random.Generator, Path | None], Search]
    # Takes the scene, the settings and Simulation's keywords. Gives an object whose `score` is a Scorer.
    worker: Callable[..., Any]


class SearchRecord(RunRecord):
    method: str
    settings: dict[str, Any]


def stored_method(directory: Path) -> str:
    header, _ = read_tensors(directory / CHECKPOINT, KIND, FORMAT)
    with reporting_damage(directory / CHECKPOINT, "checkpoint"):
        return str(header["record"]["method"])


def run_search(
    method: Method,
    scene: Scene,
    directory: str | Path,
    request: Request,
    *,
    watcher: Watcher | None = None,
    checkpoint_seconds: float = 30.0,
    cluster: Cluster | None = None,
    **options: Any,
) -> SearchRecord:
    """`options` are Simulation's. With a `cluster`, each population is shared out among its actors."""
    directory = Path(directory)
    if request.preset:
        raise InputError(f"presets are for PPO, not {method.name}. Drop --preset, and use --set.")
    with ExitStack() as stack:
        if cluster:  # first, so that nothing is written if it does not answer
            stack.enter_context(cluster.connected())
        if request.resume:
            stack.enter_context(claiming(directory, resume=True))
            record, search, rng = _resume(method, scene, directory, request)
        else:
            record, search, rng = _begin(method, scene, request)
            stack.enter_context(claiming(directory, resume=False))
        settings = method.settings.changed(record.settings)
        make_worker = partial(method.worker, scene, settings, **record.env_options, **options)
        run = _Run(directory, record, search, rng, stack.enter_context(scoring(make_worker, cluster)))
        run.spend_budget(watcher, checkpoint_seconds)
    return run.record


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


def _begin(method: Method, scene: Scene, request: Request) -> tuple[SearchRecord, Search, np.random.Generator]:
    settings = method.settings.changed(request.defaults).changed(request.changes)
    init = {"file": Path(request.init).name} if request.init else None
    record = SearchRecord(
        **new_fields(request), method=method.name, settings=settings.model_dump(mode="json"), init=init
    )
    rng = np.random.default_rng(record.seed)
    return record, method.search(scene, settings, rng, request.init), rng


def _resume(
    method: Method, scene: Scene, directory: Path, request: Request
) -> tuple[SearchRecord, Search, np.random.Generator]:
    header, state = read_tensors(directory / CHECKPOINT, KIND, FORMAT)
    with reporting_damage(directory / CHECKPOINT, "checkpoint"):
        record, rng = SearchRecord.model_validate(header["record"]), np.random.default_rng(0)
        if record.method != method.name:
            raise InputError(f"{directory} was trained with {record.method}, not {method.name}. Drop --method.")
        settings = method.settings.changed(record.settings)
        both = settings.model_dump(mode="json"), settings.changed(request.changes).model_dump(mode="json")
        record = record.model_copy(update=resumed_fields(record, request, directory, both))
        search = method.search(scene, settings, rng, None)
        search.restore(state)
        rng.bit_generator.state = header["rng"]
    return record, search, rng


class _Run(Run[SearchRecord]):
    def __init__(
        self, directory: Path, record: SearchRecord, search: Search, rng: np.random.Generator, score: Scorer
    ) -> None:
        super().__init__(directory, record)
        self.search, self.rng, self.score, self.curves = search, rng, score, search.curves

    def begin_round(self) -> Callable[[], dict[str, float]]:
        return partial(self.search.advance, self.score, self.rng, self.record.progress)

    def save(self) -> None:
        record = self.record.model_dump(mode="json")
        header = {"record": record, "rng": self.rng.bit_generator.state}
        write_tensors(self.directory / CHECKPOINT, KIND, FORMAT, header, self.search.state())
        self.search.save_controller(self.directory / POLICY, record)
