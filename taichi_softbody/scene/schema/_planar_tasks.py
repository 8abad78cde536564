"""What a scene asks of a planar creature on the ground. Lengths are in body lengths."""

from typing import Annotated, Literal

from pydantic import Field

from taichi_softbody._fields import Amount, Count, NonNegative, Positive, Section

Shoves = Annotated[Count, Field(le=10**7)]  # each environment plans them all at its reset
Steps = Annotated[Count, Field(lt=2**63)]  # as many as NumPy can count


class LandTask(Section):
    seconds: Positive = 10.0
    scatter: Amount = 0.03  # it starts up to this far above the ground
    shove: Amount = 0.0  # in body lengths per second, in a random direction
    shoves: Shoves = 1  # one in each of this many equal parts of the episode, 10% to 40% of the way through it
    lean: NonNegative = 0.0  # the cost of each second spent on its side; upside down it is twice that
    refresh: Steps = 4  # with muscle groups: the control steps from one reading of the springs to the next


class WalkTask(LandTask):
    kind: Literal["walk"] = "walk"
    speed: Positive = 0.3  # the least mean speed along +x that counts as success
    pace: Positive | None = None  # the mean speed that pays best; by default, the faster the better
    # end: the distance, once, at the end. distance: the distance so far, at every step. speed: each step's own.
    reward: Literal["end", "distance", "speed"] = "end"


class JumpTask(LandTask):
    kind: Literal["jump"] = "jump"
    seconds: Positive = 4.0
    height: Positive = 0.25  # that its lowest point has to clear
