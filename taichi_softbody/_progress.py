"""Saying on standard error what a long wait is for. A short one says nothing."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

QUIET_SECONDS = 2.0
LINE_SECONDS = 15.0  # between lines, where standard error is not a terminal
_FRAME_SECONDS = 0.2

_stages: ContextVar[list[str] | None] = ContextVar("stages", default=None)


@contextmanager
def working(stage: str) -> Iterator[None]:
    """Show the stage and the time spent, once that passes QUIET_SECONDS.

    Nested stages share the clock of the outermost, and the innermost is shown. A thread does the showing, because
    most of the time goes in single calls, to SuperLU or fTetWild, which report no share done.
    """
    if (stages := _stages.get()) is not None:
        stages.append(stage)
        try:
            yield
        finally:
            stages.pop()
        return
    stages, done = [stage], threading.Event()
    watcher = threading.Thread(target=_watch, args=(stages, done, time.monotonic()), daemon=True)
    watcher.start()
    token = _stages.set(stages)
    try:
        yield
    finally:
        _stages.reset(token)
        done.set()
        watcher.join()


def _watch(stages: list[str], done: threading.Event, start: float) -> None:
    if done.wait(QUIET_SECONDS) or sys.stderr is None:
        return
    with suppress(OSError, ValueError):  # standard error is closed, which is no reason to stop the work
        (_spin if sys.stderr.isatty() else _print_lines)(stages, done, start)


def _spin(stages: list[str], done: threading.Event, start: float) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console, spinner = Console(stderr=True, force_jupyter=False), Spinner("line")
    if not console.is_interactive:
        return _print_lines(stages, done, start)
    with Live(spinner, console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        while not done.is_set():
            spinner.update(text=Text(_line(stages[-1], start)))
            live.refresh()
            done.wait(_FRAME_SECONDS)


def _print_lines(stages: list[str], done: threading.Event, start: float) -> None:
    shown, due = None, start
    while not done.is_set():
        stage, now = stages[-1], time.monotonic()
        if stage != shown or now >= due:
            print(_line(stage, start), file=sys.stderr, flush=True)
            shown, due = stage, now + LINE_SECONDS
        done.wait(QUIET_SECONDS)


def _line(stage: str, start: float) -> str:
    return f"{stage} ... {time.monotonic() - start:.0f} s"
