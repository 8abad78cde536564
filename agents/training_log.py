"""A run's history: log.csv, curve.png and TensorBoard events."""

import math
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from taichi_softbody.files import replacing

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
        self._directory, self._curves = directory, curves
        path = directory / "log.csv"
        self._columns, self._rows = _read_up_to(path, steps)
        with replacing(path) as scratch:
            lines = [",".join(self._columns) + "\n", *map(self._line, self._rows)] if self._rows else []
            scratch.write_text("".join(lines))
        self._file = path.open("a")
        self._events = None
        if find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            self._events = SummaryWriter(str(directory / "tensorboard"), purge_step=steps + 1)

    def add(self, row: Mapping[str, float]) -> None:
        if not self._rows:
            self._columns = list(row)
            self._file.write(",".join(self._columns) + "\n")
        self._rows.append(row)
        self._file.write(self._line(row))
        self._file.flush()
        if self._events:
            for name, value in row.items():
                if name != "steps" and math.isfinite(value):
                    self._events.add_scalar(name, value, row["steps"])

    def _line(self, row: Mapping[str, float]) -> str:
        return ",".join(_cell(row.get(name, math.nan)) for name in self._columns) + "\n"

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        if self._events:
            self._events.flush()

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
        self._file.close()
        if self._events:
            self._events.close()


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
        if row.get("steps", math.inf) <= steps:
            rows.append(row)
    return columns, rows
