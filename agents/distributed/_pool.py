"""Interchangeable workers on a Ray cluster, which carry on when some of them die."""

import logging
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import Any

from taichi_softbody.agents.distributed._cluster import Cluster, ClusterError, import_ray
from taichi_softbody.errors import _ADVICE, InputError, RunError

ATTEMPTS = 4  # at one call, or at starting one actor; whatever fails this often is itself the cause
POLL_SECONDS = 1.0

_log = logging.getLogger(__name__)


class _Host:
    """The actor. It builds its worker in a call, because Ray reports an error in a constructor as a death."""

    def start(self, make_worker: Callable[[], Any]) -> tuple[None, list[Any]]:
        self._worker = make_worker()
        return None, []

    def call(self, method: str, *arguments: Any) -> tuple[Any, list[Any]]:
        """The result, and the solver's warnings, which the user would not see from here."""
        with warnings.catch_warnings(record=True) as caught:
            result = getattr(self._worker, method)(*arguments)
        return result, [warning.message for warning in caught if warning.category in _ADVICE]


@dataclass(eq=False)
class _Slot:
    actor: Any
    awaited: Any  # Ray's reference to the start or call in progress; None while idle
    ready: bool = False
    failed_starts: int = 0


class Pool:
    """Actors that each hold one worker. Use it inside `cluster.connected()`, and close it.

    A dead actor is replaced by a new worker as soon as the cluster has room.

    Args:
        cluster: Where the actors run.
        make_worker: Any class, or a functools.partial of one. Its arguments travel by value.
        size: The number of actors.
        patience: The seconds with no actor alive after which the pool gives up.

    Raises:
        InputError: The cluster has no room for so many.
        ClusterError: No actor starts.
    """

    def __init__(self, cluster: Cluster, make_worker: Callable[[], Any], size: int, *, patience: float = 120.0) -> None:
        self._ray = import_ray()
        if size < 1:
            raise InputError(f"a pool needs 1 actor or more, not {size}.")
        if size > (room := cluster.room()):
            needs = f"{cluster.cpus} CPU" + (f" and {cluster.gpus} GPU" if cluster.gpus else "")
            raise InputError(
                f"the cluster has room for {room} actors of {needs} each, not {size}. "
                "Lower --actors or --threads, or add nodes."
            )
        options = {"num_cpus": cluster.cpus, "num_gpus": cluster.gpus, "scheduling_strategy": "SPREAD"}
        self._host = self._ray.remote(**options)(_Host)
        self._make_worker = self._ray.put(make_worker)
        self._patience = patience
        self._slots = [_Slot(*self._launch()) for _ in range(size)]
        try:
            deadline = time.monotonic() + patience
            while self.alive < len(self._slots) and time.monotonic() < deadline:
                self._settle(POLL_SECONDS)
            if not self.alive:
                raise ClusterError(f"no Ray actor started in {patience:g} s. See `ray status` for what holds the CPUs.")
            if self.alive < size:
                _log.warning("Only %d of %d Ray actors have started. They share the work.", self.alive, size)
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> int:
        return sum(slot.ready for slot in self._slots)

    def map(self, method: str, items: Iterable[Any], *shared: Any) -> list[Any]:
        """Call `worker.method(item, *shared)` for each item. What a worker raises is raised here.

        Idle actors take the items in turn, so with one item each and no deaths, item i always goes to actor i. A call
        whose actor dies is made again on another.

        Args:
            method: The name of a worker's method.
            items: One for each call.
            *shared: Arguments of every call, which are sent once.

        Returns:
            The results, in the order of the items.
        """
        references = [self._ray.put(value) for value in shared]
        return self._run(method, [(item, *references) for item in items])

    def call(self, method: str, *arguments: Any) -> Any:
        """Call `worker.method(*arguments)` on any one worker.

        Args:
            method: The name of a worker's method.
            *arguments: Its arguments.

        Returns:
            Its result.
        """
        return self._run(method, [arguments])[0]

    def close(self) -> None:
        """Stop the actors."""
        for slot in self._slots:
            self._ray.kill(slot.actor)
        self._slots = []

    def _run(self, method: str, calls: list[tuple[Any, ...]]) -> list[Any]:
        queue = deque(range(len(calls)))
        running: dict[Any, int] = {}
        results: dict[int, Any] = {}
        deaths: Counter[int] = Counter()
        self._settle(0)
        last_alive = time.monotonic()
        while len(results) < len(calls):
            for slot in self._slots:
                if queue and slot.awaited is None:
                    index = queue.popleft()
                    slot.awaited = slot.actor.call.remote(method, *calls[index])
                    running[slot.awaited] = index
            for call, (survived, value) in self._settle(POLL_SECONDS, running).items():
                index = running.pop(call)
                if survived:
                    results[index] = value
                    continue
                queue.appendleft(index)
                deaths[index] += 1
                if deaths[index] == ATTEMPTS:
                    raise ClusterError(f"{ATTEMPTS} Ray actors in turn died in the same call of {method}: {value}")
            if self.alive:
                last_alive = time.monotonic()
            elif time.monotonic() - last_alive > self._patience:
                raise ClusterError(f"every Ray actor is lost, and none came back in {self._patience:g} s. Add nodes.")
        return [results[index] for index in range(len(calls))]

    def _launch(self) -> tuple[Any, Any]:
        actor = self._host.remote()
        return actor, actor.start.remote(self._make_worker)

    def _settle(self, seconds: float, wanted: Container[Any] = ()) -> dict[Any, tuple[bool, Any]]:
        """Wait for starts and calls to end. For each `wanted` call: True and its result, or False and why it died."""
        slots = {slot.awaited: slot for slot in self._slots if slot.awaited is not None}
        if not slots:
            return {}
        self._ray.wait(list(slots), timeout=seconds)
        outcomes = {}
        for call in self._ray.wait(list(slots), num_returns=len(slots), timeout=0)[0]:
            slot = slots[call]
            slot.awaited = None
            try:
                result, advice = self._ray.get(call)
                outcome, slot.ready, slot.failed_starts = (True, result), True, 0
                for message in advice:
                    warnings.warn(message, stacklevel=1)
            except self._ray.exceptions.RayTaskError as error:
                if slot.ready and call not in wanted:  # left over from a map that has already raised
                    continue
                if not slot.ready:
                    self._replace(slot, _reason(error))
                if isinstance(error.cause, InputError | RunError):
                    raise error.cause from None
                what = f"{type(error.cause).__name__}: {error.cause}".partition("\n")[0]
                raise ClusterError(f"a Ray actor raised {what}") from error
            except self._ray.exceptions.RayError as error:
                outcome = False, _reason(error)
                self._replace(slot, outcome[1])
            if call in wanted:
                outcomes[call] = outcome
        return outcomes

    def _replace(self, slot: _Slot, reason: str) -> None:
        self._ray.kill(slot.actor)  # it may only be out of reach
        if slot.ready:
            _log.warning("A Ray actor was lost. The others take its work until it can be replaced.")
        slot.failed_starts += not slot.ready
        slot.ready = False
        if slot.failed_starts < ATTEMPTS:
            slot.actor, slot.awaited = self._launch()
            return
        self._slots.remove(slot)
        message = f"a Ray actor cannot start: {reason}. Every node needs the same version of taichi-softbody."
        if not self._slots:
            raise ClusterError(message)
        _log.warning("Going on with fewer actors, as %s", message)


def _reason(error: Exception) -> str:
    """Ray's messages end with their cause, after lines of identifiers or a traceback."""
    return str(error).strip().rpartition("\n")[2].rstrip(".")
