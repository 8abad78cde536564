"""The solver's nodes, and the user's vertices among them."""

from collections.abc import Iterator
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

    def at_midsides(self, of_nodes: np.ndarray) -> np.ndarray:
        return of_nodes[:, self._midsides]

    def at_nodes(self, of_vertices: np.ndarray, bulges: np.ndarray | float = 0) -> np.ndarray:
        """Linear along each edge, plus its `bulges`."""
        if not self.num_midsides:
            return of_vertices
        of_nodes = np.empty((len(of_vertices), self.system.num_vertices, 3), np.float32)
        of_nodes[:, self._vertices], of_nodes[:, self._midsides] = of_vertices, self._means(of_vertices) + bulges
        return of_nodes

    def to_vertices(self, forces: np.ndarray) -> np.ndarray:
        """Each midside node's force is shared between the ends of its edge."""
        if not self.num_midsides:
            return np.array(forces)
        by_node = forces.swapaxes(0, 1)
        total = self._gathering @ by_node.reshape(len(by_node), -1)
        return np.array(total.reshape(-1, *by_node.shape[1:]).swapaxes(0, 1), forces.dtype, order="C")

    @cached_property
    def _gathering(self) -> sparse.csr_array:
        count = len(self._vertices)
        places = np.append(np.arange(count), self._ends), np.append(self._vertices, self._midsides.repeat(2))
        return sparse.csr_array((np.repeat([1, 0.5], [count, self._ends.size]), places))

    def loads(self, forces: np.ndarray) -> np.ndarray:
        """From forces on the vertices, with the same net force and torque.

        Where all the corners of a tet or of a surface triangle are loaded, that is taken as a body force or a traction,
        and is shared as such a load on quadratic elements is. Left on the corners, it would dimple them.
        """
        if not self.num_midsides:
            return forces
        of_nodes = np.zeros((len(forces), self.system.num_vertices, 3))
        for _, (one, other), shares in self._distributed(forces):
            common = np.where(np.abs(one) < np.abs(other), one, other)
            of_nodes[:, self._midsides] += common * shares
        of_nodes[:, self._vertices] = forces - self.to_vertices(of_nodes)
        return of_nodes

    def loads_transposed(self, forces: np.ndarray, cotangents: np.ndarray) -> np.ndarray:
        """The cotangents of these forces, from those of their `loads`. Ends that are loaded alike get half each."""
        total, bulges = np.array(self.at_vertices(cotangents)), self.bulges(cotangents)
        for held, (one, other), shares in self._distributed(forces):
            first = np.where(np.isclose(one, other, atol=0), 0.5, np.abs(one) < np.abs(other))
            for end, share in zip(self._ends.T, (first, 1 - first), strict=True):
                np.add.at(total.swapaxes(0, 1), end, (bulges * shares * share / held[:, end]).swapaxes(0, 1))
        return total

    def _distributed(self, forces: np.ndarray) -> Iterator[tuple[np.ndarray, list[np.ndarray], np.ndarray]]:
        """For each kind of carrier: the size that each vertex holds, the load's density at each edge's ends, and the
        factor from the lesser of those to the edge's force.
        """
        spare = np.array(forces, float)
        for cells, sizes, to_each_edge in self._carriers:
            loaded = np.asarray(spare.any(axis=2))[:, cells].all(axis=2) * sizes
            held = (loaded @ incidence(cells, forces.shape[1]) / cells.shape[1])[..., None]
            held = np.where(held > 0, held, np.inf)
            one, other = ((spare / held)[:, end] for end in self._ends.T)
            yield held, [one, other], 2 * (one * other > 0) * (loaded @ to_each_edge)[..., None]
            spare[np.isfinite(held[..., 0])] = 0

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

    def split_transposed(self, of_vertices: np.ndarray, of_bulges: np.ndarray) -> np.ndarray:
        """The cotangents of the nodes, from those of `at_vertices` and of `bulges`."""
        if not self.num_midsides:
            return of_vertices
        of_nodes = np.zeros((len(of_vertices), self.system.num_vertices, 3), np.float32)
        of_nodes[:, self._midsides] = of_bulges
        of_nodes[:, self._vertices] = of_vertices - self.to_vertices(of_nodes)
        return of_nodes

    def _means(self, of_vertices: np.ndarray) -> np.ndarray:
        return of_vertices[:, self._ends].mean(axis=2, dtype=float)
