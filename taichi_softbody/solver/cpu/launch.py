"""Running the step kernel on a batch's arrays, in as many threads as it has workers."""

import ctypes
import itertools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module

import numpy as np

from taichi_softbody import backend
from taichi_softbody.backend import ti
from taichi_softbody.solver.cpu import llvm_ir, machine_code
from taichi_softbody.solver.layout import member_types, pack_type, packed, unpacked
from taichi_softbody.solver.plan import Plan

_functions: dict[str, Callable[..., None] | None] = {}  # by the plan's description
_exports = itertools.count(1)


@cache
def step_kernel(plan: Plan, export: int = 0) -> Callable[..., None]:
    """It takes group `g` through a control step, or back through one, in the scratch space of worker `w`.

    With a number as `export`, it does nothing, and is only for llvm_ir.py. Each export needs a new number, as Taichi
    writes no IR for a kernel that is like one it has seen.
    """
    runs, module = int(not export), "adjoint" if plan.adjoint else "cpu"
    step_group = import_module(f"taichi_softbody.solver.{module}.step").step_group  # a warm start needs neither

    @ti.kernel
    def control_step(g: int, w: int, pack: pack_type(plan)):  # type: ignore[no-untyped-def]
        if runs:  # this also keeps the loops within serial
            _ = export
            step_group(unpacked(pack, plan), plan, g, w)

    return control_step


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
            _functions[key] = machine_code.loaded(code, llvm_ir.ENTRY, pointer, pointer, *[ctypes.c_int] * 3)
        except (OSError, RuntimeError) as error:
            _functions[key] = None
            message = f"the step could not be compiled for this machine, so it runs slowly on one thread: {error}"
            warnings.warn(f"{message}. Set TSB_COMPILER=taichi to skip the attempt.", RuntimeWarning, stacklevel=2)
    return _functions[key]


class StepLaunch:
    """Making one compiles the kernel, or finds it in the cache. Calling it takes every group through a control step."""

    def __init__(self, plan: Plan, arrays: dict[str, np.ndarray]) -> None:
        self._plan, self._arrays, self._function = plan, arrays, step_function(plan, arrays)
        self._rows = {name: row for row, name in enumerate(member_types(plan))}
        self._table = np.zeros((len(self._rows), llvm_ir.TABLE_COLUMNS), np.uint64)
        for name in self._rows:
            self.bind(name, arrays[name])
        self._groups, self._workers = len(arrays["live"]), len(arrays["envs"])
        self._taken = np.zeros(self._groups, np.int32)
        self._arguments = self._table.ctypes.data, self._taken.ctypes.data, self._groups
        self._helpers: list[Future[None]] = []

    def bind(self, name: str, array: np.ndarray) -> None:
        """Put another array in the place of one."""
        self._arrays[name], self._table[self._rows[name], : 1 + array.ndim] = array, (array.ctypes.data, *array.shape)

    def __call__(self) -> None:
        if not self._function:
            return self._run_in_taichi()
        self._taken[:] = 0
        try:
            for worker in range(1, self._workers):
                self._helpers.append(_pool(os.getpid()).submit(self._work, worker))
            self._work(0)
        finally:
            self._join()

    def _work(self, worker: int) -> None:
        assert self._function
        self._function(*self._arguments, worker * self._groups // self._workers, worker)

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
