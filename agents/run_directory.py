"""A training run's directory: who may use it, and the checkpoint that lets it carry on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic import model_validator

from taichi_softbody.agents.policy import FORMAT, Policy
from taichi_softbody.agents.settings import Settings
from taichi_softbody.agents.tensor_file import read_tensors, reporting_damage, write_tensors
from taichi_softbody.errors import InputError
from taichi_softbody.files import SCRATCH, DiskFull, reporting_full_disk
from taichi_softbody.scene.fields import Count, NonNegative, Positive, Section

CHECKPOINT_FORMAT = FORMAT  # it is a policy file with more in it

CHECKPOINT = "checkpoint.safetensors"
POLICY = "policy.safetensors"
LOCK = ".lock"
# As version 0.1.0 named them.
UNFINISHED_WRITES = [f".{name}.*.partial.*" for name in ("checkpoint", "policy", "log", "curve")]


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
    steps: int = 0
    minutes: NonNegative = 0.0

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        pairs = (self.minutes, self.budget.minutes), (self.steps, self.budget.steps)
        return min(1.0, max(spent / limit for spent, limit in pairs if limit))


class Record(RunRecord):
    """That of a PPO run."""

    settings: Settings


@dataclass(frozen=True)
class Checkpoint:
    record: Record
    policy: Policy
    optimiser: dict[str, np.ndarray]
    rng: np.random.Generator

    def save(self, path: Path) -> None:
        header, tensors = self.policy.pack()
        header |= {"record": self.record.model_dump(mode="json"), "rng": self.rng.bit_generator.state}
        tensors |= {f"optimiser.{name}": array for name, array in self.optimiser.items()}
        write_tensors(path, "checkpoint", self.policy.format, header, tensors)


def load_checkpoint(path: Path) -> Checkpoint:
    header, tensors = read_tensors(path, "checkpoint", CHECKPOINT_FORMAT)
    with reporting_damage(path, "checkpoint"):
        rng = np.random.default_rng()
        rng.bit_generator.state = header["rng"]
        optimiser = {key.partition(".")[2]: array for key, array in tensors.items() if key.startswith("optimiser.")}
        return Checkpoint(Record.model_validate(header["record"]), Policy.unpack(header, tensors, path), optimiser, rng)


@contextmanager
def claiming(directory: Path, *, resume: bool) -> Iterator[None]:
    """Hold a directory for one run. The system releases the lock when the process ends, however it ends."""
    if not (directory / LOCK).exists():  # leave no lock file among someone else's files
        _check_contents(directory, resume)
    lock = FileLock(directory / LOCK)
    try:
        with reporting_full_disk(directory):
            directory.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
    except DiskFull:
        raise
    except Timeout:
        raise InputError(f"{directory} is in use by a live training run. Stop it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{directory} cannot be written to: {error.strerror}. Choose another --out.") from None
    try:
        _check_contents(directory, resume)
        for path in _unfinished_writes(directory):
            path.unlink()
        yield
    except DiskFull as error:
        if (directory / CHECKPOINT).exists():
            error.then = "carry on with --resume"
        raise
    finally:
        lock.release()


def _check_contents(directory: Path, resume: bool) -> None:
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Give --out a new or empty directory.")
    has_run = (directory / CHECKPOINT).exists()
    if resume and not has_run:
        raise InputError(f"{directory} holds no {CHECKPOINT} to resume. Check --out, or drop --resume to start a run.")
    if not resume and has_run:
        raise InputError(f"{directory} already holds a run. Add --resume to carry it on, or choose another --out.")
    ours = {directory / LOCK, *directory.glob(SCRATCH), *_unfinished_writes(directory)}
    if not resume and (others := set(directory.glob("*")) - ours):
        raise InputError(f"{directory} holds other files, such as {min(others).name}. Choose a new or empty --out.")


def _unfinished_writes(directory: Path) -> list[Path]:
    return [path for pattern in UNFINISHED_WRITES for path in directory.glob(pattern)]
