"""The controller's own model of a control step: one implicit Euler step, linearised in the present pose (eq. 8).

It only predicts. Its constants are read from the simulator's element sets, and its forces are theirs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from taichi_softbody.agents.controllers._qpcc.bands import BandedSystem
from taichi_softbody.model import Model
from taichi_softbody.model.elements import corner_gradients
from taichi_softbody.physics import elasticity, muscles, viscosity

BLOCK = 64  # tets taken together, so that what is worked out for them stays in the cache
# Of a vertex's stiffness over its inertia. Up to this, float32 leaves a response within about 0.1%, in half the time.
WELL_CONDITIONED = 1e5
ROWS, COLUMNS = np.triu_indices(3)
DIAGONAL = np.equal(ROWS, COLUMNS)
_SQUARE = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # a symmetric matrix from its entries at ROWS, COLUMNS
_TO_STRAIN = np.eye(6)[_SQUARE.ravel()]  # from a matrix's nine entries to its symmetric part's six, shears doubled


@dataclass(frozen=True)
class Response:
    """Some linear measures of the next velocities, as `free + by_level @ levels + by_force @ forces.ravel()`."""

    free: np.ndarray  # (measures,)
    by_level: np.ndarray  # (measures, actuators)
    by_force: np.ndarray  # (measures, 3n), for forces in N that last the whole step


@dataclass(frozen=True)
class Pose:
    forces: np.ndarray  # (n, 3)
    strains: np.ndarray  # (tets, 12, 6), in the deformed pose, so that no rigid motion is resisted (Nesme et al. 2005)
    fibre_strains: np.ndarray  # (tets, 12, 6): Green's, on which the fibres' stress does its work


class Block(NamedTuple):
    tets: slice
    actuators: np.ndarray  # those that reach these tets
    pulls: np.ndarray  # (actuators, 6 tets): the stress of each at full activation


class LinearModel:
    def __init__(self, model: Model, dt: float) -> None:
        sets = {energy.law: energy for energy in model.energies}
        solid, fibres = sets[elasticity.solid], sets[muscles.polyline_fibres]
        self.dt, self.masses, self.tets, self.weights = dt, model.masses, model.tets, model.weights
        B = np.zeros((len(self.tets), 3, 3))
        B[:, ROWS, COLUMNS] = solid.constants[:, :6]
        self._gradients, self._moduli = corner_gradients(B), solid.constants[:, 6:].T
        self._passive = np.ascontiguousarray(fibres.constants[:, 6:][:, muscles.PACKED])
        self._drive = sparse.csr_array(fibres.drive)
        self._dofs = (3 * self.tets[:, :, None] + np.arange(3)).reshape(-1, 12)

        lame, damping = self._moduli.T / [2, 3], np.zeros((len(self.tets), 3))
        if damped := sets.get(viscosity.rayleigh):
            number = {tuple(tet): index for index, tet in enumerate(self.tets.tolist())}
            h = model.scene.solver._implicit_step
            damping[[number[tuple(tet)] for tet in damped.corners.tolist()]] = damped.constants[:, 6:] * h
        shear, bulk = (dt * dt * lame + dt * damping[:, :2]).T[:, :, None, None]
        moduli = shear * np.diag(1.0 + DIAGONAL) + bulk * np.outer(DIAGONAL, DIAGONAL), dt * dt * self._passive
        self._inertia = (self.masses + dt * np.bincount(self.tets.ravel(), damping[:, 2].repeat(4))).repeat(3)
        stiffest = (moduli[0] + moduli[1]).max(axis=(1, 2))[:, None] * (self._gradients**2).sum(axis=2)
        ratios = np.bincount(self.tets.ravel(), stiffest.ravel()) / self._inertia[::3]
        self._precision = np.float32 if ratios.max() < WELL_CONDITIONED else np.float64
        self._isotropic, self._anisotropic = (own.astype(self._precision) for own in moduli)
        self._stiffness = np.empty((len(self.tets), 12, 12), self._precision)
        self._blocks = [self._block(first) for first in range(0, len(self.tets), BLOCK)]
        self._system = BandedSystem(model.body.vertices, self.tets)

    def _block(self, first: int) -> Block:
        drive = self._drive[6 * first : 6 * (first + BLOCK)]
        actuators = np.unique(drive.indices)
        return Block(slice(first, first + BLOCK), actuators, drive[:, actuators].T.toarray().astype(self._precision))

    def pose(self, positions: np.ndarray) -> Pose:
        """The forces with every muscle relaxed, and how each tet's strains change with its corners."""
        F = positions[self.tets].transpose(0, 2, 1) @ self._gradients
        Ft = np.ascontiguousarray(F.transpose(0, 2, 1))
        G, C = Ft @ F, np.ascontiguousarray(elasticity.cofactor(F.transpose(1, 2, 0)).transpose(2, 0, 1))
        invariants = np.einsum("tii->t", G), np.einsum("tij,tij->t", C, C), np.einsum("ti,ti->t", F[:, 0], C[:, 0])
        (k_p, k_v), J, basis = self._moduli, invariants[2], np.array([F, F @ G, C])
        turn = elasticity.rotation_weights(*invariants)
        k_D = k_v * elasticity.soundness(J)
        blend = -(k_p + k_v - k_D) * turn - k_D * elasticity.volume_weights(*invariants)
        blend[0] += k_p + k_v
        stretch = Ft @ np.einsum("kt,ktij->tij", turn, basis)
        strain = (stretch - np.eye(3)).reshape(-1, 9) @ _TO_STRAIN
        stress = np.einsum("kt,ktij->tij", blend, basis)
        stress += F @ np.einsum("tij,tj->ti", self._passive, strain)[:, _SQUARE]
        deformed = (
            self._gradients @ C.transpose(0, 2, 1) / np.sqrt(np.maximum(J, viscosity.LEAST_VOLUME))[:, None, None]
        )
        forces = self._forces(self._gradients @ np.ascontiguousarray(stress.transpose(0, 2, 1)))
        return Pose(forces, self._strains(np.eye(3)[None], deformed), self._strains(F, self._gradients))

    def _forces(self, corners: np.ndarray) -> np.ndarray:
        """(n, 3), from the energy's gradient by each tet's corners."""
        return -np.bincount(self._dofs.ravel(), corners.ravel(), len(self._inertia)).reshape(-1, 3)

    def _strains(self, axes: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """(tets, 12, 6): the symmetric part of axes' u' gradients, for each entry of the corners' displacements u."""
        along = (axes.reshape(-1, 3) @ _TO_STRAIN.reshape(3, 18)).reshape(-1, 3, 3, 6)
        return (gradients @ along.transpose(0, 2, 1, 3).reshape(-1, 3, 18)).reshape(-1, 12, 6)

    def muscle_forces(self, pose: Pose, levels: np.ndarray) -> np.ndarray:
        """(n, 3): what these levels add to the relaxed forces (eq. 6)."""
        return self._forces(np.einsum("tij,tj->ti", pose.fibre_strains, (self._drive @ levels).reshape(-1, 6)))

    def respond(self, pose: Pose, velocities: np.ndarray, forces: np.ndarray, measures: np.ndarray) -> Response:
        """For `measures` (any, 3n), under `forces` besides weight. The matrix is symmetric: it is solved for those."""
        fibre_strains = pose.fibre_strains.astype(self._precision)
        for part, _, _ in self._blocks:
            flesh, fibres = pose.strains[part].astype(self._precision), fibre_strains[part]
            stresses = np.concatenate([flesh @ self._isotropic[part], fibres @ self._anisotropic[part]], axis=2)
            strains = np.concatenate([flesh.transpose(0, 2, 1), fibres.transpose(0, 2, 1)], axis=1)
            np.matmul(stresses, np.ascontiguousarray(strains), out=self._stiffness[part])
        by_force = self.dt * self._system.solve(self._inertia, self._stiffness, measures)
        by_level = np.zeros((self._drive.shape[1], len(measures)))
        for part, actuators, pulls in self._blocks:
            strained = fibre_strains[part].transpose(0, 2, 1) @ by_force.take(self._dofs[part], axis=0)
            by_level[actuators] -= pulls @ strained.reshape(-1, len(measures))
        by_force = by_force.astype(float)
        known = self.masses[:, None] * velocities / self.dt + pose.forces + self.weights + forces
        return Response(known.ravel() @ by_force, by_level.T, by_force.T)
