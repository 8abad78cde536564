"""The constant tables that the kernels read."""

import numpy as np
from scipy import sparse

from taichi_softbody._progress import working
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.system import SingularError
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.adjoint.tape import tape_tables
from taichi_softbody.solver.collision.tables import contact_tables
from taichi_softbody.solver.layout import Tables
from taichi_softbody.solver.linear.frames import Frames
from taichi_softbody.solver.linear.tables import solve_tables

# For a GPU, each vertex gathers its shares of these three kinds of force apart.
INTERNAL, EXTERNAL, WATER = range(3)


def checked_solve_tables(system: Assembly, settings: Solver, frames: Frames | None = None) -> Tables:
    try:
        with working(f"factorising the matrix of {system.num_vertices:,} vertices"):
            return solve_tables(system, settings, frames)
    except SingularError:
        message = "a body is too light for its stiffness or damping at this time step: check their units and the rate"
        raise scene_error(system.creature.scene, ("solver",), message) from None


def build_tables(system: Assembly, settings: Solver, solve: Tables | None = None, *, moving: bool = False) -> Tables:
    """`solve` has the tables of the global solve, if they are known."""
    with working("preparing the solver's tables"):
        solve = solve or checked_solve_tables(system, settings)
        contacts, elements = contact_tables(system, moving=moving), _element_tables(system)
    water = system.creature.scene.medium.water
    current = water.current if water else (0, 0, 0)
    return {
        "h": settings._implicit_step,
        "damping": settings._damping ** (1 / settings._stages),
        "tolerance": settings.tolerance,
        "most_iterations": settings.iterations if settings.is_fixed else settings.max_iterations,
        "fixed": settings.is_fixed,
        "most_slip": solve["slip_in_gaps"] * (contacts["body_gap"] or contacts["gap"]),
        **tape_tables(system.creature.body_length, solve["ratio"]),
        "vertices": system.num_vertices,
        "implicit_steps": settings.substeps * settings._stages,
        **dict(zip(("current_x", "current_y", "current_z"), current, strict=True)),
        **elements,
        **solve,
        **contacts,
    }


def element_sets(system: Assembly) -> tuple[ElementSet, ...]:
    return (*system.energies, system.water) if system.water else system.energies


def _element_tables(system: Assembly) -> Tables:
    """Each element has its corners and its drive's row in `indices`.

    A drive's columns beyond the actuators are parameters, which are numbered from -1 down.
    For the GPU, `shares` lists the places in `indices` of each vertex, for one kind of force after another.
    """
    zero_rows = max(elements.num_drives for elements in element_sets(system))  # for elements that nothing drives
    indices: list[np.ndarray] = []
    constants: list[np.ndarray] = []
    actuators = system.creature.num_actuators
    sources = max([actuators, *(own.drive.shape[1] for own in element_sets(system) if own.drive is not None)])
    sets, owners, drives = [], [], [sparse.csr_array((zero_rows, sources))]
    reactions, unshared = 0, (WATER + 1) * system.num_vertices
    for elements in element_sets(system):
        order = np.argsort(elements.corners.min(axis=1), kind="stable")  # neighbours in turn, for the cache
        drive_rows, width = np.zeros(len(order), int), elements.num_drives
        if elements.drive is not None and elements.drive.nnz:
            driven = np.diff(elements.drive.indptr[::width])[order] > 0
            drive_rows[driven] = sum(part.shape[0] for part in drives) + width * np.arange(driven.sum())
            drives.append(elements.drive[(width * order[driven, None] + np.arange(width)).ravel()])
        sets.append((len(order), sum(map(len, indices)), sum(map(len, constants)), reactions))
        reactions += len(order) * elements.reacts
        indices.append(np.column_stack([elements.corners[order], drive_rows]).ravel())
        constants += [elements.shared, elements.constants[order].ravel()]
        kind = WATER if elements is system.water else INTERNAL if elements.internal else EXTERNAL
        shifted = elements.corners[order] + (unshared if elements.reacts else kind * system.num_vertices)
        owners.append(np.column_stack([shifted, np.full(len(order), unshared)]).ravel())
    drive, owner = sparse.vstack(drives, format="csr"), np.concatenate(owners)
    return {
        "sets": sets,
        "indices": np.concatenate(indices),
        "constants": np.concatenate(constants),
        "drive_starts": drive.indptr,
        "drive_actuators": np.where(drive.indices < actuators, drive.indices, actuators - 1 - drive.indices),
        "parameters": sources - actuators,
        "drive_gains": drive.data,
        "shares": np.argsort(owner, kind="stable"),
        "share_starts": np.searchsorted(np.sort(owner), np.arange(unshared + 1)),
    }
