"""Each vertex's rest frame, and the weights that find it again in a deformed body."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from taichi_softbody.model.assembly import Assembly

# The least spread of a vertex's neighbours along an axis, over the greatest, at which they show how that axis moves.
THINNEST_SOLID, THINNEST_ELSE = 1e-5, 0.1
MOST_RINGS = 3  # of neighbours, over which frames are smoothed
# A slender body magnifies any roughness of its frames by its stiffness over its inertia. At these ratios it gets one
# more ring, as long as that leaves its vertices fewer neighbours than MOST_NEIGHBOURS on average.
SMOOTHED = 30.0, 60.0
MOST_NEIGHBOURS = 80
SHELL_REACH = 3.0  # times a shell's thickness in bending


@dataclass(frozen=True)
class Frames:
    axes: np.ndarray  # (n, 3, 3): in columns
    flat: np.ndarray  # (n,): whether the third axis must be made from the other two
    # The deformed axis k of vertex i is the sum of weights[:, k] (x_j - x_i) over its neighbours j.
    starts: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray


def adjacency(count: int, *cells: np.ndarray) -> sparse.csr_array:
    """1 where two vertices share a cell, and on the diagonal."""
    joined = sparse.eye_array(count, format="csr")
    for corners in cells:
        rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None, :])
        joined = joined + sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), joined.shape)
    joined.data[:] = 1
    return joined


def rest_frames(system: Assembly, stiffness_ratios: np.ndarray) -> Frames:
    """By a weighted least-squares fit of a deformation gradient to the vertex and its neighbours."""
    rest, count = system.per_vertex("vertices"), system.num_vertices
    tets, placed = system.indices("tets"), list(zip(system.bodies, system.starts, strict=False))
    triangles = np.concatenate([model.body.triangles + first for model, first in placed])
    springs = np.concatenate([model.springs.ends + first for model, first in placed])
    solid = np.isin(np.arange(count), tets)
    rings = np.maximum(1 + np.digitize(stiffness_ratios, SMOOTHED), np.where(solid, 1, _shell_rings(system, triangles)))
    kernel = _smoothed(adjacency(count, tets, triangles, springs), rings)

    owner, starts = np.arange(count).repeat(np.diff(kernel.indptr)), kernel.indptr[:-1]
    offsets = rest[kernel.indices] - rest[owner]
    offsets -= np.add.reduceat(offsets * kernel.data[:, None], starts)[owner]
    weighted = offsets * kernel.data[:, None]
    across = np.diag([0, 0, system.creature.body.planar])  # so that a planar body's third axis is z
    variances, axes = np.linalg.eigh(np.add.reduceat(weighted[:, :, None] * offsets[:, None], starts) - across)
    variances, axes = variances[:, ::-1], axes[:, :, ::-1].copy()
    axes[:, :, 2] = np.cross(axes[:, :, 0], axes[:, :, 1])
    seen = variances > THINNEST_SOLID**2 * np.abs(variances[:, :1])
    seen[:, 2] &= solid | ((variances[:, 2] > THINNEST_ELSE**2 * variances[:, 0]) & ~np.isin(range(count), triangles))
    weights = np.einsum("ex,exk->ek", weighted, axes[owner]) / np.where(seen, variances, np.inf)[owner]
    others = kernel.indices != owner
    return Frames(axes, ~seen[:, 2], kernel.indptr - np.arange(count + 1), kernel.indices[others], weights[others])


def _shell_rings(system: Assembly, triangles: np.ndarray) -> np.ndarray:
    """Over lengths below its thickness, a shell resists bending more than stretch, and bending is the same in every
    direction. Frames that followed such ripples would only spoil the matrix."""
    rest, rings = system.per_vertex("vertices"), np.ones(system.num_vertices)
    bodies = [model.body for model in system.bodies]
    thickness = np.concatenate([body.thickness * np.sqrt(body.bending_factor) * (not body.planar) for body in bodies])
    edges = np.linalg.norm(rest[triangles] - rest[np.roll(triangles, 1, axis=1)], axis=2).mean(axis=1)
    np.maximum.at(rings, triangles, (SHELL_REACH * thickness / edges)[:, None])
    return np.minimum(np.round(rings), MOST_RINGS)


def _smoothed(joined: sparse.csr_array, rings: np.ndarray) -> sparse.csr_array:
    """Each row is where a random walk of that vertex's number of steps ends."""
    kernel = walk = sparse.diags_array(1 / joined.sum(axis=1)) @ joined
    for ring in range(1, int(rings.max())):
        further = (rings > ring).astype(float)
        wider = sparse.diags_array(1 - further) @ kernel + sparse.diags_array(further) @ kernel @ walk
        if wider.nnz > MOST_NEIGHBOURS * len(rings):
            break
        kernel = wider
    kernel = sparse.csr_array(kernel)
    kernel.eliminate_zeros()
    kernel.sort_indices()
    return kernel
