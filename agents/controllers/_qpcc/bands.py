"""Solving with a symmetric matrix that is a sum of small dense blocks, as a finite element matrix is."""

from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee

PAIRS = np.tril_indices(4)  # of a tet's corners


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
        own = self._rank.reshape(-1, 3)[tets].transpose(1, 2, 0)
        first, second = np.broadcast_arrays(own[PAIRS[0], :, None], own[PAIRS[1], None])
        rows, columns = np.maximum(first, second), np.minimum(first, second)
        distinct = np.not_equal(*PAIRS)[:, None, None, None]
        self._width, lower = int((rows - columns).max()), np.flatnonzero(distinct | (first >= second))
        self._places, entries = np.unique((columns * self._width + rows).ravel()[lower], return_inverse=True)
        sizes = len(self._places), rows.size
        self._assembly = sparse.csr_array((np.ones(len(lower), np.float32), (entries, lower)), sizes)
        self._size = -(-vertices.size // self._width) * self._width  # padded to whole tiles

    def solve(self, diagonal: np.ndarray, blocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(3n, any), for right-hand sides in `rows` (any, 3n). `blocks` (tets, 12, 12) adds to `diagonal` (3n,).

        It works in the precision of `blocks`. Raises LinAlgError unless the matrix is positive definite.
        """
        return self._solve_pairs(diagonal, blocks.reshape(-1, 4, 3, 4, 3).transpose(1, 3, 2, 4, 0)[PAIRS], rows)

    def _solve_pairs(self, diagonal: np.ndarray, blocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The same with `blocks` (PAIRS, 3, 3, tets)."""
        width, count = self._width, self._size // self._width
        bands = np.zeros((self._size, width + 1), blocks.dtype)
        bands.ravel()[self._places] = self._assembly @ blocks.ravel()
        bands[self._rank, 0] += diagonal
        bands[len(diagonal) :, 0] = 1
        factor = cholesky_banded(bands.T, overwrite_ab=True, lower=True, check_finite=False).T.reshape(count, -1)

        # LAPACK would pass through the factor twice for each right-hand side. Read with a stride of one less than
        # its own, the factor is square tiles: lower triangles on the diagonal, and upper triangles below those.
        on, below = (factor[:, start : start + width**2].reshape(count, width, width) for start in (0, width))
        x = np.zeros((self._size, len(rows)), blocks.dtype)
        x[self._rank] = rows.T
        parts = x.reshape(count, width, -1).transpose(0, 2, 1)  # so each is in Fortran's order, and solved in place
        trmm, trsm = get_blas_funcs(("trmm", "trsm"), (x,))
        for k in range(count):
            if k:
                parts[k] -= trmm(1.0, below[k - 1].T, parts[k - 1], side=1, trans_a=True)
            trsm(1.0, on[k].T, parts[k], side=1, lower=True, trans_a=True, overwrite_b=True)
        for k in reversed(range(count)):
            if k + 1 < count:
                parts[k] -= trmm(1.0, below[k].T, parts[k + 1], side=1)
            trsm(1.0, on[k].T, parts[k], side=1, lower=True, overwrite_b=True)
        return x[self._rank]
