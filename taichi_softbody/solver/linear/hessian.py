"""The rest Hessian of any element set, from its law alone, by complex steps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.solver.tracing import TracedLaw

EXCITATION = 0.3  # the level at which the muscles enter the matrix
STEP = 1e-30
BLOCK = 8192  # elements differentiated together, times the square of their corners
_ASKEW = Rotation.from_rotvec([0.5, 0.7, 0.9]).as_matrix()


@dataclass(frozen=True)
class Hessians:
    """Each is positive semi-definite, with 3n rows."""

    passive: sparse.csr_array
    active: sparse.csr_array  # what the muscles add
    anchoring: np.ndarray  # (n,): the stiffness that resists a translation of the whole


def rest_hessians(system: Assembly) -> Hessians:
    rest, size = system.per_vertex("vertices"), 3 * system.num_vertices
    passive, active = sparse.csr_array((size, size)), sparse.csr_array((size, size))
    anchoring = np.zeros(system.num_vertices)
    for elements in system.energies:
        if elements.reacts:
            continue
        drives, everyone = _typical_drives(elements), np.arange(len(elements.corners))
        relaxed, driven = _differentiated(elements, rest, everyone, 0 * drives), np.flatnonzero(drives.any(axis=0))
        excited = _differentiated(elements, rest, driven, drives)
        own = _assembled(elements.corners, _with_eigenvalues(relaxed, keep_negative=False), size)
        added = _isotropic(_with_eigenvalues(excited - relaxed[driven], keep_negative=True))
        passive, active = passive + own, active + _assembled(elements.corners[driven], added, size)
        if not elements.internal:
            along_axes = own @ np.tile(np.eye(3), (system.num_vertices, 1))
            anchoring += np.maximum(np.trace(along_axes.reshape(-1, 3, 3), axis1=1, axis2=2) / 3, 0)
    return Hessians(passive, active, anchoring)


def rounding_forces(system: Assembly) -> np.ndarray:
    """(n, 3): a sample of the error that float32 makes in the internal forces at rest."""
    forces = np.zeros((system.num_vertices, 3))
    for elements in system.energies:
        if not elements.internal:
            continue
        turn, size = _ASKEW if elements.dimensions == 3 else np.eye(3), elements.dimensions
        rest, drives = (system.per_vertex("vertices") @ turn.T).astype(np.float32), 0 * _typical_drives(elements)
        for picked in _blocks(elements, np.arange(len(elements.corners))):
            inputs, law = _inputs(elements, rest, picked, drives), TracedLaw.of(elements)
            rough, exact = (
                law.evaluate(**{name: values.astype(kind) for name, values in inputs.items()})
                for kind in (np.float32, np.float64)
            )
            np.add.at(forces, elements.corners[picked], (rough - exact).transpose(2, 0, 1) @ turn[:size])
    return np.nan_to_num(forces, posinf=0, neginf=0)


def _blocks(elements: ElementSet, picked: np.ndarray) -> Iterator[np.ndarray]:
    size = max(BLOCK // elements.corners.shape[1] ** 2, 1)
    return (picked[first : first + size] for first in range(0, len(picked), size))


def _typical_drives(elements: ElementSet) -> np.ndarray:
    """(drives, elements). Where an element has one drive, muscles of opposite signs do not cancel."""
    if elements.drive is None:
        return np.zeros((0, len(elements.corners)))
    total = elements.drive.sum(axis=1)
    if elements.num_drives == 1:
        total = np.copysign(abs(elements.drive).sum(axis=1) + np.abs(total), total) / 2
    return EXCITATION * total.reshape(len(elements.corners), -1).T


def _inputs(elements: ElementSet, rest: np.ndarray, picked: np.ndarray, drives: np.ndarray) -> dict[str, np.ndarray]:
    x = rest[elements.corners[picked]].transpose(1, 2, 0)
    tables = {"constants": elements.constants[picked].T, "shared": elements.shared, "drive": drives[:, picked]}
    return {"x": x, "v": 0 * x, "moved": 0 * x, "net": 0 * x, **tables}


def _differentiated(elements: ElementSet, rest: np.ndarray, picked: np.ndarray, drives: np.ndarray) -> np.ndarray:
    """(picked, 3 corners, 3 corners), symmetrised. Where the law has no derivative, the set's own bound stands in."""
    law, corners = TracedLaw.of(elements), elements.corners.shape[1]
    size, parts = 3 * corners, []
    steps = 1j * STEP * np.eye(size).reshape(corners, 3, size, 1)
    for block in _blocks(elements, picked):
        inputs = _inputs(elements, rest, block, drives)
        forces = law.evaluate(**inputs | {"x": inputs["x"][:, :, None] + steps, "moved": steps})
        slopes = np.zeros((corners, 3, size, len(block)))
        slopes[: len(forces), : elements.dimensions] = -forces.imag / STEP
        parts.append(slopes.reshape(size, size, -1).transpose(2, 0, 1))
    jacobians = np.concatenate([np.zeros((0, size, size)), *parts])
    rough = ~np.isfinite(jacobians).all(axis=(1, 2))
    jacobians[rough] = 0 if elements.stiffness is None else np.kron(elements.stiffness[picked[rough]], np.eye(3))
    return (jacobians + jacobians.transpose(0, 2, 1)) / 2


def _with_eigenvalues(matrices: np.ndarray, *, keep_negative: bool) -> np.ndarray:
    """Negative eigenvalues are dropped, or kept with their sign changed."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.abs(values) if keep_negative else np.maximum(values, 0)
    return (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)


def _isotropic(matrices: np.ndarray) -> np.ndarray:
    """The mean over x, y and z, along each of them. A muscle's stiffness turns with a bend that the frames may miss."""
    return np.kron(sum(matrices[:, axis::3, axis::3] for axis in range(3)) / 3, np.eye(3))


def _assembled(corners: np.ndarray, matrices: np.ndarray, size: int) -> sparse.csr_array:
    places = (3 * corners[:, :, None] + np.arange(3)).reshape(len(corners), 3 * corners.shape[1])
    rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), (size, size))
