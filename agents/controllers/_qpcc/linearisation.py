"""The controller's own model of a control step: one implicit Euler step, linearised in the present pose (eq. 8).

It only predicts. Its constants are read from the simulator's element sets, and its forces are theirs. The tets run
along each array's last axis, because NumPy is slow at many products of small matrices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from taichi_softbody.agents.controllers._qpcc.bands import PAIRS, BandedSystem
from taichi_softbody.model import Model
from taichi_softbody.model.elements import corner_gradients
from taichi_softbody.physics import elasticity, muscles, viscosity

# Of a vertex's stiffness over its inertia. Up to this, float32 leaves a response within about 0.1%, in half the time.
WELL_CONDITIONED = 1e5
ROWS, COLUMNS = np.triu_indices(3)
SQUARE = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # a symmetric matrix from its entries at ROWS, COLUMNS
_ON_DIAGONAL = np.equal(ROWS, COLUMNS)[:, None]


@dataclass(frozen=True)
class Response:
    """Some linear measures of the next velocities, as `free + by_level @ levels + by_force @ forces.ravel()`."""

    free: np.ndarray  # (measures,)
    by_level: np.ndarray  # (measures, actuators)
    by_force: np.ndarray  # (measures, 3n), for forces in N that last the whole step


class Shape(NamedTuple):
    forces: np.ndarray  # (n, 3), with every muscle relaxed
    pulls: np.ndarray  # (actuators, 3n): what each adds to those at full activation (eq. 6)
    F: np.ndarray  # (3, 3, tets)
    # (4, 3, tets): of the corners, in the deformed pose, so that no rigid motion is resisted (Nesme et al. 2005)
    gradients: np.ndarray


class Linearisation:
    def __init__(self, model: Model, dt: float) -> None:
        sets = {energy.law: energy for energy in model.energies}
        solid, fibres = sets[elasticity.solid], sets[muscles.polyline_fibres]
        self.dt, self.masses, self.tets, self.weights = dt, model.masses, model.tets, model.weights
        B = np.zeros((len(self.tets), 3, 3))
        B[:, ROWS, COLUMNS] = solid.constants[:, :6]
        self._gradients = g = np.ascontiguousarray(corner_gradients(B).transpose(1, 2, 0))
        self._moduli = np.ascontiguousarray(solid.constants[:, 6:].T)
        self._passive = np.ascontiguousarray(fibres.constants[:, 6:].T)[muscles.PACKED]
        self._dofs = 3 * self.tets.T[:, None] + np.arange(3)[:, None]
        drive = sparse.coo_array(fibres.drive)
        self._actuators, (self._pulled, self._pulling) = drive.shape[1], self._pull_table(drive)

        lame, damping = self._moduli.T / [2, 3], np.zeros((len(self.tets), 3))
        if damped := sets.get(viscosity.rayleigh):
            number = {tuple(tet): index for index, tet in enumerate(self.tets.tolist())}
            h = model.scene.solver._implicit_step
            damping[[number[tuple(tet)] for tet in damped.corners.tolist()]] = damped.constants[:, 6:] * h
        shear, bulk = (dt * dt * lame + dt * damping[:, :2]).T
        self._inertia = (self.masses + dt * np.bincount(self.tets.ravel(), damping[:, 2].repeat(4))).repeat(3)
        stiffest = (2 * shear + bulk + dt * dt * self._passive.max(axis=(0, 1))) * (g * g).sum(axis=1)
        ratios = np.bincount(self.tets.T.ravel(), stiffest.ravel()) / self._inertia[::3]
        self._precision: type[np.floating] = np.float32 if ratios.max() < WELL_CONDITIONED else np.float64
        first, second = g[PAIRS[0]], g[PAIRS[1]]
        along = dt * dt * np.einsum("pjt,kjlmt,pmt->pklt", first, self._passive[SQUARE][:, :, SQUARE], second)
        self._shear, self._bulk, self._along = (own.astype(self._precision, "C") for own in (shear, bulk, along))
        self._system = BandedSystem(model.body.vertices, self.tets)

    def _pull_table(self, drive: sparse.coo_array) -> tuple[np.ndarray, sparse.csr_array]:
        """The pairs of an actuator and a vertex that it reaches, and a matrix from a row of F to those forces."""
        (tets, entries), count = np.divmod(drive.row, 6), len(self.tets)
        item, k, j = np.nonzero(entries[:, None, None] == SQUARE)
        tets, actuators = tets[item], drive.col[item].astype(int)
        pulled, rows = np.unique(actuators * len(self.masses) + self.tets[tets].T, return_inverse=True)
        values, columns = -drive.data[item] * self._gradients[:, j, tets], np.tile(k * count + tets, 4)
        return pulled, sparse.csr_array((values.ravel(), (rows.ravel(), columns)), (len(pulled), 3 * count))

    def shape(self, positions: np.ndarray) -> Shape:
        F = np.einsum("ait,ajt->ijt", positions.take(self._dofs), self._gradients)
        G, C = np.einsum("kit,kjt->ijt", F, F), elasticity.cofactor(F)
        invariants = G.trace(), np.einsum("ijt,ijt->t", C, C), np.einsum("it,it->t", F[0], C[0])
        (k_p, k_v), J, basis = self._moduli, invariants[2], np.array([F, _times(F, G), C])
        turn = elasticity.rotation_weights(*invariants)
        k_D = k_v * elasticity.soundness(J)
        blend = -(k_p + k_v - k_D) * turn - k_D * elasticity.volume_weights(*invariants)
        blend[0] += k_p + k_v
        stretch = np.einsum("kit,kjt->ijt", F, np.einsum("kt,kijt->ijt", turn, basis))
        strain = (stretch[ROWS, COLUMNS] + stretch[COLUMNS, ROWS] - 2 * _ON_DIAGONAL) * (1 - _ON_DIAGONAL / 2)
        stress = np.einsum("kt,kijt->ijt", blend, basis)
        stress += _times(F, np.einsum("ijt,jt->it", self._passive, strain)[SQUARE])
        corners = np.einsum("ajt,ijt->ait", self._gradients, stress)
        forces = -np.bincount(self._dofs.ravel(), corners.ravel(), len(self._inertia)).reshape(-1, 3)
        gradients = np.einsum("ajt,ijt->ait", self._gradients, C / np.sqrt(np.maximum(J, viscosity.LEAST_VOLUME)))
        return Shape(forces, self._pulls(F), F, gradients)

    def _pulls(self, F: np.ndarray) -> np.ndarray:
        pulls = np.zeros((self._actuators * len(self.masses), 3))
        for axis, row in enumerate(F):  # SciPy is slower with all three at once
            pulls[self._pulled, axis] = self._pulling @ row.ravel()
        return pulls.reshape(self._actuators, -1)

    def _stiffness(self, shape: Shape) -> np.ndarray:
        """(pairs of corners, 3, 3, tets), times the step squared, with the damping."""
        F, gradients = shape.F.astype(self._precision), shape.gradients.astype(self._precision)
        blocks = np.einsum("pilt,jlt->pijt", np.einsum("ikt,pklt->pilt", F, self._along), F)
        for block, first, second in zip(blocks, *PAIRS, strict=True):
            outer = gradients[first, :, None] * gradients[second]
            block += self._bulk * outer
            outer *= self._shear
            block += outer.transpose(1, 0, 2)
            block.reshape(9, -1)[::4] += outer.trace()
        return blocks

    def response(self, shape: Shape, velocities: np.ndarray, forces: np.ndarray, measures: np.ndarray) -> Response:
        """For `measures` (any, 3n), under `forces` besides weight. The matrix is symmetric: it is solved for those."""
        by_force = self.dt * self._system._solve_pairs(self._inertia, self._stiffness(shape), measures).astype(float)
        known = self.masses[:, None] * velocities / self.dt + shape.forces + self.weights + forces
        return Response(known.ravel() @ by_force, (shape.pulls @ by_force).T, by_force.T)


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ikt,kjt->ijt", first, second)
