"""Where a bending body is and which way it faces, from a few weighted sums of its masses."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model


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


class Bearings:
    """Ahead and right are where the best affine fit to the masses takes the body's own x and z."""

    def __init__(self, model: Model) -> None:
        rest, shares = model.body.vertices, model.shares
        arms = rest - shares @ rest
        fit = np.linalg.pinv(arms.T * shares @ arms) @ (arms.T * shares)
        foremost = np.isclose(rest[:, 0], rest[:, 0].max())
        self._weights = np.array([shares, foremost / foremost.sum(), fit[0], fit[2]]) / model.body_length

    def sums(self, positions: np.ndarray) -> np.ndarray:
        """(..., 4, 3) from (..., vertices, 3): cheap enough to keep at every step, for `pose` to finish at once."""
        return self._weights @ np.ascontiguousarray(positions, float)

    @staticmethod
    def pose(sums: np.ndarray) -> Pose:
        centre, nose, ahead, right = np.moveaxis(sums, -2, 0)
        ahead = unit(ahead)
        up = unit(np.cross(right, ahead))
        return Pose(centre, nose, np.stack([ahead, up, np.cross(ahead, up)], axis=-2))
