"""The solver's nodes, and the user's vertices among them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.topology import boundary_faces, incidence, tet_volumes, triangle_areas
from taichi_softbody.model._quadratic import Edges, quadratic_model
from taichi_softbody.model.assembly import Assembly, _joined_bodies
from taichi_softbody.physics._quadratic import MASS_SHARES


class Nodes:
    """`system` is what the solver steps. Arrays are (environments, vertices or nodes, 3), with the props included."""

    def __init__(self, given: Assembly) -> None:
        self._given, self.system, self._ends = given, given, np.zeros((0, 2), int)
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

    def to_vertices(self, forces: np.ndarray) -> np.ndarray:
        """Each midside node's force is shared between the ends of its edge."""
        total = np.array(self.at_vertices(forces))
        for end in self._ends.T if self.num_midsides else ():
            np.add.at(total.swapaxes(0, 1), end, forces[:, self._midsides].swapaxes(0, 1) / 2)
        return total

    def loads(self, forces: np.ndarray) -> np.ndarray:
        """From forces on the vertices, with the same net force and torque.

        Where all the corners of a tet or of a surface triangle are loaded, that is taken as a body force or a traction,
        and is shared as such a load on quadratic elements is. Left on the corners, it would dimple them.
        """
        if not self.num_midsides:
            return forces
        of_nodes, spare = np.zeros((len(forces), self.system.num_vertices, 3)), np.array(forces, float)
        for cells, sizes, to_each_edge in self._carriers:
            loaded = np.asarray(spare.any(axis=2))[:, cells].all(axis=2) * sizes
            held = loaded @ incidence(cells, forces.shape[1]) / cells.shape[1]
            density = spare / np.where(held > 0, held, np.inf)[..., None]
            one, other = (density[:, end] for end in self._ends.T)
            common = np.where(one * other > 0, np.where(np.abs(one) < np.abs(other), one, other), 0)
            of_nodes[:, self._midsides] += 2 * common * (loaded @ to_each_edge)[..., None]
            spare[held > 0] = 0
        of_nodes[:, self._vertices] = forces - self.to_vertices(of_nodes)
        return of_nodes

    @cached_property
    def _carriers(self) -> list[tuple[np.ndarray, np.ndarray, sparse.csr_array]]:
        """The tets and then their boundary: corners, sizes, and the share of each that either end gives to an edge."""
        points, tets = self._given.per_vertex("vertices"), self._given.indices("tets")
        faces, ends = boundary_faces(tets), incidence(self._ends, len(points)).T
        kinds = (tets, tet_volumes(points, tets), MASS_SHARES[-1] / 2), (faces, triangle_areas(points, faces), 1 / 6)
        return [(cells, sizes, share * (incidence(cells, len(points)) @ ends > 1)) for cells, sizes, share in kinds]

    def bulges(self, of_nodes: np.ndarray) -> np.ndarray:
        """Each midside node's value less the mean of its edge's ends. In float64, so that `at_nodes` gives it back."""
        return of_nodes[:, self._midsides] - self._means(self.at_vertices(of_nodes))

    def _means(self, of_vertices: np.ndarray) -> np.ndarray:
        return of_vertices[:, self._ends].mean(axis=2, dtype=float)
