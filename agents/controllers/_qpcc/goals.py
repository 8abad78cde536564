"""From a scene's goals to linear measures of the next velocities, and the values wanted for them (eqs. 12 to 18).

Every measure is scaled to a velocity, so that each goal's error is an acceleration, and their weights compare.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taichi_softbody.agents.controllers._qpcc.patches import NEAR, TOUCHING
from taichi_softbody.geometry.topology import area_vectors
from taichi_softbody.model import Model
from taichi_softbody.scene.schema._goals import (
    AngularMomentum,
    BaseArea,
    Footing,
    Goal,
    LinearMomentum,
    Position,
    Qpcc,
    Velocity,
)
from taichi_softbody.scene.schema._signals import Signal


@dataclass(frozen=True)
class Frame:
    positions: np.ndarray  # (n, 3)
    velocities: np.ndarray
    forces: np.ndarray  # the task's pushes and pulls


class Aim(NamedTuple):
    measures: np.ndarray  # (any, 3n)
    wanted: np.ndarray
    weights: np.ndarray


def along_axes(shares: np.ndarray) -> np.ndarray:
    """(3k, 3n): the x, y and z of each of k weighted sums (k, n) of the vertices."""
    measures = np.zeros((len(shares), 3, shares.shape[1], 3))
    for axis in range(3):
        measures[:, axis, :, axis] = shares
    return measures.reshape(3 * len(shares), 3 * shares.shape[1])


class Aims:
    def __init__(self, model: Model, settings: Qpcc, dt: float) -> None:
        self._model, self._dt, self._mass = model, dt, model.masses.sum()
        self._centre = model.shares
        self._points = {name: part.shares(model.body.vertices, model.masses) for name, part in settings.points.items()}
        self._points["centre"] = self._centre
        arms = model.vertices - self._centre @ model.vertices
        self._gyration = np.sqrt(self._centre @ (arms * arms).sum(axis=1))
        heights = model.vertices[:, 1] - model.vertices[:, 1].min()
        self.base = model.surface[(heights[model.surface] < TOUCHING * model.body_length).all(axis=1)]
        self._base_area = -area_vectors(model.vertices, self.base)[:, 1].sum()

    def aim(self, goal: Goal, frame: Frame, time: float) -> Aim:
        match goal:
            case BaseArea():
                return self._widen(goal, frame)
            case AngularMomentum():
                return self._spin(goal, frame, time)
            case LinearMomentum():
                shares, over = self._centre, self._shares(goal.over, frame.positions) @ frame.positions
                place = np.array([over[0], shares @ self._model.vertices[:, 1], over[2]])
                change = self._follow(goal, goal.target, shares, place, frame, time)
            case Position():
                shares, rest = self._pair(goal, frame.positions), self._model.vertices
                change = self._follow(goal, goal.target, shares, self._pair(goal, rest) @ rest, frame, time)
            case Velocity():
                shares, now = self._pair(goal, frame.positions), goal.target.at(time)
                change = (goal.target.at(time + self._dt) - now) / self._dt
                change += goal.damping * (now - shares @ frame.velocities)
            case Footing():
                shares = self._shares(goal.of, frame.positions) - self._centre
                change = self._follow(goal, Signal(), shares, self._foothold(frame), frame, time)
        return Aim(along_axes(shares[None]), shares @ frame.velocities + self._dt * change, np.array(goal.weight))

    def _shares(self, point: str, positions: np.ndarray) -> np.ndarray:
        if point != "support":
            return self._points[point]
        lowest = positions[:, 1] < positions[:, 1].min() + NEAR * self._model.body_length
        return self._centre * lowest / self._centre[lowest].sum()

    def _pair(self, goal: Position | Velocity, positions: np.ndarray) -> np.ndarray:
        return self._shares(goal.of, positions) - (self._shares(goal.relative_to, positions) if goal.relative_to else 0)

    def _follow(
        self,
        goal: LinearMomentum | Position | Footing,
        target: Signal,
        shares: np.ndarray,
        origin: np.ndarray,
        frame: Frame,
        time: float,
    ) -> np.ndarray:
        """The target's own acceleration, and a damped spring's towards it."""
        before, now, after = (target.at(time + step * self._dt) for step in (-1, 0, 1))
        lag, slowness = origin + now - shares @ frame.positions, (now - before) / self._dt - shares @ frame.velocities
        return (after - 2 * now + before) / self._dt**2 + goal.stiffness * lag + goal.damping * slowness

    def _foothold(self, frame: Frame) -> np.ndarray:
        """From the centre of mass. Friction answers the pull as far as it can, and the body slides under the rest."""
        centre, total = self._centre @ frame.positions, frame.forces.sum(axis=0) + self._model.weights.sum(axis=0)
        torque, ground = np.cross(frame.positions - centre, frame.forces).sum(axis=0), self._model.scene.ground
        press = max(-total[1], 1e-3 * self._mass)
        grip = -total * min(1, (ground.friction if ground else 0) * press / max(np.hypot(*total[::2]), 1e-12))
        x, z = -(torque[2] + centre[1] * grip[0]) / press, (torque[0] - centre[1] * grip[2]) / press
        return np.array([x, -self._centre @ self._model.vertices[:, 1], z])

    def _spin(self, goal: AngularMomentum, frame: Frame, time: float) -> Aim:
        arms = (frame.positions - self._centre @ frame.positions) * self._model.masses[:, None]
        measures = np.cross(np.eye(3)[:, None], arms).reshape(3, -1)
        now, scale = measures @ frame.velocities.ravel(), 1 / (self._mass * self._gyration)
        change = goal.rate.at(time) + goal.damping * (goal.target.at(time) - now)
        return Aim(measures * scale, (now + self._dt * change) * scale, np.array(goal.weight))

    def _widen(self, goal: BaseArea, frame: Frame) -> Aim:
        corners, gradient = frame.positions[self.base], np.zeros_like(frame.positions)
        opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        np.add.at(gradient, self.base, np.cross(opposite, [0, -0.5, 0]))
        area, side = -area_vectors(frame.positions, self.base)[:, 1].sum() / self._base_area, np.sqrt(self._base_area)
        rate = goal.rate + goal.gain * (goal.target - area)
        return Aim(gradient.reshape(1, -1) / side, np.array([rate * side]), np.array([goal.weight]))
