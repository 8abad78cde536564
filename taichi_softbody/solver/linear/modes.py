"""What the matrix says of each body: its softest mode, how much its muscles stiffen it, and what rounding does."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.topology import area_vectors

POWER_ITERATIONS = 12

Solve = Callable[[np.ndarray], np.ndarray]


class Bodies:
    """The connected pieces of a mesh. Vectors have 3n entries."""

    def __init__(self, labels: np.ndarray, rest: np.ndarray, anchoring: np.ndarray, free: np.ndarray) -> None:
        self.labels, self.count = labels, int(labels.max()) + 1
        self.floating = self.total(~free) == 0
        self._mass, self._free = anchoring.repeat(3), free.repeat(3)
        centres = np.column_stack([self.total(axis * anchoring) for axis in rest.T]) / self.total(anchoring)[:, None]
        self.arms = rest - centres[labels]
        self._modes = np.dstack(
            [np.broadcast_to(np.eye(3), (len(rest), 3, 3)), np.cross(self.arms[:, None], np.eye(3))]
        )
        inertia = np.zeros((self.count, 6, 6))
        np.add.at(inertia, labels, self._modes.transpose(0, 2, 1) @ self._modes * anchoring[:, None, None])
        self._inverse_inertia = np.linalg.pinv(inertia, hermitian=True) * self.floating[:, None, None]

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each body, of n or 3n values."""
        return np.bincount(self.labels.repeat(len(values) // len(self.labels)), values, self.count)

    def median(self, values: np.ndarray) -> np.ndarray:
        """For each body, of n values."""
        counts = np.bincount(self.labels)
        return values[np.lexsort((values, self.labels))][counts.cumsum() - (counts + 1) // 2]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From each body to its 3n entries."""
        return values[self.labels].repeat(3)

    def mean_edge(self, joined: sparse.csr_array) -> np.ndarray:
        """Of each body, in m. `joined` is the vertices' adjacency."""
        one, other = sparse.triu(joined, 1).coords
        lengths, owners = np.linalg.norm(self.arms[one] - self.arms[other], axis=1), self.labels[one]
        return np.bincount(owners, lengths, self.count) / np.maximum(np.bincount(owners, minlength=self.count), 1)

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """Of each body's vertices, along its principal axes, thinnest first, in m^2."""
        spread = np.zeros((self.count, 3, 3))
        np.add.at(spread, self.labels, self.arms[:, :, None] * self.arms[:, None] * weights[:, None, None])
        return np.maximum(np.linalg.eigvalsh(spread), 0) / self.total(weights)[:, None]

    def least_normal_share(self, surface: np.ndarray) -> np.ndarray:
        """Of the surface's squared speed in a spin, the share along its normal, about the axis where that is least."""
        areas, arms = area_vectors(self.arms, surface), self.arms[surface].mean(axis=1)
        sizes, owners = np.linalg.norm(areas, axis=1)[:, None, None], self.labels[surface[:, 0]]
        torques, (normal, whole) = np.cross(arms, areas), np.zeros((2, self.count, 3, 3))
        velocities = np.cross(arms[:, None], np.eye(3))
        np.add.at(normal, owners, torques[:, :, None] * torques[:, None] / (sizes + np.finfo(float).tiny))
        np.add.at(whole, owners, velocities @ velocities.transpose(0, 2, 1) * sizes)
        return np.linalg.eigvals(np.linalg.pinv(whole) @ normal).real.min(axis=1)

    def equilibrated(self, loads: np.ndarray) -> np.ndarray:
        """With no net force or torque on a floating body, and no force on a pin."""
        moments = np.zeros((self.count, 6))
        np.add.at(moments, self.labels, np.einsum("nxm,nx->nm", self._modes, loads.reshape(-1, 3)))
        rates = np.einsum("bmk,bk->bm", self._inverse_inertia, moments)[self.labels]
        return (loads - self._mass * np.einsum("nxm,nm->nx", self._modes, rates).ravel()) * self._free

    def greatest_ratio(self, part: sparse.csr_array, whole: sparse.csr_array, solve: Solve) -> np.ndarray:
        """For each body, from below: the greatest u' part u / u' whole u over its deformations u."""
        mode = np.cos(np.arange(len(self._mass)) ** 2.0)  # fixed, so that results repeat
        for _ in range(POWER_ITERATIONS):
            mode = solve(self.equilibrated(part @ mode))
            mode /= self.spread(np.sqrt(self.total(mode * mode)) + np.finfo(float).tiny)
        return self.total(mode * (part @ mode)) / (self.total(mode * (whole @ mode)) + np.finfo(float).tiny)
