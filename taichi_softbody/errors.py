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
    """Steps keep missing the solver's tolerance. The message says what to change.

    Each miss counts as its error in tolerances, or four times that unless `iterations` is fixed, and an environment's
    count fades over a second. A simulation warns once, when a count reaches 10.
    """


class DivergenceWarning(RuntimeWarning):
    """An environment has gone non-finite."""


class CollapseWarning(RuntimeWarning):
    """A body is too soft to bear its weight or its loads, and some of it has turned inside out.

    No material law means much there. It is looked for where a column of the body weighs over a tenth of its shear
    modulus, and at `accuracy: high` in every body.
    """


class LockingWarning(RuntimeWarning):
    """At `accuracy: fast`, a body's linear tets are likely to make it too stiff.

    The excess stiffness is estimated as `(edge / thickness)^2 (1.2 + 0.25 sqrt(lambda / mu))`, where the thickness is
    four times the volume over the area. A simulation warns if that is over 10% for a body that has a cavity or is over
    three times as long as it is thick, or if it is over 35% and Poisson's ratio is over 0.476. The estimate sees the
    body as a whole, so it can miss a thin limb on a stout trunk. The built-in animals and letters are spared the first
    test, because their stiffness was chosen on their own meshes.
    """


class WobbleWarning(RuntimeWarning):
    """A very soft body with no damping is on a slope, down which its vibration may walk it.

    Friction can feed the vibration of an undamped jelly, on a slope that would hold it at rest. A free body in air gets
    this warning if the pressure under its own height is over 1.2% of its shear modulus, and the ground, a `floor` or
    gravity is tilted. The message suggests a `material.damping`. It is cautious: about four in five of the random test
    bodies that get it move correctly.
    """


class GradientWarning(RuntimeWarning):
    """A gradient may be wrong. The message says why, and what to change.

    It is given when a gradient is not finite, when its equations did not converge, and when it crossed a contact on an
    obstacle's edge or between bodies.
    """


class TaskWarning(UserWarning):
    """A task has a method or an attribute whose name looks like a slip."""


_ADVICE = TaskWarning, ConvergenceWarning, CollapseWarning, LockingWarning, WobbleWarning, GradientWarning
