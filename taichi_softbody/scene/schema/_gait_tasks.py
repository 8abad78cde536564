"""What a scene asks of an animal of masses and springs. Lengths are in body lengths."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from taichi_softbody._fields import Amount, Angle, Count, Index, Number, Positive, Section, Strength


class _GaitTask(Section):
    seconds: Positive = 10.0
    scatter: Amount = 0.02  # it starts up to this far from its place along each axis; on ground, not upwards
    turn: Angle = 1.0  # and turned by up to this many degrees about y


class TravelTask(_GaitTask):
    kind: Literal["travel"] = "travel"
    distance: Positive = 2.0  # that its centre has to cover, the way it faced at the start


class TargetsTask(_GaitTask):
    kind: Literal["targets"] = "targets"
    seconds: Positive = 60.0
    count: Annotated[Count, Field(le=1000)] = 5
    spacing: tuple[Strength, Strength] = (2.0, 4.0)  # the least and most from one to the next, in any level direction
    radius: Positive = 0.25  # within which its nose has to come

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if not self.radius < self.spacing[0] <= self.spacing[1]:
            raise ValueError("spacing should be [least, most], both above the radius, such as [2, 4]")
        return self


class Style(Section):
    """Weights on how a stunt is flown. One below 0 asks for the opposite."""

    height: Number = 1.0  # the greatest height of its centre
    spin: Number = 0.0  # the most revolutions in one flight
    level: Number = 0.0  # how level it lies at the top of its highest flight, from 0 to 1
    entry: Number = 0.0  # how nearly nose first it comes down from that flight; below 0, a belly flop
    upright: Number = 0.0  # how little it has rolled to either side at the top, from 0 to 1
    effort: Number = 0.0  # its muscles' mean level, summed over its seconds in the air; below 0, it glides


class StuntTask(_GaitTask):
    seconds: Positive = 5.0
    scatter: Amount = 0.08  # enough that it cannot count on the phase of its stroke at the surface
    clearance: Positive = 0.1  # by which its lowest point has to leave the water
    style: Style = Style()


class LeapTask(StuntTask):
    kind: Literal["leap"] = "leap"


class SomersaultTask(StuntTask):
    kind: Literal["somersault"] = "somersault"
    revolutions: Positive = 0.5  # end over end, in one flight
    style: Style = Style(spin=2.0)


class BallTask(StuntTask):
    kind: Literal["ball"] = "ball"
    prop: Index = 0  # the ball
    style: Style = Style(height=0.0)


GaitTask: TypeAlias = TravelTask | TargetsTask | LeapTask | SomersaultTask | BallTask
