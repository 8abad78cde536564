"""Answers that share no code with the solver: a body's energy, and small-strain finite elements. Float64 throughout."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from taichi_softbody.model import Model
from taichi_softbody.physics import shells


def _lame(model: Model) -> tuple[float, float]:
    material = model.scene.creature.material
    mu, lame = material.stiffness / 2, material.volume_stiffness / 3
    return (mu, lame) if len(model.tets) else (mu, 2 * mu * lame / (lame + 2 * mu))


def _shape_gradients(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tets or else the triangles, their shape functions' gradients (cells, corners, 3), and their volumes."""
    cells = model.tets if len(model.tets) else model.body.triangles
    edges = model.vertices[cells[:, 1:]] - model.vertices[cells[:, :1]]
    gradients = np.linalg.pinv(edges).transpose(0, 2, 1)
    size = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    volumes = size / 6 if len(model.tets) else size / 2 * model.body.thickness
    return cells, np.hstack([-gradients.sum(axis=1, keepdims=True), gradients]), volumes


def _hinges(model: Model) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Of a shell that is flat at rest: corners, weights and k, for the energy k |weights . x|^2 / 2."""
    for pairs in (energy for energy in model.energies if energy.law is shells.hinge):
        weights = pairs.constants[:, :3]
        yield pairs.corners, np.hstack([-weights.sum(axis=1, keepdims=True), weights]), pairs.constants[:, 7]


class Energy:
    """Of a body of one material, which is a solid or a flat shell, in J. Heights count from the origin."""

    def __init__(self, model: Model) -> None:
        self._model, self._elements = model, _shape_gradients(model)

    def __call__(self, positions: np.ndarray, velocities: np.ndarray) -> float:
        x, v, model = positions.astype(float), velocities.astype(float), self._model
        return float(model.masses @ (v * v).sum(axis=1) / 2 - (model.weights * x).sum() + self.elastic(x))

    def elastic(self, x: np.ndarray) -> float:
        (cells, gradients, volumes), (mu, lame) = self._elements, _lame(self._model)
        F = x[cells].transpose(0, 2, 1) @ gradients
        stretches = np.linalg.svd(F, compute_uv=False)[:, : cells.shape[1] - 1]
        if cells.shape[1] == 3:
            bending = sum(k @ (np.einsum("hc,hcx->hx", w, x[at]) ** 2).sum(axis=1) for at, w, k in _hinges(self._model))
            strains = stretches - 1
            return volumes @ (mu * (strains**2).sum(axis=1) + lame / 2 * strains.sum(axis=1) ** 2) + bending / 2
        stretches[:, 2] *= np.sign(np.linalg.det(F))
        nearest = np.maximum(stretches, 0.05)
        for _ in range(10):  # project onto det = 1
            volume = nearest.prod(axis=1, keepdims=True)
            normal = volume / nearest
            excess = volume - 1 + (normal * (stretches - nearest)).sum(axis=1, keepdims=True)
            nearest = np.maximum(stretches - normal * excess / (normal**2).sum(axis=1, keepdims=True), 0.05)
        return volumes @ (
            mu * ((stretches - 1) ** 2).sum(axis=1) + 1.5 * lame * ((stretches - nearest) ** 2).sum(axis=1)
        )


class SmallStrain:
    """Linear finite elements on the model's mesh, with its lumped masses and its pins."""

    def __init__(self, model: Model) -> None:
        (cells, g, volumes), (mu, lame) = _shape_gradients(model), _lame(model)
        edges = model.vertices[cells[:, 1:]] - model.vertices[cells[:, :1]]
        tangent = np.linalg.pinv(edges) @ edges  # the identity, in a solid
        blocks = mu * (np.einsum("eix,ejx,eab->eiajb", g, g, tangent) + np.einsum("eib,eja->eiajb", g, g))
        parts = [(cells, (blocks + lame * np.einsum("eia,ejb->eiajb", g, g)) * volumes[:, None, None, None, None])]
        parts += [(at, np.einsum("e,ei,ej,ab->eiajb", k, w, w, np.eye(3))) for at, w, k in _hinges(model)]
        stiffness = sparse.csr_array((model.vertices.size,) * 2)
        for corners, values in parts:
            places = (3 * corners[:, :, None] + np.arange(3)).reshape(len(corners), -1)
            rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None])
            stiffness += sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), stiffness.shape)
        self._model, self._free = model, np.flatnonzero(model.free.repeat(3))
        self._stiffness = stiffness[self._free][:, self._free].tocsc()
        self._masses, self._weights = model.masses.repeat(3)[self._free], model.weights.ravel()[self._free]

    def _whole(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros(self._model.vertices.size)
        whole[self._free] = values
        return whole.reshape(-1, 3)

    def sag(self) -> tuple[np.ndarray, float]:
        """The static displacements under its weight, and by Rayleigh's quotient its first period."""
        u = splu(self._stiffness).solve(self._weights)
        return self._whole(u), 2 * np.pi * float(np.sqrt(self._masses @ u**2 / (self._weights @ u)))

    def swing(self, control_steps: int) -> Iterator[np.ndarray]:
        """The displacements after each control step from rest, by implicit Euler with the scene's step and damping."""
        settings = self._model.scene.solver
        inertia = self._masses / settings.time_step**2
        solve, u, moved = splu((self._stiffness + sparse.diags_array(inertia)).tocsc()).solve, 0 * inertia, 0 * inertia
        for _ in range(control_steps):
            for _ in range(settings.substeps):
                moved = solve(inertia * moved * settings.damping + self._weights - self._stiffness @ u)
                u = u + moved
            yield self._whole(u)
