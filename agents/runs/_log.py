"""A run's history: log.csv, curve.png and TensorBoard events."""

import io
import math
import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from taichi_softbody.errors import InputError
from taichi_softbody.files import append, replacing, reporting_full_disk, sync

FORMAT = 1  # in the last column of log.csv

CURVES = {
    "mean_reward": "reward per step",
    "mean_return": "return",
    "speed": "speed (body lengths/s)",
    "success_rate": "success rate",
}


class TrainingLog:
    """Opens at `steps`, dropping whatever a killed run logged after its last checkpoint."""

    def __init__(self, directory: Path, steps: int, curves: Mapping[str, str] = CURVES) -> None:
        """`curves` has up to four columns to draw, each with its label."""
        self._directory, self._curves, self._path = directory, curves, directory / "log.csv"
        self._columns, self._rows = _read_up_to(self._path, steps)
        with replacing(self._path) as scratch:
            scratch.write_bytes(b"".join([self._heading(), *map(self._line, self._rows)]) if self._rows else b"")
        self._events = _Events(directory / "tensorboard", steps) if find_spec("tensorboard") else None

    def add(self, row: Mapping[str, float]) -> None:
        if not self._rows:
            self._columns = list(row)
        append(self._path, (b"" if self._rows else self._heading()) + self._line(row))
        self._rows.append(row)
        if self._events:
            self._events.add(row)

    def _heading(self) -> bytes:
        return ",".join([*self._columns, "format\n"]).encode()

    def _line(self, row: Mapping[str, float]) -> bytes:
        return ",".join([*(_cell(row.get(name, math.nan)) for name in self._columns), f"{FORMAT}\n"]).encode()

    def sync(self) -> None:
        sync(self._path)

    def draw(self, title: str) -> None:
        figure = Figure(figsize=(9, 6))
        figure.subplots_adjust(left=0.09, right=0.97, bottom=0.09, top=0.92, wspace=0.25, hspace=0.25)
        figure.suptitle(title, parse_math=False)
        for index, (name, label) in enumerate(self._curves.items()):
            points = np.array([(row["steps"] / 1000, row.get(name, math.nan)) for row in self._rows]).reshape(-1, 2)
            axes = figure.add_subplot(2, 2, index + 1, xlabel="thousands of steps", ylabel=label)
            axes.plot(*points[np.isfinite(points[:, 1])].T, marker=".", markersize=3, linewidth=1)
            axes.grid(alpha=0.3)
        with replacing(self._directory / "curve.png") as scratch:
            figure.savefig(scratch, dpi=100)

    def close(self) -> None:
        """No file is held open between calls."""


class _Events:
    """TensorBoard's own writer has a thread, which dies with a traceback when the disk is full."""

    def __init__(self, folder: Path, steps: int) -> None:
        with reporting_full_disk(folder):
            folder.mkdir(exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time():.6f}"
        self._write(file_version="brain.Event:2")
        self._write(step=steps + 1, session_log={"status": "START"})  # hides the earlier files' later steps

    def add(self, row: Mapping[str, float]) -> None:
        known = [name for name, value in row.items() if name != "steps" and math.isfinite(value)]
        values = [{"tag": name, "simple_value": row[name]} for name in known]
        self._write(step=int(row["steps"]), summary={"value": values})

    def _write(self, **fields: Any) -> None:
        from tensorboard.compat.proto.event_pb2 import Event  # type: ignore[import-untyped]
        from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

        record = io.BytesIO()
        RecordWriter(record).write(Event(wall_time=time.time(), **fields).SerializeToString())
        append(self._path, record.getvalue())


def _cell(value: float) -> str:
    if math.isnan(value):
        return ""
    return str(int(value)) if float(value).is_integer() else f"{value:.6g}"


def _read_up_to(path: Path, steps: int) -> tuple[list[str], list[Mapping[str, float]]]:
    text = path.read_text(errors="replace") if path.exists() else ""
    header, *lines = text.split("\n")[:-1] or [""]  # a last line with no newline is torn
    columns = header.split(",")
    rows: list[Mapping[str, float]] = []
    for line in lines:
        try:
            row = {name: float(cell or "nan") for name, cell in zip(columns, line.split(","), strict=True)}
        except ValueError:
            continue
        if (version := row.get("format", 1)) > FORMAT:
            raise InputError(
                f"{path}: has log format {version:g}, and this version reads up to {FORMAT}. Upgrade taichi-softbody."
            )
        if row.get("steps", math.inf) <= steps:
            rows.append(row)
    return [name for name in columns if name != "format"], rows
