"""Showing a run's progress: a bar on a terminal, a line now and then anywhere else."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

LINE_SECONDS = 15.0

SHOWN = {
    "steps": "{:,.0f} steps",
    "mean_reward": "reward {:.3g}",
    "best": "best {:.3f}",
    "speed": "speed {:.2f}",
    "success_rate": "success {:.0%}",
    "steps_per_second": "{:,.0f} steps/s",
    "simulator_share": "simulator {:.0%}",
}

Watcher = Callable[[float, Mapping[str, float]], None]  # takes the share of the budget spent and a row of the log


@contextmanager
def showing_progress() -> Iterator[Watcher]:
    console = Console()
    # A refresh thread would take time from the simulator, so the bar is redrawn only after an update.
    bar = Progress(
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", table_column=Column(no_wrap=False)),
        console=console,
        auto_refresh=False,
    )
    task = bar.add_task("", total=1.0)
    latest: dict[str, float] = {}  # not every row has an episode's ending
    last_line = -math.inf

    def show(progress: float, row: Mapping[str, float]) -> None:
        nonlocal last_line
        latest.update({name: value for name, value in row.items() if math.isfinite(value)})
        text = ", ".join(form.format(latest[name]) for name, form in SHOWN.items() if name in latest)
        if console.is_interactive:
            bar.start()
            bar.update(task, completed=progress, description=text, refresh=True)
        elif progress >= 1 or time.monotonic() - last_line >= LINE_SECONDS:
            last_line = time.monotonic()
            print(f"{progress:4.0%} {row['seconds'] / 60:5.1f} min, {text}", flush=True)

    try:
        yield show
    finally:
        if console.is_interactive:
            bar.stop()
