"""What the run loop needs of a way of learning."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.runs._checkpoint import RunState
from taichi_softbody.agents.runs._record import Request, RunRecord


class Learner(Protocol):
    curves: Mapping[str, str]  # up to four entries of a row to draw, each with its label

    def begin_round(self, progress: float) -> Callable[[], dict[str, float]]:
        """Do the part of a round that Ctrl-C may cut short, and give the rest, which it may not.

        That gives a row for the log, with this round's control `steps` and, if it knows them, its `simulator_seconds`.
        `progress` is the share of the budget that is spent.
        """

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and the tensors from which it can carry on."""

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None: ...


class Method(Protocol):
    """A way of learning, set up for one scene and task."""

    @property
    def name(self) -> str: ...

    def new_settings(self, request: Request) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """A new run's settings, and what to record of the file that it starts from."""

    def resumed_settings(self, stored: RunRecord, request: Request) -> tuple[dict[str, Any], dict[str, Any]]:
        """The stored settings, and those that are asked for."""

    def start(
        self, state: RunState, request: Request, checkpoint: Path | None, cluster: Cluster | None
    ) -> AbstractContextManager[Learner]:
        """A learner that draws from `state.rng`. If the state comes from a `checkpoint`, it carries on from there."""
