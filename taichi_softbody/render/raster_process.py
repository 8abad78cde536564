"""The rasteriser in a process of its own, for when Taichi runs on a GPU here. Its kernels suit only a CPU."""

import atexit
import os
import pickle
import subprocess
import sys
from functools import cache
from typing import Any

import numpy as np

from taichi_softbody.errors import RunError
from taichi_softbody.render._threads import LIMIT


@cache
def _worker() -> subprocess.Popen[bytes]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-m", __name__]
    # In a session of its own, so that Ctrl-C reaches only its parent. It ends when its input does.
    pipe = subprocess.PIPE
    worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
    atexit.register(worker.communicate)
    return worker


def rasterise_apart(*arguments: Any) -> np.ndarray:
    """As `raster.rasterise`."""
    worker = _worker()
    assert worker.stdin and worker.stdout
    try:
        pickle.dump((LIMIT.get(), arguments), worker.stdin)
        worker.stdin.flush()
        return pickle.load(worker.stdout)
    except BaseException as error:  # after half an exchange, the two are out of step
        atexit.unregister(worker.communicate)
        worker.kill()
        _worker.cache_clear()
        if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
            raise RunError("the drawing process stopped: its own message is above") from error
        raise


def _serve() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must stay out of the replies
    from taichi_softbody.render.raster import rasterise

    requests = os.fdopen(sys.stdin.fileno(), "rb")
    while requests.peek(1):
        threads, arguments = pickle.load(requests)
        LIMIT.set(threads)
        pickle.dump(rasterise(*arguments), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
