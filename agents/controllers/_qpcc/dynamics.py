"""The linearised step of linearisation.py, with each tet's strains written out as matrices."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.agents.controllers._qpcc.linearisation import COLUMNS as COLUMNS
from taichi_softbody.agents.controllers._qpcc.linearisation import ROWS as ROWS
from taichi_softbody.agents.controllers._qpcc.linearisation import SQUARE, Linearisation, Shape
from taichi_softbody.agents.controllers._qpcc.linearisation import Response as Response

BLOCK = 64  # a released name, which nothing reads
DIAGONAL = np.equal(ROWS, COLUMNS)


@dataclass(frozen=True)
class Pose:
    forces: np.ndarray  # (n, 3)
    strains: np.ndarray  # (tets, 12, 6), in the deformed pose
    fibre_strains: np.ndarray  # (tets, 12, 6): Green's, on which the fibres' stress does its work


class LinearModel(Linearisation):
    def pose(self, positions: np.ndarray) -> Pose:
        """The forces with every muscle relaxed, and how each tet's strains change with its corners."""
        shape = self.shape(positions)
        return Pose(shape.forces, _strains(np.eye(3)[..., None], shape.gradients), _strains(shape.F, self._gradients))

    def muscle_forces(self, pose: Pose, levels: np.ndarray) -> np.ndarray:
        """(n, 3): what these levels add to the relaxed forces (eq. 6)."""
        return (levels @ self._shape_of(pose).pulls).reshape(-1, 3)

    def respond(self, pose: Pose, velocities: np.ndarray, forces: np.ndarray, measures: np.ndarray) -> Response:
        """For `measures` (any, 3n), under `forces` besides weight."""
        return self.response(self._shape_of(pose), velocities, forces, measures)

    def _shape_of(self, pose: Pose) -> Shape:
        flesh, fibres = (own[..., DIAGONAL].reshape(-1, 4, 3, 3) for own in (pose.strains, pose.fibre_strains))
        F = np.einsum("taij,ajt->ijt", fibres, self._gradients) / (self._gradients**2).sum(axis=0)
        return Shape(pose.forces, self._pulls(F), F, np.einsum("taii->ait", flesh))


def _strains(axes: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """(tets, 12, 6): the symmetric part of axes' u' gradients, for each entry of the corners' displacements u."""
    return np.einsum("ikt,ajt,kjs->tais", axes, gradients, np.eye(6)[SQUARE]).reshape(-1, 12, 6)
