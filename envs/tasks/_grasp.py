"""Wrap a free prop in the arms, and carry it off without letting go."""

import numpy as np

from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.observations import concatenate
from taichi_softbody.envs.starts import random_direction
from taichi_softbody.envs.tasks._velocity import Outcome, Progress, VelocityTracking
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.vectors import _untracked, unit
from taichi_softbody.model import facing
from taichi_softbody.model.assembly import build_props, prop_rows
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._tasks import GraspTask
from taichi_softbody.simulation import Simulation

REACH = 1.5  # radii from the ball's centre, within which a vertex of the arms counts as being on it
WIDEST_OPENING = 75.0  # degrees, from any direction to the nearest such vertex. Below 90, no half of the ball is bare.
START_CLEARANCE = 1.1  # the ball would be clear at the start even if it were this many times its size
START_TRIES = 200
LOST = 0.75  # body lengths between the centres, beyond the distance in the scene, at which the episode fails


def _even_directions(count: int) -> np.ndarray:
    heights, angles = (2 * np.arange(count) + 1) / count - 1, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([heights, np.sqrt(1 - heights[:, None] ** 2) * np.c_[np.cos(angles), np.sin(angles)]])


_DIRECTIONS = _even_directions(256)  # every direction is within 10 degrees of one


def widest_opening(offsets: np.ndarray) -> float:
    """In degrees, the radius of the largest cap of a sphere that holds none of these directions (k, 3)."""
    return float(np.degrees(np.arccos((_DIRECTIONS @ unit(offsets).T).max(axis=1, initial=-1).min())))


class Grasp(VelocityTracking):
    """Wrap a free prop in the arms, and carry it off."""

    Settings = GraspTask

    def prepare(self, num_envs: int) -> None:
        model, settings = self.model, self.settings
        scene, regions, props = model.scene, model.body.regions, build_props(model.scene)
        if settings.prop >= len(props):
            message = f"there is no prop {settings.prop}: add one under `props`, with `shape: ball`, and count from 0"
            raise scene_error(scene, ("task", "prop"), message)
        arms = regions.get(settings.region)
        if arms is None:
            advice = f"use one of {', '.join(regions)}" if regions else "use a body with regions, such as the octopus"
            raise scene_error(scene, ("task", "region"), f"the body has no region {settings.region!r}: {advice}")
        cells = [*model.tets, *model.body.triangles]
        self.arms = np.intersect1d(np.concatenate([cells[cell] for cell in arms]), model.surface)
        self.props, self.ball = props, props[settings.prop]
        self.rows = prop_rows(props)[settings.prop]
        self.shares = self.ball.shares
        self.home = self.shares @ self.ball.vertices
        self.radius = np.linalg.norm(self.ball.vertices - self.home, axis=1).max()
        apart = np.linalg.norm(self.home - np.average(model.vertices, axis=0, weights=model.masses))
        self.lost = apart + (settings.scatter + LOST) * self.length
        self.heading = facing(scene.creature).apply([1.0, 0, 0])
        self.centre, self.velocity = np.zeros((2, num_envs, 3))  # the ball's
        self.opening, self.closeness = np.full(num_envs, 180.0), np.zeros(num_envs)
        self.taken_at = np.full((num_envs, 3), np.nan)  # where the ball was when the present hold began

    @property
    def held(self) -> np.ndarray:
        return self.opening < WIDEST_OPENING

    @property
    def carried(self) -> np.ndarray:
        """Body lengths in a straight line, in the present hold."""
        return np.nan_to_num(np.linalg.norm(_untracked(self.centre) - self.taken_at, axis=1)) / self.length

    def measure(self, sim: Simulation) -> None:
        super().measure(sim)
        self.watch(self.motion, sim.prop_positions, sim.prop_velocities)

    def observe(self, sim: Simulation) -> np.ndarray:
        return concatenate(super().observe(sim), self.observe_ball(self.motion))

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return super().reward(sim, actions) | self.reward_terms(self.step_targets)

    def start_props(self, rng: np.random.Generator) -> np.ndarray:
        """The ball is at the first place drawn where it is clear of everything."""
        model, ball = self.model, self.ball
        others = [prop.vertices[prop.surface] for prop in self.props if prop is not ball]
        scenery = np.concatenate([*others, model.obstacle_vertices[model.obstacle_faces]])
        skins = np.concatenate([model.vertices[model.surface], scenery])
        low, high = model.vertices.min(axis=0), model.vertices.max(axis=0)
        swollen = (self.home + START_CLEARANCE * (ball.vertices - self.home))[ball.surface]
        positions = np.concatenate([prop.vertices for prop in self.props])
        for _ in range(START_TRIES):
            shift = self._draw_shift(rng)
            way = self.home + np.outer([0, 1, 1], shift)  # or it could be wholly inside a body, or under the floor
            among_arms = ((low <= way[1]) & (way[1] <= high)).all()  # further off, the creature may lie between
            blocked = len(crossing_pairs(way[None], skins if among_arms else scenery))
            if not blocked and not len(crossing_pairs(swollen + shift, skins)):
                positions[self.rows] += shift
                return positions
        message = "it has no room to start untouched: move it further from what is around it"
        raise scene_error(model.scene, ("props", self.settings.prop), message)

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        self.taken_at[env] = np.nan

    def watch(self, motion: Motion, positions: np.ndarray, velocities: np.ndarray) -> None:
        """Take in the props' state, (envs, m, 3). It may be the same state again."""
        self.centre, self.velocity = self.shares @ positions[:, self.rows], self.shares @ velocities[:, self.rows]
        offsets = (motion.positions[:, self.arms] - self.centre[:, None]) / self.radius
        distances = np.linalg.norm(offsets, axis=-1)
        touching = zip(_untracked(offsets), distances < REACH, strict=True)
        self.opening = np.array([widest_opening(own[on]) if on.any() else 180.0 for own, on in touching])
        # Row by row, so that the order of the sum, and so its rounding, does not depend on the size of the batch.
        self.closeness = np.stack([own.mean() for own in np.exp(-np.maximum(distances - 1, 0))])
        begun = np.where(np.isnan(self.taken_at), _untracked(self.centre), self.taken_at)
        self.taken_at = np.where(self.held[:, None], begun, np.nan)

    def observe_ball(self, motion: Motion) -> np.ndarray:
        relative = np.stack([self.centre - motion.origin, self.velocity - motion.velocity], axis=1)
        seen = motion.in_body_frame(relative).reshape(-1, 6) / self.length
        return concatenate(seen, self.opening / 180, np.minimum(self.carried, self.settings.distance))

    def targets(self, motion: Motion) -> np.ndarray:
        return np.tile(self.heading * self.settings.speed * self.length, (len(self.centre), 1))

    def reward_terms(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        weights, onward = self.settings.reward, (self.velocity * unit(targets)).sum(axis=1) / self.length
        return {
            "wrap": weights.wrap * self.closeness,
            "hold": weights.hold * self.held,
            "carry": weights.carry * self.held * np.minimum(onward, self.settings.speed),
        }

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        lost = np.linalg.norm(self.centre - motion.centre, axis=1) > self.lost
        return Outcome(self.carried >= self.settings.distance, lost)

    def _draw_shift(self, rng: np.random.Generator) -> np.ndarray:
        """Of the ball, from its place in the scene."""
        return random_direction(rng) * np.cbrt(rng.random()) * self.settings.scatter * self.length
