"""Stunts above a water surface. The reward is the rise in each term of a score, so the return is the final score."""

from collections import defaultdict
from functools import partial
from typing import ClassVar

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.frames import turn_between
from taichi_softbody.envs.rewards import Increment
from taichi_softbody.envs.tasks._travel import Locomotion
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model.assembly import prop_rows
from taichi_softbody.scene import BallTask, LeapTask, SomersaultTask
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

DONE_REWARD = 1.0
KNOCKED = 2.0  # radii of the ball by which it has to fall
TOUCH = 1.5  # radii from the ball's centre, within which a mass has to have come


class Leap(Locomotion):
    """Leap from the water. A flight lasts while every mass is above it. Lengths are in body lengths."""

    Settings: ClassVar[type] = LeapTask

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        scene, count = sim.scene, sim.num_envs
        if not (scene.medium.water and scene.medium.water.surface):
            raise scene_error(scene, ("task",), "a stunt needs air above the water: set `medium.water.surface: true`")
        if (above := self.model.vertices[:, 1].max() + self.settings.scatter * self.length) >= 0:
            message = f"a stunt starts under water: lower the position by more than {above:.3g} m"
            raise scene_error(scene, ("creature", "position"), message)
        self.highest, self.cleared = np.zeros((2, count))  # the greatest heights of its centre and its lowest point
        self.revolutions = np.zeros(count)  # the most in one flight
        self.flying, self.landed, self._best_flight = np.zeros((3, count), bool)
        self._level, self._upright, self._entry, self._effort = np.zeros((4, count))
        self._turned = np.zeros((count, 3))
        self._increments = defaultdict[str, Increment](partial(Increment, count))

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        super().reset(sim, mask, rngs)
        self.highest[mask], self.cleared[mask] = self.pose.centre[mask, 1], self._lowest()[mask]
        for values in self.revolutions, self._turned, self._level, self._upright, self._entry, self._effort:
            values[mask] = 0
        self.flying[mask] = self.landed[mask] = self._best_flight[mask] = False
        self.start_score(mask)
        for name, values in self.score(sim).items():
            self._increments[name].reset(mask, values)

    def start_score(self, mask: np.ndarray) -> None:
        """Reset whatever else `score` reads."""

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self._increments[name].step(values) for name, values in self.score(sim).items()}

    def after_step(self, sim: Simulation) -> None:
        super().after_step(sim)
        lowest, height, (ahead, _, right) = self._lowest(), self.pose.centre[:, 1], self.pose.axes.transpose(1, 0, 2)
        flying = lowest > 0
        turn = turn_between(self.before.axes[:, 0], ahead)
        self._turned = (self._turned + turn) * (flying & self.flying)[:, None]
        self.revolutions = np.maximum(self.revolutions, np.linalg.norm(self._turned, axis=1) / (2 * np.pi))
        top = flying & (height > self.highest)
        self._level = np.where(top, 1 - np.abs(ahead[:, 1]), self._level)
        self._upright = np.where(top, 1 - np.abs(right[:, 1]), self._upright)
        nose_first = (unit(self.pose.centre - self.before.centre) * ahead).sum(axis=1)
        self._entry = np.where(self._best_flight & ~flying, nose_first, self._entry)
        self._best_flight = flying & (top | self._best_flight)
        self.highest, self.cleared = np.maximum(self.highest, height), np.maximum(self.cleared, lowest)
        self.landed |= self.flying & ~flying & (self.cleared >= self.settings.clearance)
        self.flying, self._effort = (
            flying,
            self._effort + flying * self.context.nerves.activation.mean(axis=1) * self.dt,
        )

    def score(self, sim: Simulation) -> dict[str, np.ndarray]:
        style = self.settings.style
        return {
            "clearance": np.minimum(self.cleared, self.settings.clearance),
            "done": DONE_REWARD * self.is_success(sim),
            "height": style.height * self.highest,
            "spin": style.spin * self.revolutions,
            "level": style.level * self._level,
            "entry": style.entry * self._entry,
            "upright": style.upright * self._upright,
            "effort": style.effort * self._effort,
        }

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.landed

    def _lowest(self) -> np.ndarray:
        return self.positions[..., 1].min(axis=1) / self.length


class Somersault(Leap):
    """Leap, and turn end over end in the air."""

    Settings = SomersaultTask

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.landed & (self.revolutions >= self.settings.revolutions)


class KnockBall(Leap):
    """It has to leap, reach the ball, and bring it down."""

    Settings = BallTask

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        if (index := self.settings.prop) >= len(sim.props):
            raise scene_error(sim.scene, ("task",), f"there is no prop {index} to knock down: add a ball to `props`")
        self._ball, ball = prop_rows(sim.props)[index], sim.props[index].vertices
        self._perch, self._radius = ball.mean(axis=0) / self.length, np.ptp(ball, axis=0).max() / 2 / self.length
        # How near the ball's perch its nose has been, and how near the ball any of its masses.
        self.nearest, self._closest = np.zeros((2, sim.num_envs))
        self.knocked = np.zeros(sim.num_envs, bool)

    def start_score(self, mask: np.ndarray) -> None:
        self.knocked[mask], self._closest[mask] = False, np.inf
        self.nearest[mask] = np.linalg.norm(self.pose.nose[mask] - self._perch, axis=1)

    def goals(self, sim: Simulation) -> np.ndarray:
        return np.ascontiguousarray(sim.prop_positions[:, self._ball], float).mean(axis=1) / self.length

    def after_step(self, sim: Simulation) -> None:
        super().after_step(sim)
        ball = self.goals(sim)
        self.nearest = np.minimum(self.nearest, np.linalg.norm(self.pose.nose - self._perch, axis=1))
        gaps = np.linalg.norm(self.positions / self.length - ball[:, None], axis=2).min(axis=1)
        self._closest = np.minimum(self._closest, gaps)
        self.knocked |= (self._closest < TOUCH * self._radius) & (ball[:, 1] < self._perch[1] - KNOCKED * self._radius)

    def score(self, sim: Simulation) -> dict[str, np.ndarray]:
        return super().score(sim) | {"approach": -self.nearest}

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.landed & self.knocked
