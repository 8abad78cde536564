"""Every array that the step kernel sees, and how a Model fills them.

They are NumPy arrays, which the CPU back end uses in place. A vector with a value per vertex has 3n rows: x, y and z
of the first vertex, and so on. Each row of state or scratch is a SIMD vector with one environment in each lane.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from taichi_softbody.backend import ti
from taichi_softbody.geometry.topology import area_vectors
from taichi_softbody.model import Model
from taichi_softbody.model.bvh import build_bvh
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.system import factorise, jacobi_spectrum, system_matrix
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver import acceleration
from taichi_softbody.solver.forces import WIDTH, scratch_size
from taichi_softbody.solver.probes import CONTACT_COLUMNS, CONTACTS_PER_VERTEX
from taichi_softbody.solver.tracing import TracedLaw

Arrays = dict[str, Any]

# Unused rows between the threads' busiest memory. Without them, one core prefetches what the other is writing.
_APART = 128

# (groups, rows, lanes): all that one step hands to the next. At rest, everything but x is zero.
STATE = (
    "x",
    "v",
    "kick",  # how far weight and water moved each vertex off its course, in the last step
    "correction",  # and how far elasticity and contact did
    "clearance",  # per probe
    "contact_force",  # per probe
    "boldness",  # one row: how many times its own mass a contact has been found to move, less 1
)
# (groups, rows, lanes): the step's input, and one row that is finite if all positions and velocities are
_EXCHANGED = ("activation", "checksum")
# (threads, rows, lanes)
_SCRATCH = ("residual", "direction", "move", "search", "product", "water", "drive", "start", "travel")
# The rest, by number of dimensions. Scalars have none.
_FLOATS = {
    0: ("h", "damping", "translation_compliance", "gap"),
    1: ("inertia", "free", "weights", "constants", "drive_gains", "values", "inverse_pivots"),
    2: ("outer_weights", "inner_weights", "triangles", "bounds"),
    3: ("contacts",),
}
_INTEGERS = {
    0: ("num_envs", "rows", "substeps", "inner_iterations", "vertex_probes"),
    1: ("indices", "drive_starts", "drive_actuators", "row_starts", "columns", "order", "next_group"),
    2: ("sets", "contact_count", "probes", "links"),
    3: ("contact_owners",),
}
_PLAIN = [
    (name, dimensions, taichi_type, numpy_type)
    for dimensions in range(4)  # Taichi needs a pack's scalars to come first
    for names, taichi_type, numpy_type in [(_FLOATS, ti.f32, np.float32), (_INTEGERS, ti.i32, np.int32)]
    for name in names[dimensions]
]


@dataclass(frozen=True)
class Plan:
    """What the kernel is compiled for."""

    lanes: int  # environments per group: 1 or WIDTH
    threaded: bool
    method: str
    energies: tuple[TracedLaw, ...]
    water: TracedLaw | None
    contact: bool

    @property
    def wet(self) -> bool:
        return self.water is not None

    @property
    def Lanes(self) -> Any:
        return ti.types.vector(self.lanes, ti.f32)


@cache
def pack_type(lanes: int) -> Any:
    plain = {name: ti.types.ndarray(kind, dimensions) if dimensions else kind for name, dimensions, kind, _ in _PLAIN}
    in_lanes = ti.types.ndarray(ti.types.vector(lanes, ti.f32), 2)
    carried = ti.types.ndarray(ti.types.vector(WIDTH, ti.f32), 2)  # from one stage of a law to the next
    return ti.types.argpack(**plain, **dict.fromkeys((*STATE, *_EXCHANGED, *_SCRATCH), in_lanes), carried=carried)


def allocate(model: Model, settings: Solver, plan: Plan, num_envs: int, threads: int) -> Arrays:
    """The members of the pack, in its order."""
    n, h = len(model.vertices), 1 / (settings.control_rate * settings.substeps)
    inertia = model.masses / h**2
    drive, tables = _element_tables(model)
    tables |= _solve_tables(model, settings, inertia) | _obstacle_tables(model)
    num_probes = len(tables["probes"])
    most_contacts = plan.lanes * (num_probes + (CONTACTS_PER_VERTEX - 1) * n) * plan.contact
    tables |= {
        "h": h,
        "damping": settings.damping,
        "outer_weights": acceleration.outer_weights(settings.iterations),
        "num_envs": num_envs,
        "rows": 3 * n,
        "substeps": settings.substeps,
        "inertia": inertia.repeat(3),
        "free": model.free.repeat(3),
        "weights": model.weights.ravel(),
        "next_group": [0],
        "contact_count": np.zeros((threads, _APART)),
        "contacts": np.zeros((threads, most_contacts, CONTACT_COLUMNS), np.float32),
        "contact_owners": np.zeros((threads, most_contacts, 2), np.int32),
    }
    arrays: Arrays = {
        name: np.ascontiguousarray(tables[name], kind) if dimensions else kind(tables[name])
        for name, dimensions, _, kind in _PLAIN
    }
    laws = [law for law in (*plan.energies, plan.water) if law]
    rows = {
        "clearance": num_probes,
        "contact_force": 3 * num_probes,
        "boldness": 1,
        "checksum": 1,
        "activation": model.num_actuators,
        "water": 4 * n,
        "drive": drive,
        "travel": n,
    }
    groups = -(-num_envs // plan.lanes)
    for name in (*STATE, *_EXCHANGED, *_SCRATCH):
        arrays[name] = _aligned_zeros(threads if name in _SCRATCH else groups, rows.get(name, 3 * n), plan.lanes)
    arrays["carried"] = _aligned_zeros(threads, _APART + max(scratch_size(law, plan.lanes == 1) for law in laws), WIDTH)
    return arrays


def _aligned_zeros(owners: int, rows: int, lanes: int) -> np.ndarray:
    """The kernel's vector loads fault unless each vector starts at a multiple of its size."""
    size = owners * rows * lanes
    memory = np.zeros(size + lanes, np.float32)
    start = -memory.ctypes.data // 4 % lanes
    return memory[start : start + size].reshape(owners, rows, lanes)


def element_sets(model: Model) -> tuple[ElementSet, ...]:
    return (*model.energies, model.water) if model.water else model.energies


def _element_tables(model: Model) -> tuple[int, Arrays]:
    """The number of drive rows, and the tables. Each element has its corners and its drive's row in `indices`."""
    zero_rows = max(elements.num_drives for elements in element_sets(model))  # for elements that nothing drives
    indices: list[np.ndarray] = []
    constants: list[np.ndarray] = []
    sets, drives = [], [sparse.csr_array((zero_rows, model.num_actuators))]
    for elements in element_sets(model):
        order = np.argsort(elements.corners.min(axis=1), kind="stable")  # neighbours in turn, for the cache
        drive_rows, width = np.zeros(len(order), int), elements.num_drives
        if elements.drive is not None:
            driven = np.diff(elements.drive.indptr[::width])[order] > 0
            drive_rows[driven] = sum(part.shape[0] for part in drives) + width * np.arange(driven.sum())
            drives.append(elements.drive[(width * order[driven, None] + np.arange(width)).ravel()])
        sets.append((len(order), sum(map(len, indices)), sum(map(len, constants))))
        indices.append(np.column_stack([elements.corners[order], drive_rows]).ravel())
        constants += [elements.shared, elements.constants[order].ravel()]
    drive = sparse.vstack(drives, format="csr")
    return drive.shape[0], {
        "sets": sets,
        "indices": np.concatenate(indices),
        "constants": np.concatenate(constants),
        "drive_starts": drive.indptr,
        "drive_actuators": drive.indices,
        "drive_gains": drive.data,
    }


def _solve_tables(model: Model, settings: Solver, inertia: np.ndarray) -> Arrays:
    table = matrix = system_matrix(inertia, model.energies, model.free)
    order, pivots, inner_weights = np.zeros(0), matrix.diagonal(), np.zeros((0, 2))
    if settings.method == "cholesky":
        factor = factorise(matrix)
        order, pivots = factor.order, factor.pivots
        table = sparse.vstack([factor.lower[order], factor.lower.T.tocsr()[order[::-1]]], format="csr")
    elif settings.method == "jacobi":
        inner_weights = acceleration.chebyshev_weights(*jacobi_spectrum(matrix), settings.inner_iterations)
    table.sort_indices()
    translation = model.free.astype(float)
    return {
        "order": order,
        "row_starts": table.indptr,
        "columns": 3 * table.indices,
        "values": table.data,
        "inverse_pivots": (model.free / pivots).repeat(3),  # zero keeps a pinned vertex still
        "inner_iterations": settings.inner_iterations,
        "inner_weights": inner_weights,
        "translation_compliance": 1 / (translation @ matrix @ translation) if translation.any() else 0,
    }


def _obstacle_tables(model: Model) -> Arrays:
    """A probe's row has its three vertices. A triangle's has its corners, normal and friction."""
    probes = np.vstack([np.arange(len(model.vertices))[:, None].repeat(3, axis=1), model.surface])
    triangles = model.obstacle_vertices[model.obstacle_faces]
    normals = area_vectors(model.obstacle_vertices, model.obstacle_faces)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    counts = [len(obstacle.faces) for obstacle in model.obstacles]
    friction = np.repeat([obstacle.friction for obstacle in model.scene.obstacles], np.array(counts, int))
    bvh = build_bvh(triangles)
    return {
        "gap": model.contact_gap,
        "vertex_probes": len(model.vertices),
        "probes": probes if model.obstacles else probes[:0],
        "triangles": np.column_stack([triangles.reshape(-1, 9), normals, friction]),
        "bounds": bvh.bounds,
        "links": np.column_stack([bvh.skip, bvh.triangle]),
    }
