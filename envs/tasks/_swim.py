"""Swim at a target velocity, drawn for each episode."""

import numpy as np

from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.starts import random_direction
from taichi_softbody.envs.tasks._velocity import Outcome, Progress, VelocityTracking
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import facing
from taichi_softbody.scene.schema._tasks import SwimTask

ANGLE_TOLERANCE = 20.0  # degrees, between the target and the mean velocity over the episode's second half
SPEED_TOLERANCE = 0.25  # of the target's speed
LOST = 2.5  # body lengths against the target, at which the episode fails


class Swim(VelocityTracking):
    """Swim at a target velocity, drawn for each episode."""

    Settings = SwimTask
    success_ends_episode = False

    def prepare(self, num_envs: int) -> None:
        self.target, self.start = np.zeros((2, num_envs, 3))

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        self.target[env] = self._direction(rng) * rng.uniform(*self.settings.speed) * self.length
        self.start[env] = centre

    def targets(self, motion: Motion) -> np.ndarray:
        return self.target.copy()

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        wanted, actual = progress.target, progress.late_velocity
        wanted_speed, speed = np.linalg.norm(wanted, axis=1), np.linalg.norm(actual, axis=1)
        on_course = (unit(wanted) * unit(actual)).sum(axis=1) >= np.cos(np.radians(ANGLE_TOLERANCE))
        lost = ((motion.centre - self.start) * unit(wanted)).sum(axis=1) < -LOST * self.length
        return Outcome(on_course & (np.abs(speed - wanted_speed) <= SPEED_TOLERANCE * wanted_speed) & ~lost, lost)

    def _direction(self, rng: np.random.Generator) -> np.ndarray:
        """All that the task allows are equally likely."""
        if self.settings.turn is None:
            return random_direction(rng)
        ahead, around = rng.uniform(*np.cos(np.radians(self.settings.turn[::-1]))), rng.uniform(0, 2 * np.pi)
        aside = np.sqrt(1 - ahead**2)
        return facing(self.model.scene.creature).apply([ahead, aside * np.cos(around), aside * np.sin(around)])
