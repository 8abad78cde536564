"""Solving with a symmetric matrix that is a sum of small dense blocks, as a finite element matrix is."""

from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.blas import dtrmm, dtrsm
from scipy.sparse.csgraph import reverse_cuthill_mckee


def _narrowest_order(vertices: np.ndarray, tets: np.ndarray) -> np.ndarray:
    """Of the vertices, for the fewest bands: Cuthill and McKee's, as they are, or swept along the axes."""
    pairs = tets.repeat(4, axis=1).ravel(), np.tile(tets, 4).ravel()
    graph = sparse.csr_array((np.ones(len(pairs[0])), pairs))
    orders = [reverse_cuthill_mckee(graph, symmetric_mode=True), np.arange(len(vertices))]
    orders += [np.lexsort(vertices.T[list(axes)]) for axes in permutations(range(3))]
    return min(orders, key=lambda order: np.ptp(np.argsort(order)[tets], axis=1).max())


class BandedSystem:
    """Three unknowns for each vertex, in LAPACK's storage of the lower bands."""

    def __init__(self, vertices: np.ndarray, tets: np.ndarray) -> None:
        self._rank = (3 * np.argsort(_narrowest_order(vertices, tets))[:, None] + np.arange(3)).ravel()
        own = self._rank.reshape(-1, 3)[tets].reshape(-1, 12)
        rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None, :])
        self._width, self._lower = int((rows - columns).max()), np.flatnonzero(rows >= columns)
        self._places = (columns * self._width + rows).ravel()[self._lower]
        self._size = -(-vertices.size // self._width) * self._width  # padded to whole tiles

    def solve(self, diagonal: np.ndarray, blocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(3n, any), for right-hand sides in `rows` (any, 3n). `blocks` (tets, 12, 12) adds to `diagonal` (3n,).

        Raises LinAlgError unless the matrix is positive definite.
        """
        width, count = self._width, self._size // self._width
        bands = np.bincount(self._places, blocks.take(self._lower), self._size * (width + 1)).reshape(self._size, -1)
        bands[self._rank, 0] += diagonal
        bands[len(diagonal) :, 0] = 1
        factor = cholesky_banded(bands.T, overwrite_ab=True, lower=True, check_finite=False).T.reshape(count, -1)

        # LAPACK would pass through the factor twice for each right-hand side. Read with a stride of one less than
        # its own, the factor is square tiles: lower triangles on the diagonal, and upper triangles below those.
        on, below = (factor[:, start : start + width**2].reshape(count, width, width) for start in (0, width))
        x = np.zeros((self._size, len(rows)))
        x[self._rank] = rows.T
        parts = x.reshape(count, width, -1)
        for k in range(count):
            if k:
                parts[k] -= dtrmm(1.0, below[k - 1].T, parts[k - 1])
            parts[k] = dtrsm(1.0, on[k].T, parts[k], lower=True)
        for k in reversed(range(count)):
            if k + 1 < count:
                parts[k] -= dtrmm(1.0, below[k].T, parts[k + 1], trans_a=True)
            parts[k] = dtrsm(1.0, on[k].T, parts[k], lower=True, trans_a=True)
        return x[self._rank]
