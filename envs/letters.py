"""Episodes of a solid body on the ground, such as a soft letter: it stands, is pushed, jumps, turns or travels."""

import numpy as np

from taichi_softbody.envs.batch import EpisodeBatch, Transition
from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.model.ground import clearances
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

AIRBORNE = 0.005  # body lengths between the ground and its lowest point
SENSED = 32  # vertices in the observation

# The episode's record so far, which the info holds. Lengths are in body lengths and angles in degrees.
MEASURES = ("tilt", "most_tilt", "volume_change", "strayed", "cleared", "turned", "travelled", "furthest", "lifted")


class LetterEpisodes(EpisodeBatch):
    """Each environment is measured on its own, so that its bits do not depend on the size of the batch."""

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        super().__init__(simulation, training=training)
        model, scene, count = simulation.model, simulation.scene, simulation.num_envs
        if not len(model.tets) or scene.ground is None:
            raise scene_error(scene, ("task",), "this task needs a solid body, such as `shape: letter`, and `ground:`")
        if scene.nerves.model != "direct":
            raise scene_error(scene, ("nerves", "model"), "this task sets each muscle's level: write `model: direct`")
        self.ground, self.length = scene.ground, model.body_length
        self._origin = self._shares @ model.vertices
        self._arms = (model.vertices - self._origin) * self._shares[:, None]
        self._volume = tet_volumes(model.vertices, model.tets).sum()
        self._sensed = np.unique(np.linspace(0, len(model.vertices) - 1, SENSED).astype(int))
        self._pushed = [force.part.shares(model.body.vertices, model.masses) for force in self.settings.forces]
        self._feet = [foot.shares(model.body.vertices, model.masses) > 0 for foot in self.settings.feet]
        self.record = np.zeros(count, [(name, float) for name in MEASURES])
        self.airborne = np.zeros(count, bool)
        self._rotations, self._centres = np.tile(np.eye(3), (count, 1, 1)), np.tile(self._origin, (count, 1))
        self._lifts = np.zeros((count, len(self._feet)))
        self._landed = np.zeros(count, bool)  # a fall from where it started is no jump
        self._off_course = np.zeros(count)

    def forces(self, env: int) -> np.ndarray:
        """(n, 3): the task's pushes and pulls during this environment's next step, in N."""
        total, start, dt = np.zeros((len(self._shares), 3)), self.steps[env] * self.sim.dt, self.sim.dt
        for force, shares in zip(self.settings.forces, self._pushed, strict=True):
            first, last = max(start, force.start), min(start + dt, force.start + (force.seconds or np.inf))
            if last > first:
                total += np.outer(shares, force.force.at((first + last) / 2 - force.start) * (last - first) / dt)
        return total

    def observe(self) -> np.ndarray:
        positions, velocities = self.sim.positions[:, self._sensed], self.sim.velocities[:, self._sensed]
        shape = positions - (self._centres * [1, 0, 1])[:, None]
        own = np.hstack([shape, velocities]).reshape(len(shape), -1) / self.length
        progress = (self._centres - self._origin) / self.length, self.steps / self.limit
        rotations = self._rotations.reshape(-1, 9)
        return np.column_stack([own, rotations, *progress, self.nerves.activation]).astype(np.float32)

    def reset(self, mask: np.ndarray) -> None:
        draws = np.array([self.rngs[env].uniform(-1, 1, 3) for env in np.flatnonzero(mask)]).reshape(-1, 1, 3)
        self.sim.reset(mask, velocities=draws * [1, 0, 1] * self.settings.scatter * self.length)
        self.nerves.reset(mask)
        self.steps[mask] = self.record[mask] = self._lifts[mask] = 0
        self.airborne[mask] = self._landed[mask] = False
        self._rotations[mask], self._centres[mask] = np.eye(3), self._origin

    def step(self, actions: np.ndarray) -> Transition:
        activation, before, dt = self.nerves.step(actions), self.record.copy(), self.sim.dt
        if self._pushed:
            forces = np.array([self.forces(env) for env in range(len(self.steps))])
            self.sim.push(forces * dt / self.sim.model.masses[:, None])
        diverged = self._simulate(activation)
        self.steps += 1
        for env, positions in enumerate(self.sim.positions):
            self._measure(env, positions.astype(float))

        speed = self._late_speed(before["travelled"], self.record["travelled"])
        transition = self._transition(self._rewards(before), self._done(), speed, diverged)
        transition.info.update({name: self.record[name].copy() for name in MEASURES})
        return transition

    def _measure(self, env: int, positions: np.ndarray) -> None:
        record, centre = self.record[env], self._shares @ positions
        U, _, Vt = np.linalg.svd(positions.T @ self._arms)
        rotation = U * [1, 1, np.linalg.det(U @ Vt)] @ Vt  # the rigid turn that fits the body best
        heights = clearances(self.ground, positions) / self.length
        volume = tet_volumes(positions, self.sim.model.tets).sum() / self._volume
        if self.settings.follow:
            error = centre - self._origin - self.settings.follow.at(self.steps[env] * self.sim.dt)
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

    def _rewards(self, before: np.ndarray) -> dict[str, np.ndarray]:
        """Over an episode, each demand can earn 1."""
        earlier = self._progress(before)
        terms = {name: share - earlier[name] for name, share in self._progress(self.record).items()}
        terms["upright"] = self._rotations[:, 1, 1] / self.limit * bool(self.settings.tilt)
        if self.settings.follow:
            terms["follow"] = 1 / (1 + self._off_course / self.settings.stray) / self.limit
        return terms

    def _done(self) -> np.ndarray:
        task, record = self.settings, self.record
        met = [share >= 1 for share in self._progress(record).values()]
        if task.tilt:
            met.append((record["tilt"] <= task.tilt) & (~self.airborne | (task.clear is None)))
        limits = record["volume_change"] <= task.volume, record["strayed"] <= task.stray
        return np.all([*met, *limits, self.steps >= self.limit], axis=0)
