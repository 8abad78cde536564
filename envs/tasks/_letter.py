"""A solid body on the ground, such as a soft letter: it stands, is pushed, jumps, turns or travels."""

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.disturbances import TimedForces
from taichi_softbody.envs.rewards import LateSpeed
from taichi_softbody.envs.tasks._base import SceneTask
from taichi_softbody.envs.tasks._proprioception import muscle_state
from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.model.ground import clearances
from taichi_softbody.scene import LetterTask
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

AIRBORNE = 0.005  # body lengths between the ground and its lowest point
SENSED = 32  # vertices in the observation

# The episode's record so far, which the info holds. Lengths are in body lengths and angles in degrees.
MEASURES = ("tilt", "most_tilt", "volume_change", "strayed", "cleared", "turned", "travelled", "furthest", "lifted")


class Manoeuvre(SceneTask):
    """Meet a letter task's demands. Each environment is measured on its own, so its bits suit any size of batch."""

    Settings = LetterTask

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        model, scene, count = sim.model, sim.scene, sim.num_envs
        if not len(model.tets) or scene.ground is None:
            raise scene_error(scene, ("task",), "this task needs a solid body, such as `shape: letter`, and `ground:`")
        self.ground, self._shares = scene.ground, model.shares
        self._origin = self._shares @ model.vertices
        self._arms = (model.vertices - self._origin) * self._shares[:, None]
        self._volume = tet_volumes(model.vertices, model.tets).sum()
        self._sensed = np.unique(np.linspace(0, len(model.vertices) - 1, SENSED).astype(int))
        self.pushes, self._speed = TimedForces(sim, self.context, self.settings.forces), LateSpeed(self.context, sim.dt)
        self._feet = [foot.shares(model.body.vertices, model.masses) > 0 for foot in self.settings.feet]
        self.record = np.zeros(count, [(name, float) for name in MEASURES])
        self.airborne = np.zeros(count, bool)
        self._rotations, self._centres = np.tile(np.eye(3), (count, 1, 1)), np.tile(self._origin, (count, 1))
        self._lifts = np.zeros((count, len(self._feet)))
        self._landed = np.zeros(count, bool)  # a fall from where it started is no jump
        self._off_course = np.zeros(count)

    def observe(self, sim: Simulation) -> np.ndarray:
        positions, velocities = sim.positions[:, self._sensed], sim.velocities[:, self._sensed]
        shape = positions - (self._centres * [1, 0, 1])[:, None]
        own = np.hstack([shape, velocities]).reshape(len(shape), -1) / self.length
        progress = (self._centres - self._origin) / self.length, self.context.steps / self.context.limit
        rotations = self._rotations.reshape(-1, 9)
        return np.column_stack([own, rotations, *progress, muscle_state(self.context.nerves)]).astype(np.float32)

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        draws = np.array([rngs[env].uniform(-1, 1, 3) for env in np.flatnonzero(mask)]).reshape(-1, 1, 3)
        sim.reset(mask, velocities=draws * [1, 0, 1] * self.settings.scatter * self.length)
        self.context.nerves.reset(mask)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        self.record[mask] = self._lifts[mask] = 0
        self.airborne[mask] = self._landed[mask] = False
        self._rotations[mask], self._centres[mask] = np.eye(3), self._origin

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:
        self.pushes.apply(sim)

    def after_step(self, sim: Simulation) -> None:
        self._before = self.record.copy()
        for env, positions in enumerate(sim.positions):
            self._measure(env, positions.astype(float))
        self._late_speed = self._speed.step(self._before["travelled"], self.record["travelled"])

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"speed": self._late_speed, **{name: self.record[name] for name in MEASURES}}

    def _measure(self, env: int, positions: np.ndarray) -> None:
        record, centre = self.record[env], self._shares @ positions
        U, _, Vt = np.linalg.svd(positions.T @ self._arms)
        rotation = U * [1, 1, np.linalg.det(U @ Vt)] @ Vt  # the rigid turn that fits the body best
        heights = clearances(self.ground, positions) / self.length
        volume = tet_volumes(positions, self.model.tets).sum() / self._volume
        if self.settings.follow:
            error = centre - self._origin - self.settings.follow.at(self.context.steps[env] * self.dt)
            self._off_course[env] = np.hypot(error[0], error[2]) / self.length
        airborne = heights.min() > AIRBORNE
        self._landed[env] |= not airborne
        if airborne and self.airborne[env]:
            turn = rotation @ self._rotations[env].T
            record["turned"] += np.degrees(np.arctan2(turn[0, 2] - turn[2, 0], turn[0, 0] + turn[2, 2]))
        self._lifts[env] = np.maximum(
            self._lifts[env], [heights[foot].min() * self._landed[env] for foot in self._feet]
        )
        record["tilt"] = np.degrees(np.arccos(rotation[1, 1].clip(-1, 1)))
        record["travelled"] = (centre[0] - self._origin[0]) / self.length
        record["lifted"] = min(self._lifts[env], default=0)
        latest = {
            "most_tilt": record["tilt"],
            "volume_change": abs(volume - 1),
            "strayed": self._off_course[env],
            "cleared": heights.min() * self._landed[env],
            "furthest": record["travelled"],
        }
        for name, value in latest.items():
            record[name] = max(record[name], value)
        self._rotations[env], self._centres[env], self.airborne[env] = rotation, centre, airborne

    def _progress(self, record: np.ndarray) -> dict[str, np.ndarray]:
        """The share that has been met of each demand that builds up."""
        task = self.settings
        back = (record["furthest"] - record["travelled"]) * (record["furthest"] >= (task.travel or 0))
        demands = {
            "clear": (record["cleared"], task.clear),
            "turn": (np.abs(record["turned"]), task.turn),
            "travel": (record["furthest" if task.back else "travelled"], task.travel),
            "back": (back, task.back),
            "lift": (record["lifted"], task.feet and task.lift),
        }
        return {name: np.minimum(value / wanted, 1) for name, (value, wanted) in demands.items() if wanted}

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        """Over an episode, each demand can earn 1."""
        earlier = self._progress(self._before)
        terms = {name: share - earlier[name] for name, share in self._progress(self.record).items()}
        terms["upright"] = self._rotations[:, 1, 1] / self.context.limit * bool(self.settings.tilt)
        if self.settings.follow:
            terms["follow"] = 1 / (1 + self._off_course / self.settings.stray) / self.context.limit
        return terms

    def is_success(self, sim: Simulation) -> np.ndarray:
        task, record = self.settings, self.record
        met = [share >= 1 for share in self._progress(record).values()]
        if task.tilt:
            met.append((record["tilt"] <= task.tilt) & (~self.airborne | (task.clear is None)))
        limits = record["volume_change"] <= task.volume, record["strayed"] <= task.stray
        return np.all([*met, *limits, self.context.steps >= self.context.limit], axis=0)
