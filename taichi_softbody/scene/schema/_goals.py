"""The goals of the QPCC controller (Tan et al. section 5.2), and their schedule."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from taichi_softbody._fields import Count, Limited, NonNegative, Number, Positive, Section
from taichi_softbody.scene.schema._signals import Part, Signal

MOST_PATCHES = 16
BUILT_IN_POINTS = ("centre", "support")  # of mass, and of what touches the ground


class _VectorGoal(Section):
    weight: tuple[NonNegative, NonNegative, NonNegative] = (1.0, 1.0, 1.0)  # along or about the world's x, y and z
    damping: NonNegative = 20.0  # in 1/s


class LinearMomentum(_VectorGoal):
    """Eqs. 12 and 13: bring the centre of mass to rest above a point, at its height in the scene's pose."""

    kind: Literal["linear_momentum"] = "linear_momentum"
    over: str = "support"
    target: Signal = Signal()  # an offset from there, in m
    stiffness: NonNegative = 100.0  # in 1/s^2


class AngularMomentum(_VectorGoal):
    """Eq. 14, about the centre of mass. The change asked for is `rate` plus `damping` times what it lacks."""

    kind: Literal["angular_momentum"] = "angular_momentum"
    target: Signal = Signal()  # in N m s
    rate: Signal = Signal()  # in N m


class BaseArea(Section):
    """Eq. 15, for the faces that lie on the ground in the scene's pose. Areas are multiples of theirs at rest."""

    kind: Literal["base_area"] = "base_area"
    weight: NonNegative = 1.0
    target: Positive = 1.0
    rate: Number = 0.0  # the growth asked for is this, in 1/s, plus `gain` times what it lacks of the target
    gain: NonNegative = 5.0


class Position(_VectorGoal):
    """Eq. 17, reached as by a damped spring."""

    kind: Literal["position"] = "position"
    of: str = "centre"
    relative_to: str | None = None
    target: Signal = Signal()  # in m, from where it is in the scene's pose
    stiffness: NonNegative = 100.0


class Velocity(_VectorGoal):
    """Eq. 18."""

    kind: Literal["velocity"] = "velocity"
    of: str = "centre"
    relative_to: str | None = None
    target: Signal = Signal()  # in m/s


class Footing(_VectorGoal):
    """Section 7's sliding balance: hold a point where the ground's force cancels the torque of the task's forces."""

    kind: Literal["footing"] = "footing"
    of: str = "support"
    stiffness: NonNegative = 100.0


Goal = Annotated[
    LinearMomentum | AngularMomentum | BaseArea | Position | Velocity | Footing, Field(discriminator="kind")
]
Goals = Annotated[tuple[Goal, ...], Limited]


class Phase(Section):
    """It ends after `seconds` or on the event, whichever is first. Its goals count time from its start."""

    name: str
    seconds: Positive | None = None
    until: Literal["airborne", "landed"] | None = None
    goals: Goals = ()
    relaxed: tuple[str, ...] = ()


class Qpcc(Section):
    contacts: Literal["complementary", "static"] = "complementary"
    patches: tuple[Count, Count] = (2, 2)  # along x and z, over what is near the ground
    horizon: Annotated[Number, Field(ge=1, le=20)] = 1.0  # the length of the step that it predicts, in control steps
    budget: Annotated[Count, Field(ge=3, le=100_000)] = 32  # QPs in a frame
    effort: Annotated[Number, Field(ge=1e-6)] = 0.1  # the cost of the mean squared level
    smoothing: NonNegative = 1.0  # and of its mean squared change in a frame
    points: dict[str, Part] = Field(default_factory=dict)  # for goals to name
    relaxed: tuple[str, ...] = ()  # names or groups of fibres that may not contract
    goals: Goals = ()  # in every phase
    phases: Annotated[tuple[Phase, ...], Limited] = ()
    repeat: bool = False  # whether the first phase follows the last

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if self.patches[0] * self.patches[1] > MOST_PATCHES:
            raise ValueError(f"patches makes {self.patches[0] * self.patches[1]} of them: use at most {MOST_PATCHES}")
        for name in set(BUILT_IN_POINTS) & set(self.points):
            raise ValueError(f"the point {name!r} is built in: give yours another name")
        for phase in self.phases if self.repeat else self.phases[:-1]:
            if phase.seconds is None and phase.until is None:
                raise ValueError(f"the phase {phase.name!r} never ends: give it `seconds` or `until`")
        if not self.goals and not any(phase.goals for phase in self.phases):
            raise ValueError("there is nothing to aim for: add a goal, such as `goals: [{kind: linear_momentum}]`")
        return self
