"""What a creature knows of itself: its body frame, and the observation of SoftCon's section 4."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taichi_softbody.geometry.splines import sample_spline
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model
from taichi_softbody.nerves import NervousSystem

WATCHED_VERTICES = 32  # about this many, along the cords
STATIONS = 4  # successive cords are watched at staggered places, so that an arm's cords cover all of it
EXCITATION_BINS = 5  # per cord


@dataclass(frozen=True)
class Motion:
    """A batch of bodies at one moment, in the world, environment index first."""

    positions: np.ndarray
    velocities: np.ndarray
    centre: np.ndarray  # of mass
    velocity: np.ndarray  # of the centre of mass
    origin: np.ndarray  # of the body frame
    axes: np.ndarray  # (envs, 3, 3): the columns are the body's forward, up and right

    def in_body_frame(self, vectors: np.ndarray) -> np.ndarray:
        """For (envs, k, 3)."""
        return vectors @ self.axes


class Observation(NamedTuple):
    """Each part is (envs, any)."""

    task: np.ndarray  # with the few numbers that sum up the whole body's motion
    dynamic: np.ndarray
    excitation: np.ndarray


# What a learner should multiply each part by, once it is normalised. The large parts are hundreds of numbers that
# mostly move together. At equal gain they drown the target, and steering takes several times as long to learn.
GAINS = (1.5, 0.2, 0.2)


def fit_rotations(rest: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The rotations that best take `rest` (k, 3) to each of `points` (envs, k, 3), both centred (SoftCon eq. 17)."""
    left, _, right = np.linalg.svd(points.transpose(0, 2, 1) @ rest)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def _anchors(model: Model) -> np.ndarray:
    """The body's own, or else the vertices that no muscle touches, or else all: the first that span a plane."""
    every = np.arange(len(model.vertices))
    for choice in (model.body.anchors, np.setdiff1d(every, model.innervation[0])):
        if choice is not None and len(choice) >= 4:
            spread = np.linalg.svd(model.vertices[choice] - model.vertices[choice].mean(axis=0), compute_uv=False)
            if spread[1] > 0.05 * spread[0]:
                return choice
    return every


def _watched(model: Model) -> np.ndarray:
    count = max(1, WATCHED_VERTICES // len(model.cords))
    points = np.concatenate(
        [
            sample_spline(cord.points, count * STATIONS + 1)[1 + index % STATIONS :: STATIONS]
            for index, cord in enumerate(model.cords)
        ]
    )
    distances = np.linalg.norm(model.body.vertices - points[:, None], axis=-1) / model.body_length
    return distances.round(6).argmin(axis=1)  # rounded, so that ties fall the same way on every machine


class Senses:
    def __init__(self, model: Model) -> None:
        self.length = model.body_length
        self.shares = model.shares
        self.anchors, self.watched = _anchors(model), _watched(model)
        rest = model.body.vertices - model.body.vertices[self.anchors].mean(axis=0)
        self.rest_anchors, self.rest_watched = rest[self.anchors], rest[self.watched]
        scatter = self.rest_anchors.T @ self.rest_anchors
        self.spin_fit = np.linalg.inv(scatter.trace() * np.eye(3) - scatter)

    def motion(self, positions: np.ndarray, velocities: np.ndarray) -> Motion:
        anchors = positions[:, self.anchors].astype(float)
        origin = anchors.mean(axis=1)
        axes = fit_rotations(self.rest_anchors, anchors - origin[:, None])
        return Motion(positions, velocities, self.shares @ positions, self.shares @ velocities, origin, axes)

    def observe(self, motion: Motion, target: np.ndarray, average: np.ndarray, nerves: NervousSystem) -> Observation:
        """In the body frame and in body lengths."""
        offsets = motion.in_body_frame(motion.positions[:, self.watched] - motion.origin[:, None]) - self.rest_watched
        stirring = motion.in_body_frame(motion.velocities[:, self.watched] - motion.velocity[:, None])
        anchor_velocities = motion.in_body_frame(motion.velocities[:, self.anchors])
        spin = np.cross(self.rest_anchors, anchor_velocities).sum(axis=1)[:, None] @ self.spin_fit
        overall = (
            motion.in_body_frame(np.stack([motion.velocity, average, target, target - average], axis=1)) / self.length
        )
        wanted = unit(overall[:, 2])
        speeds = (overall[:, 2:] * wanted[:, None]).sum(axis=-1)  # the target's, and the shortfall from it
        excitation = nerves.signal.reshape(len(target), nerves.num_cords, EXCITATION_BINS, -1).mean(axis=-1)
        phases = 2 * np.pi * nerves.time[:, None] / nerves.periods
        return Observation(
            task=_joined(overall, wanted, speeds, spin, motion.axes[:, 1], np.sin(phases), np.cos(phases)),
            dynamic=_joined(offsets, stirring) / self.length,
            excitation=_joined(excitation, nerves.shifts[..., 0]),
        )


def _joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=np.float32)
