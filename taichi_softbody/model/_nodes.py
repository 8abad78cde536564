"""The solver's nodes, and the user's vertices among them."""

import numpy as np

from taichi_softbody.model._quadratic import Edges, quadratic_model
from taichi_softbody.model.assembly import Assembly, _joined_bodies


class Nodes:
    """`system` is what the solver steps. Arrays are (environments, vertices or nodes, 3), with the props included."""

    def __init__(self, given: Assembly) -> None:
        self.system, self._ends = given, np.zeros((0, 2), int)
        if given.creature.scene.solver.accuracy == "high":
            edges = [Edges(body) for body in given.bodies]
            self.system = _joined_bodies(tuple(map(quadratic_model, given.bodies, edges)))
            self._ends = np.vstack([own.ends + first for own, first in zip(edges, given.starts, strict=False)])
        shifts = (self.system.starts - given.starts)[:-1].repeat(np.diff(given.starts))
        self._vertices = np.arange(given.num_vertices) + shifts
        self._midsides = np.setdiff1d(np.arange(self.system.num_vertices), self._vertices)

    @property
    def num_midsides(self) -> int:
        return len(self._ends)

    def at_vertices(self, of_nodes: np.ndarray) -> np.ndarray:
        return of_nodes[:, self._vertices] if self.num_midsides else of_nodes

    def at_nodes(self, of_vertices: np.ndarray, bulges: np.ndarray | float = 0) -> np.ndarray:
        """Linear along each edge, plus its `bulges`."""
        if not self.num_midsides:
            return of_vertices
        of_nodes = np.empty((len(of_vertices), self.system.num_vertices, 3), np.float32)
        of_nodes[:, self._vertices], of_nodes[:, self._midsides] = of_vertices, self._means(of_vertices) + bulges
        return of_nodes

    def bulges(self, of_nodes: np.ndarray) -> np.ndarray:
        """Each midside node's value less the mean of its edge's ends. In float64, so that `at_nodes` gives it back."""
        return of_nodes[:, self._midsides] - self._means(self.at_vertices(of_nodes))

    def _means(self, of_vertices: np.ndarray) -> np.ndarray:
        return of_vertices[:, self._ends].mean(axis=2, dtype=float)
