"""The observation of SoftCon's section 4, for any body in three dimensions."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.actuation import ActionModel, NervousSystem
from taichi_softbody.envs.frames import BodyFrame, Motion
from taichi_softbody.envs.observations import concatenate, farthest_points
from taichi_softbody.geometry.splines import sample_spline
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model

WATCHED_VERTICES = 32  # about this many, along the cords if there are any
STATIONS = 4  # successive cords are watched at staggered places, so that an arm's cords cover all of it
EXCITATION_BINS = 5  # per cord


class Observation(NamedTuple):
    """Each part is (envs, any)."""

    task: np.ndarray  # with the few numbers that sum up the whole body's motion
    dynamic: np.ndarray
    excitation: np.ndarray


# What a learner should multiply each part by, once it is normalised. The large parts are hundreds of numbers that
# mostly move together. At equal gain they drown the target, and steering takes several times as long to learn.
GAINS = (1.5, 0.2, 0.2)


def watched_vertices(model: Model) -> np.ndarray:
    if not model.cords:
        return farthest_points(model, WATCHED_VERTICES)
    count = max(1, WATCHED_VERTICES // len(model.cords))
    points = np.concatenate(
        [
            sample_spline(cord.points, count * STATIONS + 1)[1 + index % STATIONS :: STATIONS]
            for index, cord in enumerate(model.cords)
        ]
    )
    distances = np.linalg.norm(model.body.vertices - points[:, None], axis=-1) / model.body_length
    return distances.round(6).argmin(axis=1)  # rounded, so that ties fall the same way on every machine


def muscle_state(nerves: ActionModel) -> np.ndarray:
    """(envs, any): each cord's excitation in a few bins and its shift of mu, or without cords, each muscle's level."""
    if not (isinstance(nerves, NervousSystem) and nerves.num_cords):
        return nerves.activation
    excitation = nerves.signal.reshape(len(nerves.time), nerves.num_cords, EXCITATION_BINS, -1).mean(axis=-1)
    return concatenate(excitation, nerves.shifts[..., 0])


def pattern_phases(nerves: ActionModel) -> np.ndarray:
    """(envs, any): the sines and then the cosines of the central pattern's phase, for each distinct period."""
    phases = 2 * np.pi * nerves.time[:, None] / nerves.periods
    return np.hstack([np.sin(phases), np.cos(phases)])


class Proprioception(BodyFrame):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.length, self.watched = model.body_length, watched_vertices(model)
        self.rest_watched = self.rest[self.watched]
        scatter = self.rest_anchors.T @ self.rest_anchors
        self.spin_fit = np.linalg.inv(scatter.trace() * np.eye(3) - scatter)

    def observe(self, motion: Motion, target: np.ndarray, average: np.ndarray, nerves: ActionModel) -> Observation:
        """In the body frame and in body lengths."""
        offsets = motion.in_body_frame(motion.positions[:, self.watched] - motion.origin[:, None]) - self.rest_watched
        relative = motion.in_body_frame(motion.velocities[:, self.watched] - motion.velocity[:, None])
        anchor_velocities = motion.in_body_frame(motion.velocities[:, self.anchors])
        spin = np.cross(self.rest_anchors, anchor_velocities).sum(axis=1)[:, None] @ self.spin_fit
        overall = (
            motion.in_body_frame(np.stack([motion.velocity, average, target, target - average], axis=1)) / self.length
        )
        wanted = unit(overall[:, 2])
        speeds = (overall[:, 2:] * wanted[:, None]).sum(axis=-1)  # the target's, and the shortfall from it
        return Observation(
            task=concatenate(overall, wanted, speeds, spin, motion.axes[:, 1], pattern_phases(nerves)),
            dynamic=concatenate(offsets, relative) / self.length,
            excitation=muscle_state(nerves),
        )
