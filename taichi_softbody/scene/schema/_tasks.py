"""What a scene asks of its creature. Speeds are in body lengths per second. docs/environments.md has the details."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from taichi_softbody._fields import Amount, Angle, Index, NonNegative, Number, Positive, Section, Spline
from taichi_softbody.scene.schema._gait_tasks import GaitTask
from taichi_softbody.scene.schema._letter_tasks import LetterTask
from taichi_softbody.scene.schema._planar_tasks import JumpTask, WalkTask
from taichi_softbody.scene.schema._robot_tasks import RobotTask

LOOKAHEAD = 1.0  # body lengths along a path, to the point aimed at


def _rises(limits: tuple[float, float] | None) -> tuple[float, float] | None:
    if limits and limits[0] > limits[1]:
        raise ValueError("should be [lowest, highest]: swap the two")
    return limits


class Reward(Section):
    """The weights and sharpnesses of SoftCon's eq. 16, which the paper does not give, and of our task terms."""

    speed: NonNegative = 0.8
    speed_sharpness: Positive = 4.0  # per body length per second
    direction: NonNegative = 0.4
    direction_sharpness: Positive = 3.0
    upright: NonNegative = 0.02
    upright_sharpness: Positive = 1.0  # per radian
    heading: NonNegative = 0.3
    progress: NonNegative = 0.0  # for where the creature can get stuck, far out on the exponentials' tails
    effort: NonNegative = 0.1
    finish: NonNegative = 50.0  # once, on success, in a task that success ends


class TaskSection(Section):
    seconds: Positive = 10.0
    averaging: Annotated[Number, Field(gt=0, le=60)] = 1.0  # the reward's velocity is the mean over this many seconds
    shove: Amount = 0.0  # one shove, in a random direction, between 10% and 40% of the way through
    reward: Reward = Reward()


class SwimTask(TaskSection):
    kind: Literal["swim"] = "swim"
    speed: tuple[Positive, Positive] = (0.2, 0.5)  # the target's lowest and highest
    turn: tuple[Angle, Angle] | None = None  # its least and greatest angle from the scene's heading; by default, any

    _limits_rise = field_validator("speed", "turn")(_rises)


class EscapeTask(TaskSection):
    kind: Literal["escape"] = "escape"
    seconds: Positive = 20.0
    speed: Positive = 0.5
    obstacle: Index = 0  # the bottle
    tilt: Angle = 180.0  # the most that a start's heading is off the bottle's axis


class PathTask(TaskSection):
    kind: Literal["path"] = "path"
    seconds: Positive = 40.0
    speed: Positive = 0.45
    path: Spline  # in the world
    stray: Positive = 0.6  # body lengths from the path, at which the episode fails
    lookahead: Annotated[Number, Field(ge=0.1, le=10)] = LOOKAHEAD


class GraspReward(Reward):
    """Swimming earns nothing by default, or leaving the ball behind would pay."""

    speed: NonNegative = 0.0
    direction: NonNegative = 0.0
    heading: NonNegative = 0.1
    wrap: NonNegative = 0.5
    hold: NonNegative = 0.3
    carry: NonNegative = 4.0
    finish: NonNegative = 100.0


class GraspTask(TaskSection):
    kind: Literal["grasp"] = "grasp"
    speed: Positive = 0.4
    prop: Index = 0  # the ball
    region: str = "arms"  # the part of the body that has to hold it
    scatter: Amount = 0.1  # body lengths from its place in the scene, within which the ball starts
    distance: Positive = 1.0  # body lengths that it has to be carried, in one hold
    reward: GraspReward = GraspReward()


class FetchReward(GraspReward):
    heading: NonNegative = 0.0
    wrap: NonNegative = 4.0
    carry: NonNegative = 8.0
    finish: NonNegative = 300.0
    approach: NonNegative = 8.0  # for each body length per second at which the ball nears its place among the arms
    aim: NonNegative = 0.6  # for pointing the arms at the ball


class FetchTask(GraspTask):
    """The ball's place in the scene is where the arms should hold it."""

    kind: Literal["fetch"] = "fetch"  # type: ignore[assignment]
    seconds: Positive = 30.0
    away: tuple[Positive, Positive] = (1.0, 2.0)  # least and most body lengths from the creature's centre to the ball
    reward: FetchReward = FetchReward()

    _away_rises = field_validator("away")(_rises)


TaskSettings = Annotated[
    SwimTask | EscapeTask | PathTask | GraspTask | FetchTask | WalkTask | JumpTask | GaitTask | LetterTask | RobotTask,
    Field(discriminator="kind"),
]
