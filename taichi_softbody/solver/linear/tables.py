"""The tables of the global solve, and the constants of each vertex and body."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.system import SingularError
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver import layout, memory
from taichi_softbody.solver.layout import Tables
from taichi_softbody.solver.linear import factor
from taichi_softbody.solver.linear.factor import BlockFactor, block_diagonal
from taichi_softbody.solver.linear.frames import Frames, adjacency, rest_frames
from taichi_softbody.solver.linear.hessian import Hessians, rest_hessians, rounding_forces
from taichi_softbody.solver.linear.modes import Bodies

# The rigid modes are solved apart, but warping leaks a little into them, which the bare matrix would magnify. So they
# are given this share of the stiffness of the body's softest deformation.
SHIFT = 0.1
MOST_ACTIVE = 0.85  # the muscles' share of the matrix in any mode: more would hide the error of a relaxed body
STIFF = 1000.0  # a body's mean stiffness over its inertia, from which its rounding and its turns need care
# Each of these goes from its first value to its second between two such ratios.
RIGIDITY = (30.0, 200.0), (0.0, 1.5)  # how much further collision detection looks, in the body's own travel
MOST_SLIP = (30.0, 300.0), (0.4, 0.1)  # how far any one contact may end from its law, in contact gaps
CONTACT_INERTIAS = 0.1, 10.0  # over a vertex's own
SPIN_FRICTION = 4.0  # under the lift law: see water.py
FLUTTER = 3.0  # and how much its force may change, over itself, in a turn of one radian
ROUNDED = (
    (0.28, 0.36),
    (1.0, 0.0),
)  # by the share of a spin that moves water: 0 for a ball, 0.25 for a cube, 0.4 with limbs
HEAVY = 30.0  # times the median vertex: more is a payload, which should not make the flesh's errors seem small
LEAST_FALL = 1e-3  # of the distance fallen in a step from rest: an error that is never worth an iteration
ROUNDING_MARGIN = 3.0
# What each may leave of the error in any mode, unless `inner_iterations` is given. CG leaves most in the smooth ones.
INNER_ERRORS = {"jacobi": 0.3, "cg": 0.1}
MOST_INNER_ITERATIONS = 200
_CHEAP_FACTOR = 2**29  # bytes: CG and Jacobi use one this small to learn about the matrix


def solve_tables(system: Assembly, settings: Solver, frames: Frames | None = None) -> Tables:
    """Raises SingularError."""
    rest, free, h = system.per_vertex("vertices"), system.per_vertex("free"), settings._implicit_step
    inertia, weights = system.per_vertex("masses") / h**2, system.per_vertex("weights")
    joined = adjacency(len(rest), *(elements.corners for elements in system.energies if not elements.reacts))
    needed, direct = factor.factor_bytes(joined), settings.method == "cholesky"
    if direct:
        what = f"the Cholesky factor of {len(rest):,} vertices"
        memory.check_memory(needed, what, "use the solver cg, or a coarser mesh")
    order = factor.elimination_order(joined) if direct or needed < _CHEAP_FACTOR else None
    try:
        hessians = rest_hessians(system)
        anchoring = inertia + hessians.anchoring
        bodies = Bodies(connected_components(joined)[1], rest, anchoring, free)
        stiffness = hessians.passive.diagonal().reshape(-1, 3).mean(axis=1)
        ratio = bodies.total(stiffness) / bodies.total(inertia)
        frames = frames or rest_frames(system, ratio[bodies.labels])
        turn = block_diagonal(frames.axes)
        matrix, factored, noise = _tuned_matrix(system, hessians, inertia, bodies, turn, order)
        if direct and factored:
            scaling, blocks = factored.scaled()
            solve = _EXACT | {"order": order, "columns": 3 * factored.order[blocks.indices]}
        else:
            scaling = np.linalg.inv(np.linalg.cholesky(factor.diagonal_blocks(matrix)))
            blocks = factor.off_diagonal_blocks(block_diagonal(scaling) @ matrix @ block_diagonal(scaling).T)
            solve = _iterative_tables(settings, blocks, scaling, inertia, factored) | {"columns": 3 * blocks.indices}
    except np.linalg.LinAlgError as error:
        raise SingularError(str(error)) from None

    count, (fall, reach) = bodies.total(np.ones(len(rest))), np.zeros((2, bodies.count))
    np.maximum.at(fall, bodies.labels, np.linalg.norm(weights, axis=1) / inertia * free)
    np.maximum.at(reach, bodies.labels, np.linalg.norm(bodies.arms, axis=1))
    # A contact moves more of the body where that is stiffer.
    relative = np.clip((1 + stiffness / inertia) / (1 + ratio[bodies.labels]), *CONTACT_INERTIAS)
    rounded = np.interp(bodies.least_normal_share(system.indices("surface")), *ROUNDED)
    variances = bodies.variances(inertia)
    of_vertices = {
        "inertia": inertia,
        "contact_inertia": inertia * relative,
        "anchoring": anchoring,
        "free": np.outer(free, np.arange(3) < system.creature.body.dimensions),
        "weight": weights,
        "scaling": scaling[:, *np.tril_indices(3)] * free[:, None],  # zero keeps a pinned vertex still
        "is_flat": frames.flat,
    }
    of_bodies = {
        "per_vertex": 1 / count,
        "flesh_inertia": bodies.total(np.minimum(inertia, HEAVY * bodies.median(inertia)[bodies.labels])),
        "floating": bodies.floating,
        "length": reach,
        "spacing": bodies.mean_edge(joined),
        "spin_friction": SPIN_FRICTION * rounded * variances[:, 0],
        "flutter": FLUTTER / np.sqrt(np.maximum(variances[:, :2].sum(axis=1), (1e-4 * reach) ** 2) + 1e-30),
        "fall": fall,
        "stiffness": bodies.total(stiffness),
        "least_error": LEAST_FALL * fall + ROUNDING_MARGIN * np.sqrt(bodies.total(noise**2) / count),
        "rigidity": np.interp(ratio, *RIGIDITY),
    }
    return solve | {
        "vertex_constants": np.column_stack([of_vertices[name] for name in layout.VERTEX_CONSTANTS]),
        "body_constants": np.column_stack([of_bodies[name] for name in layout.BODY_CONSTANTS]),
        "ratio": ratio.max(),
        "stiff": (ratio > STIFF).any(),
        "slip_in_gaps": np.interp(ratio.max(), *MOST_SLIP),
        "rounded": rounded.any(),
        "members": np.argsort(bodies.labels, kind="stable"),
        "body_starts": np.append(0, count.cumsum()),
        "body_of": bodies.labels,
        "frames": frames,
        "frame_starts": frames.starts,
        "frame_neighbours": frames.neighbours,
        "frame_weights": frames.weights,
        "row_starts": blocks.indptr,
        "blocks": blocks.data,
    }


def _tuned_matrix(
    system: Assembly, hessians: Hessians, inertia: np.ndarray, bodies: Bodies, turn: Any, order: np.ndarray | None
) -> tuple[sparse.csr_array, BlockFactor | None, np.ndarray]:
    """The matrix in the vertices' frames; given an order, its factor; and how far rounding moves each vertex."""
    free, mass = sparse.diags_array(system.per_vertex("free").repeat(3) * 1.0), sparse.diags_array(inertia.repeat(3))
    passive, active = free @ hessians.passive @ free, free @ hessians.active @ free
    whole = mass + passive + active
    matrix = sparse.csr_array(turn.T @ whole @ turn)
    if order is None:
        return matrix, None, np.zeros(len(inertia))
    factored = BlockFactor(matrix, order)

    def solve(loads: np.ndarray) -> np.ndarray:
        return turn @ factored.solve(turn.T @ loads)

    noise = solve(bodies.equilibrated(rounding_forces(system).ravel()))
    inertial, muscular = (bodies.greatest_ratio(part, whole, solve) for part in (mass, active))
    shift = np.where(bodies.floating & (inertial > 0), SHIFT * (1 / np.maximum(inertial, 1e-30) - 1), 0)
    kept = np.minimum(MOST_ACTIVE / (1 - MOST_ACTIVE) * (1 / np.clip(muscular, MOST_ACTIVE, 1) - 1), 1)
    if shift.max() > 1 or kept.min() < 0.9:  # or it is not worth a second factorisation
        of_mass, of_muscles = (sparse.diags_array(bodies.spread(values)) for values in (1 + shift * kept, kept))
        matrix = sparse.csr_array(turn.T @ (of_mass @ mass + passive + of_muscles @ active) @ turn)
        factored = BlockFactor(matrix, order)
    return matrix, factored, noise


_EXACT: Tables = {"exactness": 1, "inner_iterations": 0, "spectrum_centre": 1, "spectrum_radius": 0}


def _iterative_tables(
    settings: Solver, blocks: sparse.bsr_array, scaling: np.ndarray, inertia: np.ndarray, factored: BlockFactor | None
) -> Tables:
    """Chebyshev's bound on what the inner iterations leave undone says how far they can understate an error."""
    size = blocks.shape[0]
    lowest = (inertia * np.linalg.svd(scaling, compute_uv=False)[:, -1] ** 2).min()  # that of inertia alone
    if factored:
        unscaled = block_diagonal(np.linalg.inv(scaling))
        lowest = 1 / _greatest_eigenvalue(lambda load: unscaled.T @ factored.solve(unscaled @ load), size)
    highest = _greatest_eigenvalue(lambda move: move + blocks @ move, size)
    rate = math.acosh((highest + lowest) / (highest - lowest))
    count = settings.inner_iterations
    if "inner_iterations" not in settings.model_fields_set:
        count = min(math.ceil(math.acosh(1 / INNER_ERRORS[settings.method]) / max(rate, 1e-9)), MOST_INNER_ITERATIONS)
    return {
        "order": (),
        "exactness": max(math.tanh(count * rate) * math.tanh(count * rate / 2), 1e-12),  # 1 - 1 / cosh
        "inner_iterations": count - (settings.method == "jacobi"),  # its first needs no product
        "spectrum_centre": (highest + lowest) / 2,
        "spectrum_radius": (highest - lowest) / 2,
    }


def _greatest_eigenvalue(product: Any, size: int) -> float:
    """A little over it."""
    start = np.cos(np.arange(size) ** 2.0)  # fixed, so that results repeat
    try:
        found = eigsh(LinearOperator((size, size), product, dtype=float), 1, which="LA", v0=start, tol=1e-3)[0]
    except RuntimeError as error:
        raise SingularError(str(error)) from None
    return 1.02 * float(found[0])
