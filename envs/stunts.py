"""Stunts above a water surface. The reward is the rise in each term of a score, so the return is the final score."""

import numpy as np

from taichi_softbody.envs.bearings import turn_between
from taichi_softbody.envs.travel import GaitEpisodes, Verdict
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model.assembly import prop_rows
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

DONE_REWARD = 1.0
KNOCKED = 2.0  # radii of the ball by which it has to fall
TOUCH = 1.5  # radii from the ball's centre, within which a mass has to have come


class Leaping(GaitEpisodes):
    """A flight lasts while every mass is above the water. Lengths are in body lengths."""

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        super().__init__(simulation, training=training)
        scene, count = simulation.scene, simulation.num_envs
        if not (scene.medium.water and scene.medium.water.surface):
            raise scene_error(scene, ("task",), "a stunt needs air above the water: set `medium.water.surface: true`")
        if (above := simulation.model.vertices[:, 1].max() + self.settings.scatter * self.length) >= 0:
            message = f"a stunt starts under water: lower the position by more than {above:.3g} m"
            raise scene_error(scene, ("creature", "position"), message)
        self.highest, self.cleared = np.zeros((2, count))  # the greatest heights of its centre and its lowest point
        self.revolutions = np.zeros(count)  # the most in one flight
        self.flying, self.landed, self._best_flight = np.zeros((3, count), bool)
        self._level, self._upright, self._entry, self._effort = np.zeros((4, count))
        self._turned = np.zeros((count, 3))
        self._paid = {name: np.zeros(count) for name in self._score()}

    def reset(self, mask: np.ndarray) -> None:
        super().reset(mask)
        self.highest[mask], self.cleared[mask] = self.pose.centre[mask, 1], self._lowest()[mask]
        for values in self.revolutions, self._turned, self._level, self._upright, self._entry, self._effort:
            values[mask] = 0
        self.flying[mask] = self.landed[mask] = self._best_flight[mask] = False
        for name, values in self._score().items():
            self._paid[name][mask] = values[mask]

    def _judge(self) -> Verdict:
        self._follow_flight()
        paid, self._paid = self._paid, self._score()
        return {name: self._paid[name] - paid[name] for name in paid}, self._done()

    def _follow_flight(self) -> None:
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
        self.flying, self._effort = flying, self._effort + flying * self.nerves.activation.mean(axis=1) * self.sim.dt

    def _score(self) -> dict[str, np.ndarray]:
        style = self.settings.style
        return {
            "clearance": np.minimum(self.cleared, self.settings.clearance),
            "done": DONE_REWARD * self._done(),
            "height": style.height * self.highest,
            "spin": style.spin * self.revolutions,
            "level": style.level * self._level,
            "entry": style.entry * self._entry,
            "upright": style.upright * self._upright,
            "effort": style.effort * self._effort,
        }

    def _done(self) -> np.ndarray:
        return self.landed

    def _lowest(self) -> np.ndarray:
        return self.positions[..., 1].min(axis=1) / self.length


class Somersaulting(Leaping):
    def _done(self) -> np.ndarray:
        return self.landed & (self.revolutions >= self.settings.revolutions)


class BallKnocking(Leaping):
    """It has to leap, reach the ball, and bring it down."""

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        scene, index = simulation.scene, getattr(simulation.scene.task, "prop", 0)
        if index >= len(simulation.props):
            raise scene_error(scene, ("task",), f"there is no prop {index} to knock down: add a ball to `props`")
        self._ball, ball = prop_rows(simulation.props)[index], simulation.props[index].vertices
        self._perch = ball.mean(axis=0) / simulation.model.body_length
        self._radius = np.ptp(ball, axis=0).max() / 2 / simulation.model.body_length
        # How near the ball's perch its nose has been, and how near the ball any of its masses.
        self.nearest, self._closest = np.zeros((2, simulation.num_envs))
        self.knocked = np.zeros(simulation.num_envs, bool)
        super().__init__(simulation, training=training)

    def reset(self, mask: np.ndarray) -> None:
        self.knocked[mask], self._closest[mask] = False, np.inf
        super().reset(mask)
        self.nearest[mask] = np.linalg.norm(self.pose.nose[mask] - self._perch, axis=1)
        self._paid["approach"][mask] = self._score()["approach"][mask]

    def _goals(self) -> np.ndarray:
        return np.ascontiguousarray(self.sim.prop_positions[:, self._ball], float).mean(axis=1) / self.length

    def _follow_flight(self) -> None:
        super()._follow_flight()
        ball = self._goals()
        self.nearest = np.minimum(self.nearest, np.linalg.norm(self.pose.nose - self._perch, axis=1))
        gaps = np.linalg.norm(self.positions / self.length - ball[:, None], axis=2).min(axis=1)
        self._closest = np.minimum(self._closest, gaps)
        self.knocked |= (self._closest < TOUCH * self._radius) & (ball[:, 1] < self._perch[1] - KNOCKED * self._radius)

    def _score(self) -> dict[str, np.ndarray]:
        return super()._score() | {"approach": -self.nearest}

    def _done(self) -> np.ndarray:
        return self.landed & self.knocked
