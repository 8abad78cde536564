"""A gripper on a moving base picks up one of the scene's props."""

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.observations import concatenate
from taichi_softbody.envs.rewards import Increment, effort
from taichi_softbody.envs.tasks._base import SceneTask
from taichi_softbody.model.assembly import prop_rows
from taichi_softbody.scene import LiftTask
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

# In body lengths.
START_CLEARANCE = 0.15  # between the gripper and the top of the object
GRASP_HEIGHT = 0.15  # above the fingertips at rest: where an object's centre should be
GOAL_MARGIN = 0.3  # the goal is this far above the height that counts
LOWEST = 0.02  # of the fingertips at rest, over the ground
ROAM = 0.5  # the furthest that the base or the goal goes to any side of the object's place
SIGHT = 2.0  # an object that is knocked further is seen at this distance, so that it does not swamp the statistics
BASE_LAG = 0.1  # s: the time constant with which the base's velocity follows the actions
STEERED_SPEED = 1.0  # of the goal, per second
GUARD = 0.5  # N: the base goes no lower while something pushes a finger up this hard
FORCE_SCALE = 1.0  # N: contact forces are observed as asinh of so many of these


class Lift(SceneTask):
    """Go down to an object, take it, and hold it up at a goal. The last three actions are the base's velocity."""

    Settings = LiftTask
    extra_actions = 3
    steering_help = "Arrows, W, S: move the goal"

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        model, count = sim.model, sim.num_envs
        if not (len(model.pinned) and sim.props and sim.scene.ground):
            raise scene_error(sim.scene, ("task",), "this task needs `pinned` vertices to move, `props` and `ground:`")
        self._shares = np.zeros((len(sim.props), sim.prop_positions.shape[1]))
        for shares, rows, prop in zip(self._shares, prop_rows(sim.props), sim.props, strict=True):
            shares[rows] = prop.shares
        self._homes = np.array([prop.shares @ prop.vertices for prop in sim.props])
        self._sizes = np.array([np.ptp(prop.vertices, axis=0) for prop in sim.props])
        lowest = model.vertices[:, 1].min()
        self._shape = model.vertices - [*model.vertices[model.pinned].mean(axis=0) * [1, 0, 1] + [0, lowest, 0]]
        groups = [own for own in model.body.vertex_groups.values() if model.free[own].all()]
        self._fingers = groups or [np.flatnonzero(model.free)]
        self._tips = [own[self._shape[own, 1] <= self._shape[own, 1].min() + 1e-9] for own in self._fingers]
        self.chosen, self._approach, self._carry = np.zeros(count, int), Increment(count), Increment(count)
        self.base, self._velocity, self.goals = np.zeros((3, count, 3))  # the base's place is that under its fingertips
        self._measure(sim)

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        for env in np.flatnonzero(mask):
            chosen = self.chosen[env] = rngs[env].integers(len(self._homes))
            aside = rngs[env].uniform(-1, 1, (2, 3)) * [1, 0, 1] * self.settings.scatter * self.length
            rises = [
                self._sizes[chosen, 1] / 2 + START_CLEARANCE * self.length,
                (self.settings.height + GOAL_MARGIN) * self.length,
            ]
            self.base[env], self.goals[env] = self._homes[chosen] + aside + np.outer(rises, [0, 1, 0])
        sim.reset(mask, positions=self._shape + self.base[mask, None])
        self.context.nerves.reset(mask)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        self._velocity[mask] = 0
        self._measure(sim)
        self._approach.reset(mask, -self.off)
        self._carry.reset(mask, -self.miss)

    def steer(self, sim: Simulation, direction: np.ndarray) -> None:
        self.goals[0] += STEERED_SPEED * self.length * self.dt * direction
        self.goals[:] = self._within_reach(self.goals, self.settings.height / 2)

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:
        wanted = actions[:, -3:] * self.settings.speed * self.length
        self._velocity += (wanted - self._velocity) * (1 - np.exp(-self.dt / BASE_LAG))
        guarded = self.finger_forces[..., 1].max(axis=1) > GUARD
        self._velocity[guarded, 1] = np.maximum(self._velocity[guarded, 1], 0)
        before, self.base = self.base, self._within_reach(self.base + self._velocity * self.dt, LOWEST)
        self._velocity = (self.base - before) / self.dt
        sim.move_pins(self._shape[self.model.pinned] + self.base[:, None])

    def after_step(self, sim: Simulation) -> None:
        self._measure(sim)

    def observe(self, sim: Simulation) -> np.ndarray:
        positions, velocity = sim.positions, self._of_object(sim.prop_velocities)
        tips = np.stack([np.ascontiguousarray(positions[:, own], float).mean(axis=1) for own in self._tips], axis=1)
        lengths = [self.centre - self.base, self.goals - self.centre, self.base[:, 1], tips - self.base[:, None]]
        lengths += [self._sizes[self.chosen], self._velocity, velocity - self._velocity]
        seen = np.clip(concatenate(*lengths) / self.length, -SIGHT, SIGHT)
        touch = np.arcsinh(self.finger_forces / FORCE_SCALE)
        return concatenate(seen, touch, self.context.nerves.activation)

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        stride = self.settings.speed * self.dt
        return {
            "approach": 0.5 * np.clip(self._approach.step(-self.off) / stride, -2, 2),
            "carry": np.clip(self._carry.step(-self.miss) / stride, -2, 2),
            "grip": 0.2 * self.touching * np.exp(-self.off / 0.3),
            "hold": self.touching * np.exp(-self.miss / 0.3),
            "effort": -0.02 * effort(actions),
        }

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self.held & (self.rise >= self.settings.height)

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"rise": self.rise}

    def markers(self, sim: Simulation) -> np.ndarray:
        return self.goals

    def _within_reach(self, points: np.ndarray, lowest: float) -> np.ndarray:
        homes, roam = self._homes[self.chosen] * [1, 0, 1], ROAM * self.length
        return points.clip(
            homes + np.array([-roam, lowest * self.length, -roam]),
            homes + np.array([roam, 2 * self.length * self.settings.height, roam]),
        )

    def _of_object(self, values: np.ndarray) -> np.ndarray:
        return (self._shares[self.chosen, None] @ np.ascontiguousarray(values, float))[:, 0]

    def _measure(self, sim: Simulation) -> None:
        self.centre, forces = self._of_object(sim.prop_positions), sim.contact_forces
        self.rise = (self.centre - self._homes[self.chosen])[:, 1] / self.length
        self.off = np.linalg.norm((self.centre - self.base) / self.length - [0, GRASP_HEIGHT, 0], axis=1)
        self.miss = np.linalg.norm(self.goals - self.centre, axis=1) / self.length
        self.finger_forces = np.stack(
            [np.ascontiguousarray(forces[:, own], float).sum(axis=1) for own in self._fingers], axis=1
        )
        # A finger counts if it presses sideways on something. The ground can do that too, so the object has to feel it.
        pressing = np.hypot(self.finger_forces[..., 0], self.finger_forces[..., 2]) > 0
        felt = (self._shares[self.chosen] > 0) & (sim.prop_contact_forces[..., ::2] != 0).any(axis=2)
        self.touching = pressing.mean(axis=1) * felt.any(axis=1)
        self.held = self.touching > 0
