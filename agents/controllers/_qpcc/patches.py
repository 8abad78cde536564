"""Contact patches: the vertices near the ground, gathered into a few weighted points with a friction cone each."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.model import Model
from taichi_softbody.model.ground import LEAST_FRICTION
from taichi_softbody.physics import ground as laws
from taichi_softbody.scene.schema._ground import Ground

SIDES = 8  # of a friction cone
# In body lengths:
NEAR = 0.01  # a vertex that is this close, or will be after the step, joins a patch
TOUCHING = 0.002  # a vertex this much above the lowest of its patch counts for 1 / e as much
LIGHT_LOAD = 0.2  # of the body's weight, shared evenly: what is added to the load of the vertices near the ground


@dataclass(frozen=True)
class Patches:
    cells: np.ndarray  # (patches,): each one's place in the grid, by which the next frame knows it
    shares: np.ndarray  # (patches, n): its velocity is this mean of the vertices', and its force is spread the same way
    gaps: np.ndarray  # (patches,): its height, in m
    touching: np.ndarray  # (patches,): whether it is on the ground, or will be at its present speed
    cones: np.ndarray  # (patches, SIDES, 2): the x and z of the corners of its friction, per unit of normal force


def friction_cone(ground: Ground, heading: np.ndarray) -> np.ndarray:
    """(SIDES, 2), from x towards z, on the simulator's ellipse. A force along the heading resists sliding backward."""
    sideways, forward, backward = np.maximum(ground.coefficients, LEAST_FRICTION)
    angles = 2 * np.pi * np.arange(SIDES) / SIDES
    along, across = np.cos(angles) * np.where(np.cos(angles) > 0, backward, forward), np.sin(angles) * sideways
    return np.outer(along, heading) + np.outer(across, [-heading[1], heading[0]])


class PatchFinder:
    def __init__(self, model: Model, ground: Ground, grid: tuple[int, int], dt: float) -> None:
        self._ground, self._grid, self._dt, self._length = ground, np.array(grid), dt, model.body_length
        self._skin, self._weight = np.unique(model.surface), -model.weights[:, 1].sum()
        self._scales = next((e.corners[:, 1:] for e in model.energies if e.law is laws.directional), None)
        self._even = friction_cone(ground, np.array([1.0, 0.0]))

    def find(self, positions: np.ndarray, velocities: np.ndarray, loads: np.ndarray) -> Patches:
        """`loads` (n,) is how hard the body presses each vertex down. A patch acts where its load is."""
        reached = positions[:, 1] + self._dt * np.minimum(velocities[:, 1], 0)
        near = self._skin[reached[self._skin] < NEAR * self._length]
        cell_of = self._cells(positions[near][:, ::2])
        cells = np.unique(cell_of)
        shares, cones = np.zeros((len(cells), len(positions))), np.zeros((len(cells), SIDES, 2))
        for row, cone, cell in zip(shares, cones, cells, strict=True):
            own = near[cell_of == cell]
            heights = np.maximum(positions[own, 1], 0)
            closeness = np.exp((heights.min() - heights) / (TOUCHING * self._length))
            weights = closeness * (np.maximum(loads[own], 0) + LIGHT_LOAD * self._weight / len(near))
            row[own] = weights / weights.sum()
            cone[:] = self._even if self._scales is None else friction_cone(self._ground, self._heading(positions, row))
        gaps = np.maximum(shares @ positions[:, 1], 0)
        return Patches(cells, shares, gaps, shares @ reached < TOUCHING * self._length, cones)

    def _cells(self, places: np.ndarray) -> np.ndarray:
        """In a grid over their bounding box. Along an axis on which that is narrow, they stay together."""
        if not len(places):
            return np.zeros(0, int)
        extent = np.maximum(np.ptp(places, axis=0), self._grid * NEAR * self._length)
        index = ((places - places.min(axis=0)) / extent * self._grid).astype(int).clip(0, self._grid - 1)
        return index[:, 0] * self._grid[1] + index[:, 1]

    def _heading(self, positions: np.ndarray, shares: np.ndarray) -> np.ndarray:
        assert self._scales is not None
        x, _, z = shares @ (positions[self._scales[:, 1]] - positions[self._scales[:, 0]])
        angle = np.arctan2(z, x)
        return np.array([np.cos(angle), np.sin(angle)])
