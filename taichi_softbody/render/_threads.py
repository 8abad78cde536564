"""A limit on the threads that drawing and encoding use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LIMIT: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    """It holds for the rasteriser, ffmpeg and the linear algebra libraries that are loaded. None sets no limit."""
    if threads is None:
        yield
        return
    from threadpoolctl import threadpool_limits

    token = LIMIT.set(threads)
    try:
        with threadpool_limits(threads):
            yield
    finally:
        LIMIT.reset(token)
