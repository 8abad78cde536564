"""The basic motor tasks, and the terms of eq. 2 that judge a motion."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.agents.controllers._gaits.functions import Layout
from taichi_softbody.agents.controllers._gaits.modes import Modes
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.envs.frames import Pose, turn_between
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.spring_body import SpringBody
from taichi_softbody.model import Model
from taichi_softbody.scene.problems import scene_error

AHEAD, UP, RIGHT = range(3)
SHARP_SPEED = 0.5  # the share of the speed that is asked for in a sharp turn


@dataclass(frozen=True, eq=False)
class GaitObjective:
    name: str
    layout: Layout
    speed: float  # body lengths per second
    axis: int = UP  # of the body: it turns about this one, which should keep its direction
    turn: float = 0.0  # rad/s; above 0 is to the left, or upwards
    run_up: Modes | None = None  # played first, so that a turn is learned under way

    def terms(self, poses: Pose, dt: float) -> dict[str, np.ndarray]:
        """From the poses (steps + 1, candidates) of a trial. `pace` is its mean speed, and the others are costs."""
        centre, nose, axes = poses
        start, seconds = Pose(centre[0], nose[0], axes[0]), dt * (len(centre) - 1)
        ahead = axes[:, :, AHEAD]
        pace = (np.diff(centre, axis=0) * (ahead[1:] if self.turn else ahead[0])).sum(axis=2).sum(axis=0) / seconds
        if self.turn:
            done = start.local(turn_between(ahead[:-1], ahead[1:]).sum(axis=0)) / (self.turn * seconds)
        else:
            done = start.local(nose[-1] - nose[0]) / (self.speed * seconds)
        steady = axes[:, :, [self.axis] if self.turn else [AHEAD, UP]]
        return {
            "goal": np.square(done - np.eye(3)[self.axis if self.turn else AHEAD]).sum(axis=1),
            "speed": np.square(pace / self.speed - 1),
            "style": (1 - (steady * steady[0]).sum(axis=3)).sum(axis=2).mean(axis=0),
            "pace": pace,
        }


def curriculum(model: Model, settings: GaitSettings, *, whole: bool) -> list[GaitObjective]:
    """Going straight and, for a `whole` repertoire, each turn that this body can make and that is no mirror image."""
    body, alone = model.body, np.arange(model.num_actuators)
    animal = body if isinstance(body, SpringBody) and len(body.mirror) == len(alone) else None
    if whole and not animal:
        message = "a repertoire needs muscles that mirror: use a snake, shark, ray or dolphin, and add no others to it"
        raise scene_error(model.scene, ("creature", "body"), message)
    if settings.symmetric and not (animal and animal.pitches):
        raise InputError("only a ray or a dolphin can move with both sides alike. Add --set symmetric=false.")
    if settings.opposed and len(alone) % 2:
        raise InputError(f"{len(alone)} actuators cannot be opposed in pairs. Add --set opposed=false.")
    free, even = (
        Layout.tied(settings.basis, settings.period, settings.nodes, twins, settings.opposed)
        for twins in (alone, animal.mirror if animal and settings.symmetric else alone)
    )
    speed = settings.speed
    wide, sharp, pitch = np.radians([settings.wide_turn, settings.sharp_turn, settings.pitch_turn])
    lessons = [
        GaitObjective("straight", even, speed),
        GaitObjective("wide left", free, speed, UP, wide),
        GaitObjective("sharp left", free, SHARP_SPEED * speed, UP, sharp),
        GaitObjective("dive", even, speed, RIGHT, -pitch),
        GaitObjective("climb", even, speed, RIGHT, pitch),
    ]
    return lessons[: 1 if not (whole and animal) else 5 if animal.pitches else 3]


def member_names(lessons: list[GaitObjective]) -> tuple[str, ...]:
    """Idle, and each lesson followed by its mirror image if it has one."""
    both = (name for lesson in lessons for name in (lesson.name, lesson.name.replace("left", "right")))
    return ("idle", *dict.fromkeys(both))
