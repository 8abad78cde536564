"""The slowest files go first, so that the two test processes finish together."""

SLOWEST = ["test_gpu.py", "test_controllers.py", "test_animals.py", "test_cluster.py", "test_envs.py"]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: SLOWEST.index(item.path.name) if item.path.name in SLOWEST else len(SLOWEST))
