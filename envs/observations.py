"""Parts of an observation, for any task to use."""

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.envs.frames import BodyFrame, as_complex
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.geometry.vectors import _like
from taichi_softbody.model import Model
from taichi_softbody.simulation import Simulation

__all__ = ["Keypoints", "centre_of_mass", "centre_of_mass_velocity", "clock", "concatenate"]


def concatenate(*parts: ArrayLike) -> np.ndarray:
    """Flatten each part, and put them side by side.

    Args:
        *parts: Arrays of any shape, with the environment index first.

    Returns:
        Shape (num_envs, any), in float32.
    """
    arrays = [np.asarray(part, like=_like(part)) for part in parts]
    return np.concatenate([part.reshape(len(part), -1) for part in arrays], axis=1, dtype=np.float32)


def centre_of_mass(sim: Simulation) -> np.ndarray:
    """Where each creature is.

    Args:
        sim: The batch.

    Returns:
        In m, shape (num_envs, dim).
    """
    return sim.model.shares @ sim.positions


def centre_of_mass_velocity(sim: Simulation) -> np.ndarray:
    """How each creature moves as a whole.

    Args:
        sim: The batch.

    Returns:
        In m/s, shape (num_envs, dim).
    """
    return sim.model.shares @ sim.velocities


def clock(sim: Simulation, period: float) -> np.ndarray:
    """A phase for a policy to keep time by. With it, a gait is learned much sooner.

    Args:
        sim: The batch.
        period: Of the stroke or stride, in s.

    Returns:
        The phase's sine and cosine, shape (num_envs, 2).
    """
    phases = 2 * np.pi * sim.time / period
    return np.column_stack([np.sin(phases), np.cos(phases)])


class Keypoints:
    """Proprioception for any body: a few evenly spread vertices, seen from the body's own frame.

    The frame of a pinned body is that of its pins.

    Args:
        sim: The batch.
        count: How many vertices.
    """

    def __init__(self, sim: Simulation, count: int = 8) -> None:
        model = sim.model
        self.frame = BodyFrame(model, np.flatnonzero(~model.free))
        self.vertices = farthest_points(model, count)

    def observe(self, sim: Simulation, *vectors: ArrayLike) -> np.ndarray:
        """Nothing in it depends on where the body is, or on its heading.

        Args:
            sim: The batch.
            *vectors: Any more to be seen from the body, such as the way to a goal, each of shape (num_envs, dim).

        Returns:
            Shape (num_envs, any), in SI units: those vectors, the world's up, the velocity of the centre of mass, each
            keypoint's offset from rest, and its velocity relative to the centre of mass.
        """
        motion, own = self.frame.motion(sim.positions, sim.velocities), self.vertices
        given = [in_space(np.asarray(vector, like=_like(vector))) for vector in vectors]
        overall = np.stack([*given, np.broadcast_to([0, 1, 0], motion.velocity.shape), motion.velocity], axis=1)
        offsets = motion.in_body_frame(motion.positions[:, own] - motion.origin[:, None]) - self.frame.rest[own]
        relative = motion.in_body_frame(motion.velocities[:, own] - motion.velocity[:, None])
        return concatenate(*(part[..., : sim.dim] for part in (motion.in_body_frame(overall), offsets, relative)))


def farthest_points(model: Model, count: int) -> np.ndarray:
    """Free vertices, each the farthest from those before it. The first is the farthest from any pins' middle."""
    points = model.body.vertices / model.body_length
    origin = points.mean(axis=0) if model.free.all() else points[~model.free].mean(axis=0)
    gaps, chosen = np.where(model.free, np.linalg.norm(points - origin, axis=1), -1), []
    for _ in range(min(count, model.free.sum())):
        chosen.append(gaps.round(6).argmax())  # rounded, so that ties fall the same way on every machine
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        gaps[chosen[-1]] = -1
    return np.array(chosen, int)


class SpringLengths:
    """Each muscle's length over its length at rest: the latest reading, and then the one before."""

    def __init__(self, model: Model, num_envs: int) -> None:
        muscles = model.springs.muscles
        self._ends, self._scale = muscles.ends.T.copy(), (1 / muscles.lengths).astype(np.float32)
        self.readings = np.ones((num_envs, 2, len(self._scale)), np.float32)

    def read(self, positions: np.ndarray, envs: np.ndarray) -> None:
        first, second = (as_complex(positions[envs]).take(end, axis=1) for end in self._ends)
        self.readings = np.asarray(self.readings, like=_like(positions))
        self.readings[envs, 1] = self.readings[envs, 0]
        self.readings[envs, 0] = np.abs(second - first) * self._scale
