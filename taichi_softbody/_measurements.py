"""Stress and energy, in float64, from the same laws that the kernels run. They cost nothing until asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from taichi_softbody.model._scaled import Cells
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.physics import _actuators, _quadratic, flotation, shells, springs, viscosity
from taichi_softbody.solver.tracing import TracedLaw

BLOCK = 16384  # elements times environments that are evaluated together, to stay in the cache
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LOADS = _actuators.cable, _actuators.pressure, _quadratic.pressure  # they act on the material, and are no part of it
_BUOYANCY = flotation.emerged_weight, _quadratic.body_force(flotation.emerged_weight)
_DAMPING = viscosity.rayleigh, _quadratic.mixed_rayleigh
_SPRINGS = springs.hooke, springs.strain


@dataclass(frozen=True, eq=False)
class MechanicalEnergy:
    """That of the creature and the props together, in J. Each has shape (num_envs,).

    Attributes:
        kinetic: Of every vertex.
        elastic: Stored in the material and the springs, as they would be with every actuator relaxed.
        gravitational: Of the weight less the buoyancy, from the world's origin.
    """

    kinetic: np.ndarray
    elastic: np.ndarray
    gravitational: np.ndarray

    @property
    def total(self) -> np.ndarray:
        """Their sum."""
        return self.kinetic + self.elastic + self.gravitational


class Gauges:
    """`system` is the one that the kernels run. Nodes are (environments, nodes, 3), and `sources` are its drives'."""

    def __init__(self, cells: Cells, system: Assembly) -> None:
        self._cells, self._rest = cells, system.per_vertex("vertices")
        plain = zip(cells.stepped.energies, system.energies, strict=True)
        self._sets = [(own.law, elements, TracedLaw.of(elements)) for own, elements in plain if not own.reacts]
        self._shares: dict[int, Any] = {}

    def stress(self, x: np.ndarray, moved: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """(environments, the creature's cells, 3, 3): each one's mean Cauchy stress, from the virial of its forces."""
        count = self._cells.counts[0]
        virial = np.zeros((count, len(x), 3, 3))
        for number, (law, elements, traced) in enumerate(self._sets):
            if law in (*_LOADS, *_BUOYANCY, *_SPRINGS, shells.hinge) or not (elements.internal or law in _DAMPING):
                continue
            if number not in self._shares:
                self._shares[number] = self._cells.shares(elements)[:, :count].T
            own, size = np.zeros((len(elements.corners), len(x), 3, 3)), elements.dimensions
            for rows, inputs in _blocks(elements, x, sources):
                steps = _at_corners(moved, elements.corners[rows])
                forces = traced.evaluate(**inputs | {"moved": steps - steps.mean(axis=0)})
                arms = (inputs["x"] - inputs["x"].mean(axis=0))[: len(forces), :size]
                own[rows, :, :size, :size] = -np.einsum("cine,cjne->enij", forces, arms)
            virial += (self._shares[number] @ own.reshape(len(own), -1)).reshape(virial.shape)
        with np.errstate(all="ignore"):
            return (virial + virial.swapaxes(2, 3)).swapaxes(0, 1) / (2 * self._volumes(x)[..., None, None])

    def stored(self, x: np.ndarray, sources: np.ndarray, *, buoyancy: bool = False) -> np.ndarray:
        """(environments, nodes): the work that brings each element from rest to its shape, shared among its corners.

        It is that of the elastic sets, or that of the buoyancy which is lost above the water.
        """
        energies = np.zeros(x.shape[1::-1])
        for law, elements, traced in self._sets:
            if law in (*_LOADS, *_DAMPING) or (law in _BUOYANCY) != buoyancy:
                continue
            for rows, inputs in _blocks(elements, x, sources):
                now, rest = inputs["x"], _at_corners(self._rest[None], elements.corners[rows])
                if law in _SPRINGS:
                    rest = np.multiply.outer([[0, 0, 0], [1, 0, 0]], elements.constants[None, rows, 2])
                if buoyancy:  # from just under the water
                    rest = now - np.maximum(now[:, 1].max(axis=0), 0) * np.array([0, 1, 0])[:, None, None]
                start = _aligned(rest, now, elements.dimensions) if elements.internal else rest
                work = np.zeros(now.shape[2:])
                for point, weight in zip((_POINTS + 1) / 2, _WEIGHTS / 2, strict=True):
                    forces = traced.evaluate(**inputs | {"x": start + point * (now - start)})
                    work -= weight * (forces * (now - start)[: len(forces), : elements.dimensions]).sum(axis=(0, 1))
                np.add.at(energies, elements.corners[rows], work.T[:, None] / elements.corners.shape[1])
        return energies.T

    def _volumes(self, x: np.ndarray) -> np.ndarray:
        """Of the creature's cells, now. A triangle keeps its thickness."""
        given, stepped = self._cells.given.creature, self._cells.stepped.creature
        edges = x[:, stepped.tets[:, 1:]] - x[:, stepped.tets[:, :1]]
        parts = np.einsum("etx,etx->et", edges[..., 0, :], np.cross(edges[..., 1, :], edges[..., 2, :])) / 6
        sides = x[:, given.body.triangles[:, 1:]] - x[:, given.body.triangles[:, :1]]
        areas = np.linalg.norm(np.cross(sides[..., 0, :], sides[..., 1, :]), axis=2) / 2
        tets = parts.reshape(len(x), len(given.tets), -1).sum(axis=2) if len(given.tets) else parts
        return np.hstack([tets, areas * given.body.thickness])


def _at_corners(nodes: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """(corners, 3, environments, elements)."""
    return np.ascontiguousarray(nodes[:, corners].transpose(2, 3, 0, 1), float)


def _blocks(elements: ElementSet, x: np.ndarray, sources: np.ndarray) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """Some of a set's elements, and their law's inputs when still."""
    count, size = len(elements.corners), max(BLOCK // len(x), 1)
    drives = (
        np.zeros((0, len(x))) if elements.drive is None else elements.drive @ sources[:, : elements.drive.shape[1]].T
    )
    drives = drives.reshape(count, -1, len(x)).transpose(1, 2, 0)
    for first in range(0, count, size):
        rows = slice(first, first + size)
        now = _at_corners(x, elements.corners[rows])
        tables = {"constants": elements.constants[rows].T, "shared": elements.shared, "drive": drives[..., rows]}
        yield rows, {"x": now, "v": 0 * now, "moved": 0 * now, **tables}


def _aligned(rest: np.ndarray, now: np.ndarray, size: int) -> np.ndarray:
    """The rest shape, moved and turned to fit the present one best (Kabsch 1976)."""
    arms, centre = (rest - rest.mean(axis=0))[:, :size], now.mean(axis=0)
    covariance = np.einsum("ci...,cj...->...ij", (now - centre)[:, :size], arms)
    left, _, right = np.linalg.svd(np.nan_to_num(covariance, posinf=0, neginf=0))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    fitted = np.broadcast_to(centre, now.shape).copy()
    fitted[:, :size] += np.einsum("...ij,cj...->ci...", left @ right, arms)
    return fitted
