"""Leave a bottle, from anywhere inside it, by aiming at its mouth."""

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.starts import random_turn
from taichi_softbody.envs.tasks._velocity import Outcome, Progress, VelocityTracking
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import place
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._shapes import Bottle
from taichi_softbody.scene.schema._tasks import EscapeTask

LOOKAHEAD = 0.5  # body lengths: near the mouth, and past it, the aim is this far further up the axis
START_TRIES = 2000
_FACING_UP = Rotation.from_euler("z", 90, degrees=True)


class Escape(VelocityTracking):
    """Leave a bottle, from anywhere inside it."""

    Settings = EscapeTask

    def prepare(self, num_envs: int) -> None:
        model, settings = self.model, self.settings
        obstacles = model.scene.obstacles
        bottle = obstacles[settings.obstacle] if settings.obstacle < len(obstacles) else None
        if not isinstance(bottle, Bottle):
            message = f"obstacle {settings.obstacle} is not a bottle: add one with `shape: bottle`, and count from 0"
            raise scene_error(model.scene, ("task", "obstacle"), message)
        self.bottle = bottle
        self.base, self.mouth = place(np.array([(0, 0, 0), bottle.mouth]), bottle)
        self.axis = unit(self.mouth - self.base)

    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        """Any turn that fits, at a place within the room that it leaves, with its middle below the shoulder."""
        bottle, gap = self.bottle, self.model.contact_gap
        for _ in range(START_TRIES):
            pose = (_FACING_UP * random_turn(rng, self.settings.tilt)).apply(self.model.body.vertices.copy())
            pose -= (pose.min(axis=0) + pose.max(axis=0)) / 2
            room, half_height = bottle.body_radius - gap - np.hypot(pose[:, 0], pose[:, 2]).max(), pose[:, 1].max()
            lowest, highest = half_height + gap, min(bottle.body_height, bottle.mouth[1] - half_height)
            if room > 0 and lowest < highest:
                reach, angle = room * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
                middle = np.array([reach * np.cos(angle), rng.uniform(lowest, highest), reach * np.sin(angle)])
                pose = place(pose + middle, bottle)
                if not self.model.crosses_obstacle(pose):
                    return pose
        message = "the creature does not fit in the bottle: raise its body_radius or body_height"
        raise scene_error(self.model.scene, ("obstacles", self.settings.obstacle), message)

    def targets(self, motion: Motion) -> np.ndarray:
        beyond = np.maximum(((motion.centre - self.mouth) * self.axis).sum(axis=1) + LOOKAHEAD * self.length, 0)
        return unit(self.mouth + beyond[:, None] * self.axis - motion.centre) * self.settings.speed * self.length

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        out = (motion.positions @ self.axis).min(axis=1) > self.mouth @ self.axis
        return Outcome(out, np.zeros_like(out))
