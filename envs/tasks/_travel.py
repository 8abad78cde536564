"""Locomotion in three dimensions, as Grzeszczuk and Terzopoulos set it: going straight, and going to targets."""

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.frames import AffineFrame
from taichi_softbody.envs.observations import concatenate
from taichi_softbody.envs.rewards import LateSpeed
from taichi_softbody.envs.starts import scatter
from taichi_softbody.envs.tasks._base import SceneTask, require_three_dimensions
from taichi_softbody.envs.tasks._proprioception import muscle_state, pattern_phases, watched_vertices
from taichi_softbody.geometry.vectors import _like
from taichi_softbody.scene import TargetsTask, TravelTask
from taichi_softbody.simulation import Simulation

TARGET_REWARD = 1.0
ORDERED_REACH = 3.0  # body lengths to the target that stands for a direction given by hand


def _contiguous(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, float, like=_like(values))


class Locomotion(SceneTask):
    """Every episode starts at rest, in the scene's pose moved and turned a little."""

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        require_three_dimensions(sim)
        self.frame, self._speed = AffineFrame(sim.model), LateSpeed(self.context, sim.dt)
        self._watched = watched_vertices(sim.model) if sim.model.cords else slice(None)
        self._measure(sim)
        self.origin, self.course = self.pose.centre.copy(), self.pose.axes[:, 0].copy()
        self.path = np.zeros(sim.num_envs)

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        scatter(sim, mask, rngs, self.settings.scatter, self.settings.turn)
        self.context.nerves.reset(mask)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        self._measure(sim)
        self.origin[mask], self.course[mask], self.path[mask] = self.pose.centre[mask], self.pose.axes[mask, 0], 0

    def after_step(self, sim: Simulation) -> None:
        self.before = self.pose
        self._measure(sim)
        was, self.path = self.path, self.path + self.onward()
        self._late_speed = self._speed.step(was, self.path)

    def observe(self, sim: Simulation) -> np.ndarray:
        pose, into_body, nerves = self.pose, self.pose.axes.transpose(0, 2, 1), self.context.nerves
        shape = (self.positions[:, self._watched] / self.length - pose.centre[:, None]) @ into_body
        motion = _contiguous(sim.velocities[:, self._watched]) / self.length @ into_body
        whole = pose.local(self.goals(sim) - pose.nose), pose.axes, pose.centre[:, 1]
        return concatenate(*whole, shape, motion, muscle_state(nerves), pattern_phases(nerves))

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"speed": self._late_speed}

    def goals(self, sim: Simulation) -> np.ndarray:
        """(envs, 3), in body lengths: a point that the observation gives from the nose."""
        return self.pose.nose + self.course

    def onward(self) -> np.ndarray:
        """The part of this step's move that counts towards the speed."""
        return ((self.pose.centre - self.before.centre) * self.pose.axes[:, 0]).sum(axis=1)

    def _measure(self, sim: Simulation) -> None:
        self.positions = _contiguous(sim.positions)
        self.pose = self.frame.pose(self.frame.sums(self.positions))


class Travel(Locomotion):
    """The return is the distance covered, in body lengths."""

    Settings = TravelTask

    def onward(self) -> np.ndarray:
        return ((self.pose.centre - self.before.centre) * self.course).sum(axis=1)

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {"travel": self.onward()}

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.path >= self.settings.distance


class ReachTargets(Locomotion):
    """Targets appear one after another, level with the start. It ends when the last is reached."""

    Settings = TargetsTask

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        self.reached, self._places = np.zeros(sim.num_envs, int), self.pose.nose.copy()

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        super().reset(sim, mask, rngs)
        self.reached[mask], self._places[mask] = 0, self.pose.nose[mask]
        self._move_targets(mask)

    def after_step(self, sim: Simulation) -> None:
        super().after_step(sim)
        was, now = (np.linalg.norm(self._places - pose.nose, axis=1) for pose in (self.before, self.pose))
        self._approach, self._arrived = was - now, now <= self.settings.radius
        self.reached += self._arrived
        self._move_targets(self._arrived)

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {"approach": self._approach, "target": TARGET_REWARD * self._arrived}

    def terminated(self, sim: Simulation) -> np.ndarray:
        return self.is_success(sim)

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.reached >= self.settings.count

    def velocity_arrows(self, sim: Simulation) -> tuple[np.ndarray, None]:
        """The velocity that would take its centre to the target in one second."""
        steered = np.isfinite(self.context.command).all(axis=1, keepdims=True)
        return np.where(steered, self.context.command, (self._places - self.pose.centre) * self.length), None

    def goals(self, sim: Simulation) -> np.ndarray:
        sizes = np.linalg.norm(self.context.command, axis=1, keepdims=True)
        steered = self.pose.nose + ORDERED_REACH * self.context.command / np.maximum(sizes, 1e-12)
        return np.where(np.isfinite(sizes), steered, self._places)

    def _move_targets(self, mask: np.ndarray) -> None:
        for env in np.flatnonzero(mask):
            rng = self.context.rngs[env]
            angle, distance = rng.uniform(0, 2 * np.pi), rng.uniform(*self.settings.spacing)
            self._places[env] += distance * np.array([np.cos(angle), 0, np.sin(angle)])
