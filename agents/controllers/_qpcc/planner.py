"""Setting up one frame's problem from the state of the body and the goals of the moment."""

from collections.abc import Collection, Sequence

import numpy as np

from taichi_softbody.agents.controllers._qpcc.checks import check_modelled, check_names
from taichi_softbody.agents.controllers._qpcc.dynamics import LinearModel
from taichi_softbody.agents.controllers._qpcc.goals import Aim, Aims, Frame, along_axes
from taichi_softbody.agents.controllers._qpcc.patches import Patches, PatchFinder
from taichi_softbody.agents.controllers._qpcc.problem import Problem
from taichi_softbody.model import Model
from taichi_softbody.model.polylines import segment_owners
from taichi_softbody.scene.schema._goals import Goal, Qpcc

FORCE_COST = 1e-4  # of a squared body weight. The modes fix the forces; this only makes the cost strictly convex.


class Planner:
    """It keeps nothing from frame to frame, so one serves a whole batch."""

    def __init__(self, model: Model, settings: Qpcc, dt: float) -> None:
        check_modelled(model)
        assert model.scene.ground is not None
        self.settings, self.dynamics, self.aims = settings, LinearModel(model, dt), Aims(model, settings, dt)
        check_names(model, settings, has_base=len(self.aims.base) > 0)
        self._finder = PatchFinder(model, model.scene.ground, settings.patches, dt)
        self._owners = segment_owners(model.polylines)
        self.unit_force, self.unit_speed = -model.weights[:, 1].sum(), -model.scene.medium.gravity[1] * dt

    def problem(
        self, frame: Frame, goals: Sequence[tuple[Goal, float]], levels: np.ndarray, relaxed: Collection[str] = ()
    ) -> tuple[Problem, Patches]:
        """Each goal comes with its time. `levels` is the last command."""
        dynamics, shape = self.dynamics, self.dynamics.shape(frame.positions)
        loads = -(shape.forces + dynamics.weights + (levels @ shape.pulls).reshape(-1, 3))[:, 1]
        patches = self._finder.find(frame.positions, frame.velocities, loads)
        contact = along_axes(patches.shares)
        nothing = Aim(np.zeros((1, frame.positions.size)), np.zeros(1), np.ones(1))  # so that no array is empty
        aims = [nothing, *(self.aims.aim(goal, frame, time) for goal, time in goals)]
        measures, wanted, weights = map(np.concatenate, zip(*aims, strict=True))
        kept, count = weights > 0, len(contact)
        response = dynamics.response(shape, frame.velocities, frame.forces, np.vstack([contact, measures[kept]]))
        linear = np.hstack([response.by_level, self.unit_force * response.by_force @ contact.T]) / self.unit_speed
        drift = response.free[:count].reshape(-1, 3) + np.outer(patches.gaps / dynamics.dt, [0, 1, 0])

        # Effort and smoothing add up to one square for each level, but for a constant.
        roots, effort, smoothing = np.sqrt(weights[kept]), self.settings.effort, self.settings.smoothing
        own = np.sqrt(np.repeat([(effort + smoothing) / len(levels), FORCE_COST], [len(levels), count]))
        easiest = np.pad(levels * smoothing / (effort + smoothing), (0, count))
        problem = Problem(
            residuals=np.vstack([roots[:, None] * linear[count:], np.diag(own)]),
            wanted=np.concatenate([roots * (wanted[kept] - response.free[count:]) / self.unit_speed, own * easiest]),
            highest=np.array([float(line.name not in relaxed and line.group not in relaxed) for line in self._owners]),
            motion=linear[:count].reshape(count // 3, 3, linear.shape[1]),
            drift=drift / self.unit_speed,
            cones=patches.cones,
            touching=patches.touching,
        )
        return problem, patches
