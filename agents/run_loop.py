"""What every learner's run does: take rounds until the budget is spent, and keep the log and the checkpoint."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Generic, TypeVar

from taichi_softbody.agents.cluster import ClusterError
from taichi_softbody.agents.interrupts import holding_interrupt
from taichi_softbody.agents.progress import Watcher
from taichi_softbody.agents.run_directory import RunRecord
from taichi_softbody.agents.training_log import CURVES, TrainingLog

CURVE_SECONDS = 120.0  # drawing is too slow to do at every checkpoint

_Record = TypeVar("_Record", bound=RunRecord)


class Run(ABC, Generic[_Record]):
    """In a directory that is already claimed."""

    curves: Mapping[str, str] = CURVES

    def __init__(self, directory: Path, record: _Record) -> None:
        self.directory, self.record = directory, record

    @abstractmethod
    def begin_round(self) -> Callable[[], dict[str, float]]:
        """Do the part of a round that Ctrl-C may cut short, and give the rest, which it may not.

        That gives a row for the log, with this round's control `steps` and, if it knows them, its `simulator_seconds`.
        """

    @abstractmethod
    def save(self) -> None:
        """Write the checkpoint, and then the controller."""

    def spend_budget(self, watcher: Watcher | None, checkpoint_seconds: float) -> None:
        self.save()  # before any other file, so that whatever a kill leaves behind can be resumed
        with closing(TrainingLog(self.directory, self.record.steps, self.curves)) as log:
            try:
                self._take_rounds(log, watcher, checkpoint_seconds)
            except (KeyboardInterrupt, ClusterError):
                self._keep(log, drawing=True)
                raise
            self._keep(log, drawing=True)

    def _take_rounds(self, log: TrainingLog, watcher: Watcher | None, checkpoint_seconds: float) -> None:
        clock = saved = drawn = time.perf_counter()
        while self.record.progress < 1:
            finish_round = self.begin_round()
            with holding_interrupt():
                row = finish_round()
                seconds = time.perf_counter() - clock
                clock += seconds
                log.add(row := self._counted(row, seconds))
            if clock - saved >= checkpoint_seconds:
                drawing = clock - drawn >= CURVE_SECONDS
                self._keep(log, drawing=drawing)
                saved, drawn = clock, clock if drawing else drawn
            if watcher:
                watcher(self.record.progress, row)

    def _counted(self, row: dict[str, float], seconds: float) -> dict[str, float]:
        """Add a round to the record, and put the totals and the rates in its row."""
        steps, simulated = int(row.pop("steps")), row.pop("simulator_seconds", None)
        spent = {"steps": self.record.steps + steps, "minutes": self.record.minutes + seconds / 60}
        self.record = self.record.model_copy(update=spent)
        row = {"steps": self.record.steps, "seconds": 60 * self.record.minutes, **row}
        row["steps_per_second"] = steps / seconds
        return row if simulated is None else row | {"simulator_share": simulated / seconds}

    def _keep(self, log: TrainingLog, *, drawing: bool) -> None:
        with holding_interrupt():
            log.sync()
            self.save()
            if drawing:
                log.draw(self.record.scene)
