"""Sharing the cores and the compiled kernels between the test processes, and a virtual screen."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

# Idle threads of BLAS and torch spin, and take the other process's core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# The tests' kernels are twice what Taichi keeps by default, and would push a user's own out of the usual cache.
os.environ.setdefault("TI_OFFLINE_CACHE_FILE_PATH", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
os.environ.setdefault("TI_OFFLINE_CACHE_MAX_SIZE_OF_FILES", str(2**30))

# A background job starts with Ctrl-C ignored, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# These go first, so that the two finish together.
SLOWEST = [
    "test_gpu.py",
    "test_controllers.py",
    "test_gradients.py",
    "test_envs.py",
    "test_any_body.py",
    "test_accuracy.py",
    "test_quadratic.py",
    "test_shac.py",
    "test_examples.py",
    "test_cluster.py",
    "test_animals.py",
    "test_letters.py",
    "test_loads.py",
    "test_kinematics.py",
    "test_robots.py",
    "test_simulation.py",
    "test_parameters.py",
]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: SLOWEST.index(item.path.name) if item.path.name in SLOWEST else len(SLOWEST))


def pytest_sessionfinish():
    """Save the kernels now. At exit, xdist kills a process that takes ten seconds over it."""
    if taichi := sys.modules.get("taichi"):
        taichi.reset()


@pytest.fixture
def display():
    for program in ("Xvfb", "xdotool"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()
