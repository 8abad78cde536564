"""Counting the frames of a job once it has taken a while: a bar on a terminal, and a line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from taichi_softbody._progress import LINE_SECONDS, QUIET_SECONDS

REDRAW_SECONDS = 0.1

Item = TypeVar("Item")
Report = Callable[[str, float | None], None]  # takes what is done so far, and its share of the whole if that is known


@contextmanager
def showing_progress(label: str) -> Iterator[Report]:
    due, show = time.monotonic() + QUIET_SECONDS, None
    on_terminal = sys.stderr.isatty()
    with ExitStack() as shown:

        def report(done: str, share: float | None) -> None:
            nonlocal due, show
            if time.monotonic() >= due:
                show = show or (shown.enter_context(_bar()) if on_terminal else _line)
                show(f"{label}: {done}", share)
                due = time.monotonic() + (REDRAW_SECONDS if on_terminal else LINE_SECONDS)

        yield report


def counted(frames: Sequence[Item], label: str) -> Iterator[Item]:
    with showing_progress(label) as report:
        for number, frame in enumerate(frames, 1):
            yield frame
            report(f"frame {number} of {len(frames)}", number / len(frames))


def _line(text: str, share: float | None) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _bar() -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(bar_width=20), TimeRemainingColumn()
    console = Console(stderr=True, force_jupyter=False)
    with Progress(*columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda text, share: bar.update(
            task, description=text, completed=share, total=None if share is None else 1, refresh=True
        )
