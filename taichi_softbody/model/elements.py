"""Element sets: a law, with the corners and constants of every element that obeys it. The solver runs any set."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.topology import triangle_areas
from taichi_softbody.model.cords import FibreTable
from taichi_softbody.physics import elasticity, flotation, muscles, water
from taichi_softbody.physics.algebra import Law
from taichi_softbody.scene.schema._scene import Water

_FEW_POINTS = 4


@dataclass(frozen=True)
class _Scaling:
    """Which of a law's inputs each of an environment's parameters acts on."""

    stiffness: tuple[int, ...] = ()  # the constants that it multiplies
    muscle: tuple[int, ...] = ()
    density: tuple[int, ...] = ()
    lightness: tuple[int, ...] = ()  # those that the density divides
    drive: bool = False  # whether the muscles' strength multiplies the drive
    if_driven: bool = False  # whether it takes the place of the stiffness in an element that is a muscle
    friction: tuple[int, ...] = ()  # the shared constants that it multiplies
    gravity: int | None = None  # the first of the three shared constants that it replaces
    current: int | None = None


@dataclass(frozen=True)
class ElementSet:
    law: Law
    corners: np.ndarray  # (elements, corners)
    constants: np.ndarray  # (elements, any)
    shared: np.ndarray = field(default_factory=lambda: np.zeros(0))
    drive: sparse.csr_array | None = None  # (elements * drives, actuators): each element's drive from the levels
    # (elements, corners, corners): a bound on the energy's curvature along x, y or z. The solver finds the curvature at
    # rest from the law, and needs this only where the law has no derivative there.
    stiffness: np.ndarray | None = None
    dimensions: int = 3  # of the vectors that its law sees
    reacts: bool = False  # whether its law reads the net force. It may then push only its first corner.
    internal: bool = False  # whether each element's forces have no net force or torque, which the solver then enforces
    _scaling: _Scaling = field(default_factory=_Scaling)

    @property
    def num_drives(self) -> int:
        return 0 if self.drive is None else self.drive.shape[0] // len(self.corners)


def _edges(dimensions: int) -> np.ndarray:
    """The edges from an element's first corner are x' times this."""
    return np.vstack([-np.ones(dimensions), np.eye(dimensions)])


def corner_gradients(B: np.ndarray) -> np.ndarray:
    """(elements, corners, dimensions): F is x' times this, with B from `rest_frames`."""
    return _edges(B.shape[1]) @ B


def rest_frames(vertices: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For tets or triangles: axes Q and a triangular B, such that the rest edges are Q / B, and the volume or area."""
    dimensions = cells.shape[1] - 1
    Q, upper = np.linalg.qr(vertices[cells].transpose(0, 2, 1) @ _edges(dimensions))
    signs = np.sign(np.diagonal(upper, axis1=1, axis2=2))
    upper *= signs[:, :, None]
    return Q * signs[:, None, :], np.linalg.inv(upper), np.linalg.det(upper) / math.factorial(dimensions)


def fibre_tension(
    Q: np.ndarray, B: np.ndarray, volume: np.ndarray, passive: np.ndarray, fibres: FibreTable, num_actuators: int
) -> tuple[sparse.csr_array, np.ndarray]:
    """The drive and stiffness of elements with tension fibres. `passive` bounds the curvature in F without those."""
    count, dimensions = B.shape[:2]
    upper, owner = np.triu_indices(dimensions), fibres.element
    size, m = len(upper[0]), np.einsum("fij,fi->fj", Q[owner], fibres.direction)
    tension = (fibres.stiffness * fibres.weight * volume[owner])[:, None, None] * m[:, :, None] * m[:, None, :]
    places = (size * owner[:, None] + np.arange(size)).ravel(), fibres.actuator.repeat(size)
    drive = sparse.csr_array((tension[:, *upper].ravel(), places), (size * count, num_actuators))
    greatest = passive[:, None, None] * np.eye(dimensions)
    np.add.at(greatest, owner, tension)
    gradients = corner_gradients(B)
    return drive, gradients @ greatest @ gradients.transpose(0, 2, 1)


def solid_set(
    vertices: np.ndarray, tets: np.ndarray, moduli: np.ndarray, fibres: FibreTable, num_actuators: int
) -> ElementSet:
    """Tets with moduli (k_p, k_v), and the fibres in them that follow the tension law."""
    Q, B, volume = rest_frames(vertices, tets)
    moduli = moduli * volume[:, None]
    drive, stiffness = fibre_tension(Q, B, volume, moduli.sum(axis=1), fibres, num_actuators)
    constants = np.hstack([B[:, *np.triu_indices(3)], moduli])
    scaling = _Scaling(stiffness=(6, 7), drive=True)
    return ElementSet(
        elasticity.solid, tets, constants, drive=drive, stiffness=stiffness, internal=True, _scaling=scaling
    )


def length_fibre_set(
    vertices: np.ndarray, tets: np.ndarray, fibres: FibreTable, num_actuators: int, thickness: np.ndarray | None = None
) -> ElementSet:
    """Given a `thickness` for each, the elements are triangles."""
    corners = tets[fibres.element]
    Q, B, volume = rest_frames(vertices, corners)
    weights = np.einsum("fij,fkj,fk->fi", B, Q, fibres.direction)
    k = fibres.stiffness * volume * (1 if thickness is None else thickness[fibres.element])
    gradient = weights @ _edges(B.shape[1]).T
    drive = sparse.csr_array((fibres.weight, (np.arange(len(k)), fibres.actuator)), (len(k), num_actuators))
    stiffness = k[:, None, None] * gradient[:, :, None] * gradient[:, None, :]
    constants, scaling = np.column_stack([weights, k]), _Scaling(muscle=(weights.shape[1],))
    return ElementSet(
        muscles.length_fibre, corners, constants, drive=drive, stiffness=stiffness, internal=True, _scaling=scaling
    )


def areas_per_mass(vertices: np.ndarray, surface: np.ndarray, masses: np.ndarray) -> np.ndarray:
    areas = triangle_areas(vertices, surface)
    return np.bincount(surface.ravel(), areas.repeat(3) / 3, len(vertices)) / masses


def water_set(surface: np.ndarray, medium: Water, yielding: np.ndarray | None = None) -> ElementSet:
    """`yielding` is the time step times each face's area per mass. Give it for bodies with thin parts."""
    constants = np.zeros((len(surface), 0)) if yielding is None or medium.law != "lift" else yielding[:, None]
    law, shared = water.lift, np.array([medium.density, *medium.current])
    if medium.law == "thrust":
        law = water.thrust
        # Each point costs time on every face, and each count of them a kernel.
        size = _FEW_POINTS if max(len(medium.drag), len(medium.thrust)) <= _FEW_POINTS else water.CURVE_POINTS
        shared = np.concatenate([shared, water.pack_curve(medium.drag, size), water.pack_curve(medium.thrust, size)])
    wetted = flotation.below_surface(law) if medium.surface else law
    return ElementSet(wetted, surface, constants, shared, _scaling=_Scaling(lightness=(0,), current=1))


def emerged_set(cells: np.ndarray, volumes: np.ndarray, medium: Water, gravity: tuple[float, ...]) -> ElementSet:
    """Tets or triangles, which lose their buoyancy as they leave the water."""
    displaced = medium.density * volumes[:, None]
    return ElementSet(flotation.emerged_weight, cells, displaced, np.array(gravity), _scaling=_Scaling(gravity=0))
