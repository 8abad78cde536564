"""Answers that share no code with the solver: a body's energy, and small-strain finite elements. Float64 throughout.

Each is for a body of one material, which is a solid or a flat shell, at its scene's accuracy.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from taichi_softbody import State
from taichi_softbody.model import Model
from taichi_softbody.physics import shells

PAIRS = list(combinations(range(4), 2))
GAUSS_POINTS = 0.1381966011250105 + 0.4472135954999579 * np.eye(4)  # barycentric


class Mesh:
    """The nodes and elements: linear, or at high accuracy quadratic tets, as docs/physics.md describes them."""

    def __init__(self, model: Model) -> None:
        material, self.solid = model.scene.creature.material, bool(len(model.tets))
        self.second_order = model.scene.solver.accuracy == "high"
        self.mu, lame = material.stiffness / 2, material.volume_stiffness / 3
        lame = lame if self.solid else 2 * self.mu * lame / (lame + 2 * self.mu)
        self.cells = cells = model.tets if self.solid else model.body.triangles
        spans = model.vertices[cells[:, 1:]] - model.vertices[cells[:, :1]]
        inverse, size = np.linalg.pinv(spans), np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1)))
        self.volumes = size / 6 if self.solid else size / 2 * model.body.thickness
        self.tangents = inverse @ spans  # the identity, in a solid
        linear = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2).transpose(0, 2, 1)
        self.gradients = linear[:, None]  # (cells, points, nodes, 3)
        self.lame, self.mean_lame = np.full(len(cells), lame), np.zeros(len(cells))
        self.masses, self.weights, self.free, self.edges = model.masses, model.weights, model.free, cells[:0, :2]
        self.hinges = list(_hinges(model))
        if self.second_order and self.solid:
            self._add_midsides(model, linear)
            self.lame = np.minimum(lame, 3 * self.mu * (model.free[cells].sum(axis=1) > 1))
            self.mean_lame = lame - self.lame

    def _add_midsides(self, model: Model, linear: np.ndarray) -> None:
        self.edges, numbers = np.unique(np.sort(self.cells[:, PAIRS]).reshape(-1, 2), axis=0, return_inverse=True)
        self.cells = np.hstack([self.cells, len(model.vertices) + numbers.reshape(-1, 6)])
        slopes = np.zeros((4, 10, 4))  # of each shape function by each barycentric coordinate
        slopes[:, range(4), range(4)] = 4 * GAUSS_POINTS - 1
        for node, (i, j) in enumerate(PAIRS, start=4):
            slopes[:, node, i], slopes[:, node, j] = 4 * GAUSS_POINTS[:, j], 4 * GAUSS_POINTS[:, i]
        self.gradients = slopes @ linear[:, None]
        shares = np.bincount(self.cells.ravel(), np.outer(self.volumes, [1 / 36] * 4 + [4 / 27] * 6).ravel())
        self.masses = shares / shares.sum() * model.masses.sum()
        self.weights = np.outer(shares / shares.sum(), model.weights.sum(axis=0))
        self.free = np.append(model.free, model.free[self.edges].any(axis=1))

    def at_nodes(self, values: np.ndarray, bulges: np.ndarray | None = None) -> np.ndarray:
        """From the vertices' values. If there are `bulges` of several bodies, this one's are the last."""
        values = values.astype(float)
        means = values[self.edges].mean(axis=1)
        return np.vstack([values, means if bulges is None else means + bulges[0, len(bulges[0]) - len(means) :]])

    def motion(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The nodes' positions and velocities in the first environment: of the one prop, or else of the creature."""
        on_prop = state.prop_positions.size > 0
        parts = (state.prop_positions, state.prop_velocities) if on_prop else (state.positions, state.velocities)
        x, v = map(self.at_nodes, (part[0] for part in parts), map(state.solver.get, _BULGES))
        return x, v


_BULGES = "midside_positions", "midside_velocities"


def _hinges(model: Model) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Of a shell that is flat at rest: corners, weights and k, for the energy k |weights . x|^2 / 2."""
    for pairs in (energy for energy in model.energies if energy.law is shells.hinge):
        weights = pairs.constants[:, :3]
        yield pairs.corners, np.hstack([-weights.sum(axis=1, keepdims=True), weights]), pairs.constants[:, 7]


class Energy:
    """In J, from the positions and velocities of the mesh's nodes. Heights count from the origin."""

    def __init__(self, model: Model) -> None:
        self.mesh = Mesh(model)

    def __call__(self, positions: np.ndarray, velocities: np.ndarray) -> float:
        x, v, mesh = positions.astype(float), velocities.astype(float), self.mesh
        return float(mesh.masses @ (v * v).sum(axis=1) / 2 - (mesh.weights * x).sum() + self.elastic(x))

    def elastic(self, x: np.ndarray) -> float:
        mesh = self.mesh
        F = x[mesh.cells].transpose(0, 2, 1)[:, None] @ mesh.gradients
        stretches = np.linalg.svd(F, compute_uv=False)
        if not mesh.solid:
            bending = sum(k @ (np.einsum("hc,hcx->hx", w, x[at]) ** 2).sum(axis=1) for at, w, k in mesh.hinges)
            strains = stretches[:, 0, :2] - 1
            density = mesh.mu * (strains**2).sum(axis=1) + mesh.lame / 2 * strains.sum(axis=1) ** 2
            return mesh.volumes @ density + bending / 2
        J = np.linalg.det(F)
        stretches[..., 2] *= np.sign(J)
        nearest = np.maximum(stretches, 0.05)
        for _ in range(10):  # project onto det = 1
            volume = nearest.prod(axis=2, keepdims=True)
            normal = volume / nearest
            excess = volume - 1 + (normal * (stretches - nearest)).sum(axis=2, keepdims=True)
            nearest = np.maximum(stretches - normal * excess / (normal**2).sum(axis=2, keepdims=True), 0.05)
        shear, bulk = (((stretches - goal) ** 2).sum(axis=2).mean(axis=1) for goal in (1, nearest))
        pressure = mesh.mean_lame / 2 * (J.mean(axis=1) - 1) ** 2
        return mesh.volumes @ (mesh.mu * shear + 1.5 * mesh.lame * bulk + pressure)


class SmallStrain:
    """Linear elasticity on the model's mesh, with its lumped masses and its pins."""

    def __init__(self, model: Model) -> None:
        mesh = Mesh(model)
        g, mean = mesh.gradients / np.sqrt(mesh.gradients.shape[1]), mesh.gradients.mean(axis=1)
        pairs = np.einsum("eqia,eqjb->eiajb", g, g)
        blocks = mesh.mu * (np.einsum("eixjx,eab->eiajb", pairs, mesh.tangents) + pairs.transpose(0, 1, 4, 3, 2))
        blocks += np.einsum("e,eiajb->eiajb", mesh.lame, pairs)
        blocks += np.einsum("e,eia,ejb->eiajb", mesh.mean_lame, mean, mean)
        parts = [(mesh.cells, blocks * mesh.volumes[:, None, None, None, None])]
        parts += [(at, np.einsum("e,ei,ej,ab->eiajb", k, w, w, np.eye(3))) for at, w, k in mesh.hinges]
        stiffness = sparse.csr_array((mesh.weights.size,) * 2)
        for corners, values in parts:
            places = (3 * corners[:, :, None] + np.arange(3)).reshape(len(corners), -1)
            rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None])
            stiffness += sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), stiffness.shape)
        self._model, self._mesh, self._free = model, mesh, np.flatnonzero(mesh.free.repeat(3))
        self._stiffness = stiffness[self._free][:, self._free].tocsc()
        self._masses, self._weights = mesh.masses.repeat(3)[self._free], mesh.weights.ravel()[self._free]

    def _at_vertices(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros(self._mesh.weights.size)
        whole[self._free] = values
        return whole.reshape(-1, 3)[: len(self._model.vertices)]

    def sag(self) -> tuple[np.ndarray, float]:
        """The static displacements under its weight, and by Rayleigh's quotient its first period."""
        u = splu(self._stiffness).solve(self._weights)
        return self._at_vertices(u), 2 * np.pi * float(np.sqrt(self._masses @ u**2 / (self._weights @ u)))

    def swing(self, control_steps: int) -> Iterator[np.ndarray]:
        """The displacements after each control step from rest, with the scene's integrator, step and damping."""
        settings, halves = self._model.scene.solver, 1 + self._mesh.second_order
        h, damping = settings.time_step / halves, settings.damping ** (1 / halves)
        solve = splu((self._stiffness + sparse.diags_array(self._masses / h**2)).tocsc()).solve
        y, rates = np.zeros((2, len(self._masses))), []  # displacement and velocity
        for _ in range(control_steps):
            for _ in range(settings.substeps * halves):
                u, v = y - h * (rates[1] - rates[0]) / 2 if self._mesh.second_order and len(rates) == 2 else y
                new = solve(self._masses * v / h**2 + (self._weights - self._stiffness @ u) / h)
                y, rates = np.array([u + h * new, new * damping]), [*rates[-1:], np.array([new, (new - v) / h])]
            yield self._at_vertices(y[0])
