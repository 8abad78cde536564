"""Body frames: where a deforming body is, and which way it faces."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taichi_softbody.geometry.planar import in_space
from taichi_softbody.geometry.vectors import _like, _untracked, unit
from taichi_softbody.model import Model

__all__ = ["BodyFrame", "Motion"]


@dataclass(frozen=True)
class Motion:
    """A batch of bodies at one moment, in the world and in three dimensions, environment index first.

    Attributes:
        positions: Of the vertices in m, shape (num_envs, num_vertices, 3).
        velocities: Theirs in m/s.
        centre: The centre of mass, shape (num_envs, 3).
        velocity: Its velocity.
        origin: That of the body frame.
        axes: Shape (num_envs, 3, 3). The columns are the body's own x, y and z: forward, up and right.
    """

    positions: np.ndarray
    velocities: np.ndarray
    centre: np.ndarray
    velocity: np.ndarray
    origin: np.ndarray
    axes: np.ndarray

    def in_body_frame(self, vectors: np.ndarray) -> np.ndarray:
        """Turn vectors from the world's axes to the body's.

        Args:
            vectors: Shape (num_envs, any, 3).

        Returns:
            The same shape.
        """
        return vectors @ self.axes


class BodyFrame:
    """The rigid motion that best fits some of a body's vertices, by least squares (SoftCon eq. 17).

    Args:
        model: Any body's.
        anchors: The vertices to fit. By default they are the body's own `anchors`, or else those that no muscle
            touches, or else all: the first that span a plane.
    """

    def __init__(self, model: Model, anchors: np.ndarray | None = None) -> None:
        every = np.arange(len(model.vertices))
        choices = anchors, model.body.anchors, np.setdiff1d(every, model.innervation[0])
        self.anchors = next((each for each in choices if each is not None and _spans_plane(model, each)), every)
        self.shares = model.shares
        self.rest = model.body.vertices - model.body.vertices[self.anchors].mean(axis=0)
        self.rest_anchors = self.rest[self.anchors]

    def motion(self, positions: np.ndarray, velocities: np.ndarray) -> Motion:
        """Fit the frame to a batch.

        Args:
            positions: As `Simulation.positions`.
            velocities: As `Simulation.velocities`.

        Returns:
            The frame, with the centre of mass and its velocity.
        """
        if positions.shape[-1] == 2:
            positions, velocities = in_space(positions), in_space(velocities)
        anchors = positions[:, self.anchors].astype(float)
        origin = anchors.mean(axis=1)
        axes = fit_rotations(self.rest_anchors, anchors - origin[:, None])
        return Motion(positions, velocities, self.shares @ positions, self.shares @ velocities, origin, axes)


def fit_rotations(rest: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The rotations that best take `rest` (k, 3) to each of `points` (envs, k, 3), both centred."""
    covariance = points.transpose(0, 2, 1) @ rest
    plain = _untracked(covariance)
    left, _, right = np.linalg.svd(plain)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    if plain is covariance:
        return rotations
    # The SVD has no gradient where two singular values are equal. One step of Newton's method has the rotation's own.
    stretch, changing = (rotations.transpose(0, 2, 1) @ own for own in (plain, covariance))
    stiffness = stretch.trace(axis1=1, axis2=2)[:, None, None] * np.eye(3) - stretch
    turn = np.linalg.pinv(stiffness) @ (changing - changing.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0], None]
    return rotations + np.cross(rotations, turn.transpose(0, 2, 1))


def _spans_plane(model: Model, vertices: np.ndarray) -> bool:
    if len(vertices) < 4:
        return False
    spread = np.linalg.svd(model.vertices[vertices] - model.vertices[vertices].mean(axis=0), compute_uv=False)
    return bool(spread[1] > 0.05 * spread[0])


class Pose(NamedTuple):
    """Over any leading axes. Lengths are in body lengths."""

    centre: np.ndarray  # (..., 3), of mass
    nose: np.ndarray
    axes: np.ndarray  # (..., 3, 3): the rows are ahead, up and right

    def local(self, vectors: np.ndarray) -> np.ndarray:
        """World vectors (..., 3) as ahead, up and right."""
        return (self.axes * vectors[..., None, :]).sum(axis=-1)


def turn_between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The rotation vector of the shortest turn from one unit vector to another."""
    axis = np.cross(before, after)
    return unit(axis) * np.arctan2(np.linalg.norm(axis, axis=-1), (before * after).sum(axis=-1))[..., None]


class AffineFrame:
    """Ahead and right are where the best affine fit to the masses takes the body's own x and z.

    It is linear in the positions, so a search can record it at every step for one product.
    """

    def __init__(self, model: Model) -> None:
        rest, shares = model.body.vertices, model.shares
        arms = rest - shares @ rest
        fit = np.linalg.pinv(arms.T * shares @ arms) @ (arms.T * shares)
        foremost = np.isclose(rest[:, 0], rest[:, 0].max())
        self._weights = np.array([shares, foremost / foremost.sum(), fit[0], fit[2]]) / model.body_length

    def sums(self, positions: np.ndarray) -> np.ndarray:
        """(..., 4, 3) from (..., vertices, 3): cheap enough to keep at every step, for `pose` to finish at once."""
        return self._weights @ np.ascontiguousarray(positions, float, like=_like(positions))

    @staticmethod
    def pose(sums: np.ndarray) -> Pose:
        centre, nose, ahead, right = np.moveaxis(sums, -2, 0)
        ahead = unit(ahead)
        up = unit(np.cross(right, ahead))
        return Pose(centre, nose, np.stack([ahead, up, np.cross(ahead, up)], axis=-2))


def heading(positions: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    """(envs,): the first axis of a planar body's frame, as a complex number of size 1."""
    span = as_complex(positions[:, frame[1]] - positions[:, frame[0]])
    return span / np.maximum(np.abs(span), 1e-12)


def as_complex(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vectors, np.float32, like=_like(vectors)).view(np.complex64)[..., 0]


def in_local_frame(positions: np.ndarray, velocities: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    """(envs, 4n): every position, from the centre vertex, and then every velocity (Rojas et al. section 3)."""
    places = as_complex(positions)
    both = np.hstack([places - places[:, frame[0], None], as_complex(velocities)])
    return (both * heading(positions, frame).conj()[:, None]).view(np.float32)
