"""The checkpoint: a run's record, its random generator and its learner's state, in one format for every learner."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody.agents._tensor_file import read_tensors, reporting_damage, stored_kind, write_tensors
from taichi_softbody.agents.runs._record import RunRecord

# Formats 1 and 2 were PPO's alone, so their records lack the method. The searches had a kind of their own.
KIND, FORMAT = "checkpoint", 3
EARLIER_KINDS = {"search_checkpoint": 1}


@dataclass(frozen=True)
class RunState:
    record: RunRecord
    rng: np.random.Generator
    header: dict[str, Any]  # the learner's, for JSON
    tensors: dict[str, np.ndarray]  # the learner's: finite floats


def write_checkpoint(path: Path, state: RunState) -> None:
    header = state.header | {"record": state.record.model_dump(mode="json"), "rng": state.rng.bit_generator.state}
    write_tensors(path, KIND, FORMAT, header, state.tensors)


def read_checkpoint(path: Path) -> RunState:
    kind = stored_kind(path) or ""
    header, tensors = read_tensors(path, *((kind, EARLIER_KINDS[kind]) if kind in EARLIER_KINDS else (KIND, FORMAT)))
    with reporting_damage(path, KIND):
        rng = np.random.default_rng()
        rng.bit_generator.state = header["rng"]
        return RunState(RunRecord.model_validate(header["record"]), rng, header, tensors)
