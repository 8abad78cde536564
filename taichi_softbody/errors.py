"""The failures that commands report without a traceback, and the warnings that they show."""

__all__ = [
    "CollapseWarning",
    "ConvergenceWarning",
    "DivergenceWarning",
    "GradientWarning",
    "InputError",
    "LockingWarning",
    "RunError",
    "TaskError",
    "TaskWarning",
    "WobbleWarning",
]


class InputError(ValueError):
    """Bad input. The message names the file or argument, the place and the fix. Commands exit with status 2."""


class TaskError(InputError):
    """A task's code raised an exception, or gave a wrong shape or a NaN. The message names its method."""


class RunError(RuntimeError):
    """A run that started and could not finish. Commands exit with status 1."""


class ConvergenceWarning(RuntimeWarning):
    """Steps keep missing the solver's tolerance. The message says what to change."""


class DivergenceWarning(RuntimeWarning):
    """An environment has gone non-finite."""


class CollapseWarning(RuntimeWarning):
    """A body is too soft to bear its weight or its loads, and some of it has turned inside out."""


class LockingWarning(RuntimeWarning):
    """At `accuracy: fast`, a body's linear tets are likely to make it too stiff."""


class WobbleWarning(RuntimeWarning):
    """A very soft body with no damping is on a slope, down which its vibration may walk it."""


class GradientWarning(RuntimeWarning):
    """A gradient may be wrong. The message says why, and what to change."""


class TaskWarning(UserWarning):
    """A task has a method or an attribute whose name looks like a slip."""


_ADVICE = TaskWarning, ConvergenceWarning, CollapseWarning, LockingWarning, WobbleWarning, GradientWarning
