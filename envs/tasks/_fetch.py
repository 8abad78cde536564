"""Swim to a free prop that starts out of reach, take it in the arms, and carry it off."""

import numpy as np

from taichi_softbody.envs.frames import BodyFrame, Motion
from taichi_softbody.envs.observations import concatenate
from taichi_softbody.envs.starts import random_direction
from taichi_softbody.envs.tasks._grasp import Grasp
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.scene.schema._tasks import FetchTask
from taichi_softbody.simulation import Simulation

LOST = 1.5  # body lengths beyond the furthest start, at which the episode fails
NEAR = 0.25  # body lengths from the cradle, within which the target slows down and the observation is finest
SNUG = 0.1  # body lengths from the cradle, within which holding pays, and coming nearer less and less

# In training only. The grasp is a moment of a whole episode, so short ones that start close to it teach it sooner.
TRAINING_SECONDS = 6.0
FRESH_SHARE = 0.5  # of episodes never start from the pool
NEAR_SHARE = 0.6  # of the starts from rest have the ball between the arms, or just behind them
FURTHEST_NEAR = 0.5  # body lengths from the cradle, for those


class Fetch(Grasp):
    """Swim to a free prop, take it in the arms, and carry it off.

    The cradle is the point of the body's frame where the scene puts the ball.
    """

    Settings = FetchTask  # type: ignore[assignment]

    def prepare(self, num_envs: int) -> None:
        super().prepare(num_envs)
        self.lost = (self.settings.away[1] + LOST) * self.length
        if self.context.training:
            self.seconds = min(self.seconds, TRAINING_SECONDS)
        rest = BodyFrame(self.model).motion(self.model.vertices[None], 0 * self.model.vertices[None])
        self._middle, self._cradle = rest.centre[0], (self.home - rest.origin[0]) @ rest.axes[0]

    def measure(self, sim: Simulation) -> None:
        super().measure(sim)
        motion = self.motion
        self._backwards = motion.axes @ unit(self._cradle)
        self._miss = (self.centre - motion.origin - motion.axes @ self._cradle) / self.length
        self._gap = np.linalg.norm(self._miss, axis=1)

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:
        super().before_step(sim, actions)
        self._gap_before = self._gap

    def targets(self, motion: Motion) -> np.ndarray:
        """Towards the ball, and once that is held, straight ahead."""
        towards = self._miss / np.maximum(self._gap, NEAR)[:, None]
        return np.where(self.held[:, None], motion.axes[:, :, 0], towards) * self.settings.speed * self.length

    def observe_ball(self, motion: Motion) -> np.ndarray:
        miss = motion.in_body_frame(self._miss[:, None] / (NEAR + self._gap[:, None, None]))
        return concatenate(super().observe_ball(motion), miss, self.held)

    def reward_terms(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        weights = self.settings.reward
        bearing = (unit(self.centre - self.motion.origin) * self._backwards).sum(axis=1)
        # Arms that close too soon push the body away, and the ball slips out.
        snugness = 1 / (1 + (self._gap / SNUG) ** 2)
        return {name: values * snugness for name, values in super().reward_terms(targets).items()} | {
            "approach": weights.approach * (np.hypot(self._gap_before, SNUG) - np.hypot(self._gap, SNUG)) / self.dt,
            "aim": weights.aim * (1 - np.arccos(bearing.clip(-1, 1)) / np.pi),
        }

    def _may_resume(self, rng: np.random.Generator) -> bool:
        return self.context.training and rng.random() > FRESH_SHARE

    def _draw_shift(self, rng: np.random.Generator) -> np.ndarray:
        if self.context.training and rng.random() < NEAR_SHARE:
            behind = unit(self.home - self._middle) * rng.uniform(0, FURTHEST_NEAR) * self.length
            return behind + super()._draw_shift(rng)
        return self._middle + random_direction(rng) * rng.uniform(*self.settings.away) * self.length - self.home
