"""The constant matrix of the global step, A = M / h^2 + L, and what each global solve precomputes from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import eigsh, splu

from taichi_softbody.model.elements import ElementSet


class SingularError(RuntimeError):
    """The masses are lost in the rounding of the stiffnesses."""


@contextmanager
def _reporting_singular() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # SuperLU and ARPACK have no narrower class in common
        raise SingularError(str(error)) from None


def system_matrix(inertia: np.ndarray, energies: tuple[ElementSet, ...], free: np.ndarray) -> sparse.csr_array:
    """One n x n matrix serves x, y and z. Pinned vertices are cut off from the rest."""
    matrix = sparse.diags_array(inertia).tocsr()
    for energy in energies:
        if energy.stiffness is None:
            continue
        rows, columns = np.broadcast_arrays(energy.corners[:, :, None], energy.corners[:, None, :])
        values = energy.stiffness * (free[rows] & free[columns])
        matrix = matrix + sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), matrix.shape)
    return matrix


@dataclass(frozen=True)
class Factor:
    """A = (I + lower) diag(pivots) (I + lower)', where `lower` is triangular once its vertices are put in `order`."""

    order: np.ndarray
    lower: sparse.csr_array
    pivots: np.ndarray


def factor_size(matrix: sparse.csr_array) -> int:
    """The entries of a factor in a banded order: quick to count, and seldom fewer than in minimum-degree order."""
    rank = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    return int((rank - np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])).sum())


def factorise(matrix: sparse.csr_array) -> Factor:
    """Cholesky factorisation in minimum-degree order. On a symmetric matrix, LU without pivoting is just that."""
    with _reporting_singular():
        lu = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    rank = lu.perm_c
    lower = sparse.csr_array(sparse.tril(lu.L, -1))[rank][:, rank]
    lower.eliminate_zeros()
    return Factor(np.argsort(rank), lower, lu.U.diagonal()[rank])


def jacobi_spectrum(matrix: sparse.csr_array) -> tuple[float, float]:
    """Bounds on the eigenvalues of A over its diagonal, which Chebyshev's weights must cover."""
    scale = sparse.diags_array(matrix.diagonal() ** -0.5)
    scaled = (scale @ matrix @ scale).tocsc()
    start = np.cos(np.arange(matrix.shape[0]))  # fixed, so that results repeat
    with _reporting_singular():
        lowest = eigsh(scaled, 1, sigma=0, v0=start, return_eigenvectors=False)[0]
        highest = eigsh(scaled, 1, which="LA", v0=start, return_eigenvectors=False)[0]
    return 0.99 * lowest, 1.01 * highest
