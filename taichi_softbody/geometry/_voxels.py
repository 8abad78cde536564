"""Solids made of the cells of a rectilinear grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.topology import orient_tets


def voxel_solid(lines: Sequence[ArrayLike], filled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and tets of the `filled` cells. `lines` has the rising x, y and z of the planes between cells."""
    grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    nx, ny, nz = filled.shape
    used, tets = np.unique(make_box((1, 1, 1), (nx, ny, nz)).tets[filled.ravel().repeat(5)], return_inverse=True)
    return grid[used], orient_tets(grid[used], tets.reshape(-1, 4))
