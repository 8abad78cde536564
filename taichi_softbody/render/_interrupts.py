"""Keeping Ctrl-C out of the middle of a frame or a file."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def patient_interrupt(notice: str = "") -> Iterator[None]:
    """The first Ctrl-C prints `notice` and waits for the end of the block. A second acts at once."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    waiting = False

    def hold(*_: object) -> None:
        nonlocal waiting
        waiting = True
        signal.signal(signal.SIGINT, previous)
        if notice:
            print(notice, file=sys.stderr, flush=True)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if waiting:
        signal.raise_signal(signal.SIGINT)
