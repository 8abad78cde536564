"""What a scene asks of a soft robot with a pinned base. Lengths are in body lengths and angles in degrees."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from taichi_softbody._fields import Amount, Angle, Count, Number, Positive, Section
from taichi_softbody.scene.schema._randomise import _rises
from taichi_softbody.scene.schema._selections import Selection


class ReachTask(Section):
    kind: Literal["reach"] = "reach"
    seconds: Positive = 2.0
    tip: Selection = Selection(group="tip")
    distance: Annotated[tuple[Positive, Positive], AfterValidator(_rises)] = (0.84, 0.92)  # of a target from the base
    angle: Angle = 35.0  # the most between a target and the arm at rest, as seen from the base
    tolerance: Positive = 0.03


class BendTask(Section):
    kind: Literal["bend"] = "bend"
    seconds: Positive = 4.5
    tip: Selection = Selection(group="tip")
    angles: Annotated[tuple[Number, Number], AfterValidator(_rises)] = (15.0, 75.0)  # clockwise about its own z
    count: Annotated[Count, Field(le=1000)] = 3  # targets, each for an equal part of the episode
    tolerance: Positive = 3.0


class LiftTask(Section):
    kind: Literal["lift"] = "lift"
    seconds: Positive = 3.0
    height: Positive = 0.8  # by which the object has to rise
    scatter: Amount = 0.15  # the gripper starts up to this far to each side of it
    speed: Positive = 1.5  # of the base at an action of 1, in body lengths per second


RobotTask: TypeAlias = ReachTask | BendTask | LiftTask
