"""Sharing the cores between the two test processes, and a virtual screen."""

import os
import shutil
import subprocess

import pytest

# Idle threads of BLAS and torch spin, and take the other process's core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# These go first, so that the two finish together.
SLOWEST = [
    "test_gpu.py",
    "test_controllers.py",
    "test_envs.py",
    "test_cluster.py",
    "test_animals.py",
    "test_letters.py",
]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: SLOWEST.index(item.path.name) if item.path.name in SLOWEST else len(SLOWEST))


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
