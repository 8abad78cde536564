"""The run loop of every learner: begin or resume, take rounds until the budget is spent, and keep the files."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from taichi_softbody.agents._tensor_file import reporting_damage
from taichi_softbody.agents.distributed._cluster import Cluster, ClusterError
from taichi_softbody.agents.runs._checkpoint import RunState, read_checkpoint, write_checkpoint
from taichi_softbody.agents.runs._directory import CHECKPOINT, POLICY, claiming
from taichi_softbody.agents.runs._interrupts import holding_interrupt
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._progress import Watcher
from taichi_softbody.agents.runs._protocol import Learner, Method
from taichi_softbody.agents.runs._record import Request, RunRecord, check_same_problem, new_fields, resumed_fields
from taichi_softbody.errors import InputError, TaskError

CURVE_SECONDS = 120.0  # drawing is too slow to do at every checkpoint


class Run:
    """In a directory that is already claimed."""

    def __init__(self, directory: Path, record: RunRecord, rng: np.random.Generator, learner: Learner) -> None:
        self.directory, self.record, self.rng, self.learner, self.curves = (
            directory,
            record,
            rng,
            learner,
            learner.curves,
        )

    def begin_round(self) -> Callable[[], dict[str, float]]:
        return self.learner.begin_round(self.record.progress)

    def save(self) -> None:
        write_checkpoint(self.directory / CHECKPOINT, RunState(self.record, self.rng, *self.learner.state()))
        self.learner.save_controller(self.directory / POLICY, self.record.model_dump(mode="json"))


def run(
    method: Method,
    directory: str | Path,
    request: Request,
    *,
    watcher: Watcher | None = None,
    checkpoint_seconds: float = 30.0,
    cluster: Cluster | None = None,
) -> RunRecord:
    """A new directory is made only once the learner has started, so that a refused run leaves nothing."""
    directory = Path(directory)
    with ExitStack() as stack:
        if cluster:
            stack.enter_context(cluster.connected())
        new = None if request.resume else _new_state(method, request)
        if claimed := request.resume or directory.exists():
            stack.enter_context(claiming(directory, resume=request.resume))
        state = new or _resumed_state(method, request, directory)
        learner = stack.enter_context(method.start(state, request, None if new else directory / CHECKPOINT, cluster))
        if not claimed:
            stack.enter_context(claiming(directory, resume=False))
        spend_budget(current := Run(directory, state.record, state.rng, learner), watcher, checkpoint_seconds)
    return current.record


def _new_state(method: Method, request: Request) -> RunState:
    settings, init = method.new_settings(request)
    record = RunRecord(**new_fields(request), method=method.name, settings=settings, init=init)
    return RunState(record, np.random.default_rng(record.seed), {}, {})


def _resumed_state(method: Method, request: Request, directory: Path) -> RunState:
    state = read_checkpoint(directory / CHECKPOINT)
    if (stored := state.record).method != method.name:
        raise InputError(f"{directory} was trained with {stored.method}. Drop --method, or choose another --out.")
    check_same_problem(stored, request, directory)
    with reporting_damage(directory / CHECKPOINT, "checkpoint"):
        settings = method.resumed_settings(stored, request)
    changes = resumed_fields(stored, request, directory, settings) | {"settings": settings[0]}
    return replace(state, record=stored.model_copy(update=changes))


def spend_budget(run: Run, watcher: Watcher | None, checkpoint_seconds: float) -> None:
    run.save()  # before any other file, so that whatever a kill leaves behind can be resumed
    with closing(TrainingLog(run.directory, run.record.steps, run.curves)) as log:
        try:
            _take_rounds(run, log, watcher, checkpoint_seconds)
        except (KeyboardInterrupt, ClusterError, TaskError):
            _keep(run, log, drawing=True)
            raise
        _keep(run, log, drawing=True)


def _take_rounds(run: Run, log: TrainingLog, watcher: Watcher | None, checkpoint_seconds: float) -> None:
    clock = saved = drawn = time.perf_counter()
    while run.record.progress < 1:
        finish_round = run.begin_round()
        with holding_interrupt():
            row = finish_round()
            seconds = time.perf_counter() - clock
            clock += seconds
            log.add(row := _counted(run, row, seconds))
        if clock - saved >= checkpoint_seconds:
            drawing = clock - drawn >= CURVE_SECONDS
            _keep(run, log, drawing=drawing)
            saved, drawn = clock, clock if drawing else drawn
        if watcher:
            watcher(run.record.progress, row)


def _counted(run: Run, row: dict[str, float], seconds: float) -> dict[str, float]:
    """Add a round to the record, and put the totals and the rates in its row."""
    steps, simulated = int(row.pop("steps")), row.pop("simulator_seconds", None)
    spent = {"steps": run.record.steps + steps, "minutes": run.record.minutes + seconds / 60}
    run.record = run.record.model_copy(update=spent)
    row = {"steps": run.record.steps, "seconds": 60 * run.record.minutes, **row}
    row["steps_per_second"] = steps / seconds
    return row if simulated is None else row | {"simulator_share": simulated / seconds}


def _keep(run: Run, log: TrainingLog, *, drawing: bool) -> None:
    with holding_interrupt():
        log.sync()
        run.save()
        if drawing:
            log.draw(run.record.scene)
