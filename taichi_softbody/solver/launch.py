"""Launching one kernel on the same memory many times.

Taichi checks and converts each argument at every call, which takes longer than the whole step of a small body.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from taichi_softbody.backend import ti


class _Intercept:
    """Stands in for Taichi's program during one call, and keeps what that would have launched."""

    def __init__(self, program: Any, compiling: AbstractContextManager[Any]) -> None:
        self._program, self._compiling = program, compiling

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program, name)

    def compile_kernel(self, *arguments: Any) -> Any:
        with self._compiling:
            return self._program.compile_kernel(*arguments)

    def launch_kernel(self, *launch: Any) -> None:
        self.launch = launch


class Launch:
    """Making one compiles the kernel, within `compiling` once it is traced, and calling it runs it."""

    def __init__(self, kernel: Any, *arguments: Any, compiling: AbstractContextManager[Any] | None = None) -> None:
        runtime = ti.lang.impl.get_runtime()
        self._arguments, self._program = arguments, runtime.prog
        intercept = _Intercept(runtime.prog, compiling or nullcontext())
        runtime.prog = intercept
        try:
            kernel(*arguments)
        finally:
            runtime.prog = self._program
        self._launch = intercept.launch

    def __call__(self) -> None:
        self._program.launch_kernel(*self._launch)
