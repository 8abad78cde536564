"""Sparse matrices of 3 x 3 blocks, one row of them for each vertex, and their Cholesky factor."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from taichi_softbody.model.system import SingularError, factor_size, factorise

BYTES_PER_BLOCK = 400  # of a factor, at the peak: both triangles, in the factoriser's form and in ours


def block_diagonal(blocks: np.ndarray) -> sparse.csr_array:
    count = len(blocks)
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), (3 * count, 3 * count)).tocsr()


def diagonal_blocks(matrix: Any) -> np.ndarray:
    blocks = np.zeros((matrix.shape[0] // 3, 3, 3))
    for i, j in np.ndindex(3, 3):
        blocks[:, i, j] = matrix.diagonal(j - i)[min(i, j) :: 3]
    return blocks


def off_diagonal_blocks(matrix: Any) -> sparse.bsr_array:
    entries = sparse.coo_array(matrix)
    kept = (entries.row // 3 != entries.col // 3) & (entries.data != 0)
    blocks = sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape).tobsr((3, 3))
    blocks.sort_indices()
    return blocks


def factor_bytes(joined: sparse.csr_array) -> int:
    return BYTES_PER_BLOCK * factor_size(joined)


def elimination_order(joined: sparse.csr_array) -> np.ndarray:
    """Of the vertices, by minimum degree."""
    return factorise(sparse.diags_array(joined.sum(axis=1) + 1).tocsr() - joined).order


class BlockFactor:
    """On a symmetric matrix, LU without pivoting is Cholesky's factorisation. Raises SingularError."""

    def __init__(self, matrix: sparse.csr_array, order: np.ndarray) -> None:
        self.order, self._rows = order, (3 * order[:, None] + np.arange(3)).ravel()
        ordered = matrix[self._rows][:, self._rows].tocsc()
        try:
            self._lu = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise SingularError(str(error)) from None

    def solve(self, loads: np.ndarray) -> np.ndarray:
        solution = np.empty_like(loads)
        solution[self._rows] = self._lu.solve(loads[self._rows])
        return solution

    def scaled(self) -> tuple[np.ndarray, sparse.bsr_array]:
        """For C A C' = (I + L)(I + L)': C's lower triangles by vertex, and L's blocks in the order of elimination.

        Rounded to float32, these keep the matrix definite, and its softest modes accurate, up to a condition of 1e12.
        """
        pivots, unmoved = self._lu.U.diagonal(), np.arange(len(self._rows))
        if not (pivots > 0).all() or (self._lu.perm_c != unmoved).any() or (self._lu.perm_r != unmoved).any():
            raise SingularError("the matrix is not definite")
        lower = self._lu.L @ sparse.diags_array(np.sqrt(pivots))
        scaling = np.linalg.inv(diagonal_blocks(lower))
        return scaling[np.argsort(self.order)], off_diagonal_blocks(block_diagonal(scaling) @ lower)
