"""Joining a Ray cluster, and finding how many actors it has room for. Ray is imported on first use."""

import logging
import os
import socket
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taichi_softbody.errors import InputError, RunError
from taichi_softbody.extras import install_command

CONNECT_SECONDS = 10


class ClusterError(RunError):
    """The cluster cannot be reached, or can no longer do the work."""


def import_ray() -> Any:
    # Ray reads these on import. Left alone, it makes 20 slow attempts on a silent address.
    os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "1")
    os.environ.setdefault("RAY_py_gcs_connect_timeout_s", str(CONNECT_SECONDS))
    try:
        import ray
    except ImportError:
        raise InputError(
            f"Ray is not installed. Drop --ray, or on every machine run: {install_command('ray')}"
        ) from None
    return ray


@contextmanager
def sending_by_value(kind: type) -> Iterator[None]:
    """In this block, Ray sends the code of a user's class, and of the modules in its folder, not just their names."""
    pickler, file = import_ray().cloudpickle, getattr(sys.modules.get(kind.__module__), "__file__", None)
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    modules = [
        module
        for name, module in list(sys.modules.items())
        if file
        and (own := Path(getattr(module, "__dict__", {}).get("__file__") or "/")).is_relative_to(Path(file).parent)
        and not any(map(own.is_relative_to, installed))
        and name == module.__name__
        and name.partition(".")[0] not in ("taichi_softbody", "__main__")
    ]
    for module in modules:
        pickler.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            pickler.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class Cluster:
    """A running cluster of which this machine is a node, and what to take from it."""

    address: str  # HOST:PORT of its head, or "auto"
    actors: int | None = None  # None leaves the choice to the job
    cpus: int = 1  # reserved for each actor
    gpus: int = 0

    def __post_init__(self) -> None:
        host, _, port = self.address.rpartition(":")
        if self.address != "auto" and not (host and "/" not in host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(
                f"{self.address!r} is not a Ray address. Give the HOST:PORT that `ray start --head` printed, or auto."
            )
        if self.cpus < 1 or self.gpus < 0 or (self.actors is not None and self.actors < 1):
            raise InputError(f"{self} asks for too little: actors and cpus should be 1 or more, and gpus 0 or more.")

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Join the cluster for a block. A connection that this process already has is used as it is, and left open.

        Returns:
            A context manager.

        Raises:
            ClusterError: Nothing answers at the address.
        """
        ray = import_ray()
        if ray.is_initialized():
            yield
            return
        try:
            if self.address != "auto":
                host, _, port = self.address.rpartition(":")
                socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
            ray.init(self.address, logging_level=logging.ERROR, log_to_driver=False)
        except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            reason = " ".join(str(error).split()).rstrip(".")
            raise ClusterError(
                f"cannot join a Ray cluster at {self.address}: {reason}. "
                "Check the address, and that `ray start` has made this machine one of its nodes."
            ) from None
        try:
            yield
        finally:
            ray.shutdown()

    def room(self) -> int:
        """Measure the live nodes.

        Returns:
            How many actors they could hold if they had no other work.
        """
        return sum(self._fitting(node["Resources"]) for node in import_ray().nodes() if node["Alive"])

    def free_room(self) -> int:
        """Measure what is idle.

        Returns:
            How many more actors could start now.
        """
        return min(self.room(), self._fitting(import_ray().available_resources()))

    def _fitting(self, resources: dict[str, float]) -> int:
        needs = {"CPU": self.cpus, "GPU": self.gpus}
        return min(int(resources.get(name, 0) // need) for name, need in needs.items() if need)
