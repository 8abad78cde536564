"""Element sets: a law, with the corners and constants of every element that obeys it.

To add an energy, write its law in physics/ and a function here that makes its set. The solver runs any set.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from taichi_softbody.model.cords import FibreTable
from taichi_softbody.physics import elasticity, muscles, water
from taichi_softbody.physics.algebra import Law
from taichi_softbody.scene.schema import Water

_UPPER = np.triu_indices(3)
_EDGES = np.array([[-1, -1, -1], [1, 0, 0], [0, 1, 0], [0, 0, 1]])  # a tet's edge matrix is x' _EDGES


@dataclass(frozen=True)
class ElementSet:
    law: Law
    corners: np.ndarray  # (elements, corners)
    constants: np.ndarray  # (elements, any)
    shared: np.ndarray = field(default_factory=lambda: np.zeros(0))
    drive: sparse.csr_array | None = None  # (elements * drives, actuators): each element's drive from the levels
    # (elements, corners, corners). Its share of the constant matrix, which must be at least the energy's curvature
    # along x, y or z in any pose and at any excitation.
    stiffness: np.ndarray | None = None

    @property
    def num_drives(self) -> int:
        return 0 if self.drive is None else self.drive.shape[0] // len(self.corners)


def _rest_frames(vertices: np.ndarray, tets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each tet's rotation Q and triangular B, such that its rest edges are Q / B, and its volume."""
    Q, upper = np.linalg.qr(vertices[tets].transpose(0, 2, 1) @ _EDGES)
    signs = np.sign(np.diagonal(upper, axis1=1, axis2=2))
    upper *= signs[:, :, None]
    return Q * signs[:, None, :], np.linalg.inv(upper), np.linalg.det(upper) / 6


def solid_set(
    vertices: np.ndarray, tets: np.ndarray, moduli: np.ndarray, fibres: FibreTable, num_actuators: int
) -> ElementSet:
    """Tets with moduli (k_p, k_v), and the fibres in them that follow the tension law."""
    Q, B, volume = _rest_frames(vertices, tets)
    moduli = moduli * volume[:, None]
    m = np.einsum("fij,fi->fj", Q[fibres.tet], fibres.direction)
    tension = (fibres.stiffness * fibres.weight * volume[fibres.tet])[:, None, None] * m[:, :, None] * m[:, None, :]
    rows, columns = 6 * fibres.tet[:, None] + np.arange(6), fibres.actuator.repeat(6)
    drive = sparse.csr_array((tension[:, *_UPPER].ravel(), (rows.ravel(), columns)), (6 * len(tets), num_actuators))
    greatest = moduli.sum(axis=1)[:, None, None] * np.eye(3)
    np.add.at(greatest, fibres.tet, tension)
    gradients = _EDGES @ B
    stiffness = gradients @ greatest @ gradients.transpose(0, 2, 1)
    return ElementSet(elasticity.solid, tets, np.hstack([B[:, *_UPPER], moduli]), drive=drive, stiffness=stiffness)


def length_fibre_set(vertices: np.ndarray, tets: np.ndarray, fibres: FibreTable, num_actuators: int) -> ElementSet:
    corners = tets[fibres.tet]
    Q, B, volume = _rest_frames(vertices, corners)
    weights = np.einsum("fij,fkj,fk->fi", B, Q, fibres.direction)
    k, gradient = fibres.stiffness * volume, weights @ _EDGES.T
    drive = sparse.csr_array((fibres.weight, (np.arange(len(k)), fibres.actuator)), (len(k), num_actuators))
    stiffness = k[:, None, None] * gradient[:, :, None] * gradient[:, None, :]
    return ElementSet(muscles.length_fibre, corners, np.column_stack([weights, k]), drive=drive, stiffness=stiffness)


def water_set(surface: np.ndarray, medium: Water) -> ElementSet:
    law, shared = water.lift, np.array([medium.density, *medium.current])
    if medium.law == "thrust":
        law = water.thrust
        shared = np.concatenate([shared, water.pack_curve(medium.drag), water.pack_curve(medium.thrust)])
    return ElementSet(law, surface, np.zeros((len(surface), 0)), shared)
