"""The constant tables of the elements and of the global solve."""

import numpy as np
from scipy import sparse

from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.system import SingularError, factor_size, factorise, jacobi_spectrum, system_matrix
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver import acceleration
from taichi_softbody.solver.contact_tables import Tables, contact_tables
from taichi_softbody.solver.room import check_room

_BYTES_PER_FACTOR_ENTRY = 60  # at the peak: both triangles, in the factoriser's form and in ours


def build_tables(system: Assembly, settings: Solver) -> Tables:
    h = settings.time_step
    inertia = system.per_vertex("masses") / h**2
    try:
        solve = _solve_tables(system, settings, inertia)
    except SingularError:
        message = "a body is too light for its stiffness or damping at this time step: check their units and the rate"
        raise scene_error(system.creature.scene, ("solver",), message) from None
    return {
        "h": h,
        "damping": settings.damping,
        "outer_weights": acceleration.outer_weights(settings.iterations, on_ground=bool(system.creature.scene.ground)),
        "vertices": system.num_vertices,
        "substeps": settings.substeps,
        "inertia": inertia.repeat(3),
        "free": system.per_vertex("free").repeat(3),
        "weights": system.per_vertex("weights").ravel(),
        "body_starts": system.starts,
        "body_of": np.arange(len(system.bodies)).repeat(np.diff(system.starts)),
        **_element_tables(system),
        **solve,
        **contact_tables(system),
    }


def element_sets(system: Assembly) -> tuple[ElementSet, ...]:
    return (*system.energies, system.water) if system.water else system.energies


def _element_tables(system: Assembly) -> Tables:
    """Each element has its corners and its drive's row in `indices`.

    For the GPU, `shares` lists the places in `indices` of each vertex: first in the energies, and then in the water.
    """
    zero_rows = max(elements.num_drives for elements in element_sets(system))  # for elements that nothing drives
    indices: list[np.ndarray] = []
    constants: list[np.ndarray] = []
    sets, owners, drives = [], [], [sparse.csr_array((zero_rows, system.creature.num_actuators))]
    for elements in element_sets(system):
        order = np.argsort(elements.corners.min(axis=1), kind="stable")  # neighbours in turn, for the cache
        drive_rows, width = np.zeros(len(order), int), elements.num_drives
        if elements.drive is not None and elements.drive.nnz:
            driven = np.diff(elements.drive.indptr[::width])[order] > 0
            drive_rows[driven] = sum(part.shape[0] for part in drives) + width * np.arange(driven.sum())
            drives.append(elements.drive[(width * order[driven, None] + np.arange(width)).ravel()])
        sets.append((len(order), sum(map(len, indices)), sum(map(len, constants))))
        indices.append(np.column_stack([elements.corners[order], drive_rows]).ravel())
        constants += [elements.shared, elements.constants[order].ravel()]
        shifted = elements.corners[order] + system.num_vertices * (elements is system.water)
        owners.append(np.column_stack([shifted, np.full(len(order), 2 * system.num_vertices)]).ravel())
    drive, owner = sparse.vstack(drives, format="csr"), np.concatenate(owners)
    return {
        "sets": sets,
        "indices": np.concatenate(indices),
        "constants": np.concatenate(constants),
        "drive_starts": drive.indptr,
        "drive_actuators": drive.indices,
        "drive_gains": drive.data,
        "shares": np.argsort(owner, kind="stable"),
        "share_starts": np.searchsorted(np.sort(owner), np.arange(2 * system.num_vertices + 1)),
    }


def _solve_tables(system: Assembly, settings: Solver, inertia: np.ndarray) -> Tables:
    free = system.per_vertex("free")
    table = matrix = system_matrix(inertia, system.energies, free)
    order, pivots, inner_weights = np.zeros(0), matrix.diagonal(), np.zeros((settings.inner_iterations, 2))
    if settings.method == "cholesky":
        what = f"the Cholesky factor of {len(free):,} vertices"
        check_room(_BYTES_PER_FACTOR_ENTRY * factor_size(matrix), what, "use the solver cg, or a coarser mesh")
        factor = factorise(matrix)
        order, pivots = factor.order, factor.pivots
        table = sparse.vstack([factor.lower[order], factor.lower.T.tocsr()[order[::-1]]], format="csr")
    elif settings.method == "jacobi":
        inner_weights = acceleration.chebyshev_weights(*jacobi_spectrum(matrix), settings.inner_iterations)
    table.sort_indices()
    resistance = np.add.reduceat(free * (matrix @ free.astype(float)), system.starts[:-1])
    return {
        "order": order,
        "row_starts": table.indptr,
        "columns": 3 * table.indices,
        "values": table.data,
        "inverse_pivots": (free / pivots).repeat(3),  # zero keeps a pinned vertex still
        "inner_weights": inner_weights,
        "translation_compliance": 1 / np.where(resistance > 0, resistance, np.inf),
    }
