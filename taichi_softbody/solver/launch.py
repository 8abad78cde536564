"""Launching one kernel on the same memory many times.

Taichi checks and converts each argument at every call, which takes longer than the whole step of a small body.
"""

from typing import Any

from taichi_softbody.backend import ti


class _Intercept:
    """Stands in for Taichi's program during one call, and keeps what that would have launched."""

    def __init__(self, program: Any) -> None:
        self._program = program

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program, name)

    def launch_kernel(self, *launch: Any) -> None:
        self.launch = launch


class Launch:
    """Making one compiles the kernel, and calling it runs it."""

    def __init__(self, kernel: Any, *arguments: Any) -> None:
        runtime = ti.lang.impl.get_runtime()
        self._arguments, self._program, intercept = arguments, runtime.prog, _Intercept(runtime.prog)
        runtime.prog = intercept
        try:
            kernel(*arguments)
        finally:
            runtime.prog = self._program
        self._launch = intercept.launch

    @property
    def is_stale(self) -> bool:
        """Whether Taichi has been started again since, or stopped."""
        return ti.lang.impl.get_runtime().prog is not self._program

    def __call__(self) -> None:
        self._program.launch_kernel(*self._launch)
