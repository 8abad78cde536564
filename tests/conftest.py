"""Sharing the cores between the two test processes."""

import os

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
