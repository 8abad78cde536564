"""Soft robots on a fixed base: bringing a tip to a point, and bending to an angle."""

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.frames import fit_rotations
from taichi_softbody.envs.observations import Keypoints, concatenate
from taichi_softbody.envs.rewards import effort
from taichi_softbody.envs.starts import random_turn
from taichi_softbody.envs.tasks._base import SceneTask, require_three_dimensions
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import facing
from taichi_softbody.model._selections import selected_vertices
from taichi_softbody.scene import BendTask, ReachTask
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

EFFORT = 0.02
STEERED_SPEED = 0.5  # of a target, in body lengths per second
STEERED_RATE = 45.0  # degrees per second


def closeness(error: np.ndarray, tolerance: float) -> np.ndarray:
    """A reward from 0 to 1 that has a slope both far off and within the tolerance."""
    return (np.exp(-error / (5 * tolerance)) + np.exp(-error / tolerance)) / 2


class Arm(SceneTask):
    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        require_three_dimensions(sim)
        if not len(self.model.pinned):
            raise scene_error(sim.scene, ("task",), "this task needs a fixed base: add `pinned` to the creature")
        self.tip = selected_vertices(sim.scene, self.model.body, ("task", "tip"), self.settings.tip)
        self._keypoints = Keypoints(sim, 4)

    def own_state(self, sim: Simulation) -> np.ndarray:
        return concatenate(self._keypoints.observe(sim) / self.length, self.context.nerves.activation)


class Reach(Arm):
    """Bring the tip to a random target, and hold it there."""

    Settings = ReachTask
    steering_help = "Arrows, W, S: move the target"

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        rest = self.model.vertices
        self.base, self.targets = (
            rest[self.model.pinned].mean(axis=0),
            np.tile(rest[self.tip].mean(axis=0), (sim.num_envs, 1)),
        )
        self._axis = unit(self.targets[0] - self.base)
        self._frame = np.linalg.svd(self._axis[None])[2]  # its rows are the axis, either way, and two across it
        self._frame[0] = self._axis

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        for env in np.flatnonzero(mask):
            direction = random_turn(rngs[env], self.settings.angle).apply([1, 0, 0]) @ self._frame
            self.targets[env] = self.base + direction * rngs[env].uniform(*self.settings.distance) * self.length

    def steer(self, sim: Simulation, direction: np.ndarray) -> None:
        """It stays among the targets that the task draws."""
        offset = (self.targets[0] - self.base) / self.length + STEERED_SPEED * self.dt * direction
        along = offset @ self._axis
        aside = offset - along * self._axis
        angle = min(np.arctan2(np.linalg.norm(aside), along), np.radians(self.settings.angle))
        distance = np.clip(np.linalg.norm(offset), *self.settings.distance) * self.length
        self.targets[0] = self.base + distance * (np.cos(angle) * self._axis + np.sin(angle) * unit(aside))

    def miss(self, sim: Simulation) -> np.ndarray:
        """From the tip to the target, in body lengths."""
        return (self.targets - np.ascontiguousarray(sim.positions[:, self.tip], float).mean(axis=1)) / self.length

    def after_step(self, sim: Simulation) -> None:
        self.error = np.linalg.norm(self.miss(sim), axis=1)

    def observe(self, sim: Simulation) -> np.ndarray:
        return concatenate(self.miss(sim), (self.targets - self.base) / self.length, self.own_state(sim))

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {"near": closeness(self.error, self.settings.tolerance), "effort": -EFFORT * effort(actions)}

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.error <= self.settings.tolerance

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"error": self.error}

    def markers(self, sim: Simulation) -> np.ndarray:
        return self.targets


class Bend(Arm):
    """Turn the tip to one random angle after another. It has to be within the tolerance as each one's time ends."""

    Settings = BendTask
    steering_help = "Down, up: bend more, less"

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        own = self.model.body.vertices[self.tip]
        self._rest_tip, self._turn = own - own.mean(axis=0), facing(sim.scene.creature).as_matrix()
        self.targets, self.angle, self.error, self.worst = np.zeros((4, sim.num_envs))
        self._steered = np.zeros(sim.num_envs, bool)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        self.angle[mask] = self.worst[mask] = self._steered[mask] = 0
        self._draw(mask)

    def steer(self, sim: Simulation, direction: np.ndarray) -> None:
        self.targets[0] = np.clip(self.targets[0] - STEERED_RATE * self.dt * direction[1], *self.settings.angles)
        self._steered[0] = True

    def after_step(self, sim: Simulation) -> None:
        tip, steps = np.ascontiguousarray(sim.positions[:, self.tip], float), self.context.steps
        rotations = self._turn.T @ fit_rotations(self._rest_tip, tip - tip.mean(axis=1, keepdims=True))
        turned = np.degrees(np.arctan2(-rotations[:, 1, 0], rotations[:, 0, 0]))
        self.angle = self.angle + (turned - self.angle + 180) % 360 - 180
        self.error = np.abs(self.angle - self.targets)
        due = (steps * self.settings.count) % self.context.limit < self.settings.count
        self.worst = np.where(due, np.maximum(self.worst, self.error), self.worst)
        self._draw(due & ~self._steered & (steps < self.context.limit))

    def observe(self, sim: Simulation) -> np.ndarray:
        return concatenate(np.radians([self.targets - self.angle, self.targets]).T, self.own_state(sim))

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {"near": closeness(self.error, self.settings.tolerance)}

    def is_success(self, sim: Simulation) -> np.ndarray:
        return np.maximum(self.worst, self.error) <= self.settings.tolerance

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"error": self.error, "angle": self.angle}

    def markers(self, sim: Simulation) -> np.ndarray:
        """Two points that lead on from the tip, at the target's angle."""
        angles = np.radians(self.targets)
        ahead = np.column_stack([np.cos(angles), -np.sin(angles), 0 * angles]) @ self._turn.T
        return (
            sim.positions[:, self.tip].mean(axis=1)[:, None] + self.length * np.array([[0.12], [0.24]]) * ahead[:, None]
        )

    def _draw(self, mask: np.ndarray) -> None:
        for env in np.flatnonzero(mask):
            self.targets[env] = self.context.rngs[env].uniform(*self.settings.angles)
