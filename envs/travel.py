"""Episodes of animals whose actions are their muscles' levels: going straight, and going to targets."""

from abc import abstractmethod

import numpy as np

from taichi_softbody.envs.batch import EpisodeBatch, Transition
from taichi_softbody.envs.bearings import Bearings
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

TARGET_REWARD = 1.0
ORDERED_REACH = 3.0  # body lengths to the target that stands for a direction given by hand

Verdict = tuple[dict[str, np.ndarray], np.ndarray]  # the terms of the reward, and the success


class GaitEpisodes(EpisodeBatch):
    """Every episode starts at rest, in the scene's pose moved and turned a little."""

    ends_on_success = False

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        super().__init__(simulation, training=training)
        model, scene, count = simulation.model, simulation.scene, simulation.num_envs
        if model.body.planar:
            raise scene_error(scene, ("task",), "this task needs a body in three dimensions, such as `shape: shark`")
        if scene.nerves.model != "direct":
            raise scene_error(scene, ("nerves",), "this task sets muscle springs: write `nerves: {model: direct}`")
        self.length, self.bearings = model.body_length, Bearings(model)
        self._measure()
        self.origin, self.course = self.pose.centre.copy(), self.pose.axes[:, 0].copy()
        self._path = np.zeros(count)

    def observe(self) -> np.ndarray:
        pose, into_body = self.pose, self.pose.axes.transpose(0, 2, 1)
        shape = (self.positions / self.length - pose.centre[:, None]) @ into_body
        motion = np.ascontiguousarray(self.sim.velocities, float) / self.length @ into_body
        parts = pose.local(self._goals() - pose.nose), pose.axes, pose.centre[:, 1], shape, motion
        return np.hstack([*(part.reshape(len(part), -1) for part in parts), self.nerves.activation], dtype=np.float32)

    def reset(self, mask: np.ndarray) -> None:
        draws = np.array([self.rngs[env].uniform(-1, 1, 4) for env in np.flatnonzero(mask)]).reshape(-1, 4)
        shifts = draws[:, :3] * self.settings.scatter * self.length * [1, self.sim.scene.ground is None, 1]
        rest = self.sim.model.vertices
        centre = self._shares @ rest
        x, y, z = (rest - centre).T
        turned = (x + 1j * z) * np.exp(1j * np.radians(self.settings.turn) * draws[:, 3:])
        poses = np.stack([turned.real, y + 0 * turned.real, turned.imag], axis=-1) + centre + shifts[:, None]
        self.sim.reset(mask, positions=poses)
        self.nerves.reset(mask)
        self._measure()
        self.steps[mask] = self._path[mask] = 0
        self.origin[mask], self.course[mask] = self.pose.centre[mask], self.pose.axes[mask, 0]

    def step(self, actions: np.ndarray) -> Transition:
        self.before = self.pose
        diverged = self._simulate(self.nerves.step(actions))
        self.steps += 1
        self._measure()
        was, self._path = self._path, self._path + self._onward()
        terms, success = self._judge()
        speed = self._late_speed(was, self._path)
        return self._transition(terms, success, speed, diverged, success & self.ends_on_success)

    @abstractmethod
    def _judge(self) -> Verdict: ...

    def _goals(self) -> np.ndarray:
        """(envs, 3), in body lengths: a point that the observation gives from the nose."""
        return self.pose.nose + self.course

    def _onward(self) -> np.ndarray:
        """The part of this step's move that counts towards the speed."""
        return ((self.pose.centre - self.before.centre) * self.pose.axes[:, 0]).sum(axis=1)

    def _measure(self) -> None:
        self.positions = np.ascontiguousarray(self.sim.positions, float)
        self.pose = self.bearings.pose(self.bearings.sums(self.positions))


class Travelling(GaitEpisodes):
    """The return is the distance covered, in body lengths."""

    def _onward(self) -> np.ndarray:
        return ((self.pose.centre - self.before.centre) * self.course).sum(axis=1)

    def _judge(self) -> Verdict:
        return {"travel": self._onward()}, self._path >= self.settings.distance


class Tracking(GaitEpisodes):
    """Targets appear one after another, level with the start. It ends when the last is reached."""

    ends_on_success = True

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        super().__init__(simulation, training=training)
        self.reached = np.zeros(simulation.num_envs, int)
        self._places = self.pose.nose.copy()

    @property
    def targets(self) -> np.ndarray:
        """The velocity that would take its centre to the target in one second."""
        ordered = np.isfinite(self.ordered).all(axis=1, keepdims=True)
        return np.where(ordered, self.ordered, (self._places - self.pose.centre) * self.length)

    def reset(self, mask: np.ndarray) -> None:
        super().reset(mask)
        self.reached[mask], self._places[mask] = 0, self.pose.nose[mask]
        self._move_targets(mask)

    def _goals(self) -> np.ndarray:
        sizes = np.linalg.norm(self.ordered, axis=1, keepdims=True)
        steered = self.pose.nose + ORDERED_REACH * self.ordered / np.maximum(sizes, 1e-12)
        return np.where(np.isfinite(sizes), steered, self._places)

    def _judge(self) -> Verdict:
        was, now = (np.linalg.norm(self._places - pose.nose, axis=1) for pose in (self.before, self.pose))
        arrived = now <= self.settings.radius
        self.reached += arrived
        self._move_targets(arrived)
        return {"approach": was - now, "target": TARGET_REWARD * arrived}, self.reached >= self.settings.count

    def _move_targets(self, mask: np.ndarray) -> None:
        for env in np.flatnonzero(mask):
            angle, distance = self.rngs[env].uniform(0, 2 * np.pi), self.rngs[env].uniform(*self.settings.spacing)
            self._places[env] += distance * np.array([np.cos(angle), 0, np.sin(angle)])
