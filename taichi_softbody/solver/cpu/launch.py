"""Running the step kernel on a batch's arrays, in as many threads as it has workers."""

import ctypes
import itertools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache

import numpy as np

from taichi_softbody import backend
from taichi_softbody.solver.cpu import llvm_ir, machine_code
from taichi_softbody.solver.cpu.step import step_kernel
from taichi_softbody.solver.layout import member_types, packed
from taichi_softbody.solver.plan import Plan

_functions: dict[str, Callable[..., None] | None] = {}  # by the plan's description
_exports = itertools.count(1)


def step_function(plan: Plan, arrays: dict[str, np.ndarray]) -> Callable[..., None] | None:
    """Shared by every mesh and batch size with this plan. None where Taichi must run the kernel itself."""
    if os.environ.get("TSB_COMPILER") == "taichi":
        return None

    def make() -> bytes:
        text = llvm_ir.captured(step_kernel(plan, next(_exports)), 0, 0, packed(arrays, plan))
        return machine_code.compiled(llvm_ir.rewritten(text, [kind.ndim for kind in member_types(plan).values()]))

    if (key := plan.description) not in _functions:
        try:
            code, pointer = machine_code.cached(key, make), ctypes.c_void_p
            _functions[key] = machine_code.loaded(code, llvm_ir.ENTRY, pointer, pointer, ctypes.c_int, ctypes.c_int)
        except (OSError, RuntimeError) as error:
            _functions[key] = None
            message = f"the step could not be compiled for this machine, so it runs slowly on one thread: {error}"
            warnings.warn(f"{message}. Set TSB_COMPILER=taichi to skip the attempt.", RuntimeWarning, stacklevel=2)
    return _functions[key]


class StepLaunch:
    """Making one compiles the kernel, or finds it in the cache. Calling it takes every group through a control step."""

    def __init__(self, plan: Plan, arrays: dict[str, np.ndarray]) -> None:
        self._plan, self._arrays, self._function = plan, arrays, step_function(plan, arrays)
        rows = [(arrays[name].ctypes.data, *arrays[name].shape, 0, 0) for name in member_types(plan)]
        self._table = np.array([row[: llvm_ir.TABLE_COLUMNS] for row in rows], np.uint64)
        self._next_group, self._groups, self._workers = ctypes.c_int(), len(arrays["x"]), len(arrays["residual"])
        self._arguments = self._table.ctypes.data, ctypes.addressof(self._next_group), self._groups
        self._helpers: list[Future[None]] = []

    def __call__(self) -> None:
        if not self._function:
            return self._run_in_taichi()
        self._next_group.value = 0
        try:
            for worker in range(1, self._workers):
                self._helpers.append(_pool(os.getpid()).submit(self._work, worker))
            self._work(0)
        finally:
            self._join()

    def _work(self, worker: int) -> None:
        assert self._function
        self._function(*self._arguments, worker)

    def _join(self) -> None:
        """Even after Ctrl-C, no thread may go on writing to the state. One that has not begun has nothing to do."""
        try:
            while self._helpers:
                if not self._helpers[-1].cancel():
                    self._helpers[-1].result()
                self._helpers.pop()
        finally:
            if self._helpers:
                wait(self._helpers)
                self._helpers.clear()

    def _run_in_taichi(self) -> None:
        with backend.explicit_vectors():
            for group in range(self._groups):
                step_kernel(self._plan)(group, 0, packed(self._arrays, self._plan))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process needs its own."""
    return ThreadPoolExecutor(max(backend.available_cores() - 1, 1), "taichi_softbody")
