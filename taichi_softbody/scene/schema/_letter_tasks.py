"""What a scene asks of a solid body on the ground. The manual's reference describes each key."""

from typing import Annotated, Literal

from pydantic import Field

from taichi_softbody._fields import Amount, Limited, NonNegative, Number, Positive, Section
from taichi_softbody.scene.schema._signals import Part, Signal


class Force(Section):
    """A push or a pull, shared by mass over a part of the body."""

    part: Part
    force: Signal  # in N, in time from `start`
    start: NonNegative = 0.0
    seconds: Positive | None = None  # by default it lasts to the end


class LetterTask(Section):
    """It succeeds by meeting every demand that is given. Lengths are in body lengths and angles in degrees."""

    kind: Literal["letter"] = "letter"
    seconds: Positive = 3.0
    scatter: Amount = 0.01  # it starts sliding at up to this many body lengths per second along x and z
    forces: Annotated[tuple[Force, ...], Limited] = ()
    volume: Positive = 0.15  # the most that its volume may ever change, as a share
    tilt: Annotated[Number, Field(gt=0, le=180)] | None = None  # the most that it may lean at the end
    follow: Signal | None = None  # where its centre of mass should be, in m from its start, seen from above
    stray: Positive = 0.01  # the furthest that it may ever be from there
    clear: Positive | None = None  # the height that its lowest point has to reach
    turn: Positive | None = None  # about +y, either way, while it is off the ground
    travel: Positive | None = None  # along +x
    back: Positive | None = None  # and then along -x, from the furthest place
    feet: Annotated[tuple[Part, ...], Limited] = ()
    lift: Positive = 0.02  # the height that the lowest point of each foot has to reach
