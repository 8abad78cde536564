"""Follow a Bezier path to its end, by aiming a little ahead of the closest point on it."""

import numpy as np

from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.starts import random_direction, random_turn
from taichi_softbody.envs.tasks._velocity import Outcome, Progress, VelocityTracking
from taichi_softbody.geometry.splines import arc_lengths, sample_spline
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import facing
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._tasks import LOOKAHEAD as LOOKAHEAD
from taichi_softbody.scene.schema._tasks import PathTask

# In body lengths.
SPACING = 0.02  # of the points that stand for the path
LONGEST = 200_000
START_SCATTER = 0.2
START_TILT = 25.0  # degrees
START_TRIES = 20


class FollowPath(VelocityTracking):
    """Follow a Bezier path to its end."""

    Settings = PathTask

    def prepare(self, num_envs: int) -> None:
        model, settings = self.model, self.settings
        length = arc_lengths(sample_spline(settings.path, 1000))[-1]
        if length > LONGEST * self.length:
            message = f"is {length / self.length:.3g} body lengths long: keep it within {LONGEST:,}"
            raise scene_error(model.scene, ("task", "path"), message)
        points = sample_spline(settings.path, 2 + int(length / (SPACING * self.length)))
        self.last, self.ahead = len(points) - 1, round(settings.lookahead / SPACING)
        run_out = points[-1] + np.outer(np.arange(1, self.ahead + 1), points[-1] - points[-2])
        self.points = np.vstack([points, run_out])
        self.closest = np.zeros(num_envs, int)
        self.approach = np.zeros(num_envs)  # how far from the path's start each episode began

    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        """The scene's pose, shifted and turned a little."""
        placed = self.model.vertices
        middle, axes = placed.mean(axis=0), facing(self.model.scene.creature)
        for _ in range(START_TRIES):
            shift = random_direction(rng) * rng.uniform(0, START_SCATTER) * self.length
            pose = (axes * random_turn(rng, START_TILT) * axes.inv()).apply(placed - middle) + middle + shift
            if not self.model.crosses_obstacle(pose):
                return pose
        return placed

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        distances = np.linalg.norm(self.points[: self.last] - centre, axis=1)
        self.closest[env], self.approach[env] = distances.argmin(), distances[0]

    def targets(self, motion: Motion) -> np.ndarray:
        aim = self.points[self.closest + self.ahead]
        onward = np.where(self.closest[:, None] == self.last, self.points[-1] - self.points[-2], aim - motion.centre)
        return unit(onward) * self.settings.speed * self.length

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        """The closest point is sought near the last one, so that a path may pass close to itself."""
        nearby = (self.closest[:, None] + np.arange(-self.ahead, self.ahead + 1)).clip(0, self.last)
        distances = np.linalg.norm(self.points[nearby] - motion.centre[:, None], axis=-1)
        self.closest = nearby[np.arange(len(nearby)), distances.argmin(axis=1)]
        strayed = distances.min(axis=1) > self.settings.stray * self.length + self.approach * (self.closest == 0)
        return Outcome((self.closest == self.last) & ~strayed, strayed)
