"""A system whose stiffness, density and the rest are an environment's own.

For the kernels, each law is wrapped so that it reads its factors as more drives. For the global solve, the factors are
multiplied into the constants. A *cell* is a tet or triangle of the creature and then of each prop. One more, the last,
stands for a body that has none.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.topology import incidence
from taichi_softbody.model._quadratic import Edges
from taichi_softbody.model._selections import payload_masses
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.build import Model, _volumes
from taichi_softbody.model.elements import ElementSet, _Scaling
from taichi_softbody.model.materials import element_materials
from taichi_softbody.physics._quadratic import MASS_SHARES
from taichi_softbody.physics.algebra import Element, Law

SCALES = STIFFNESS, MUSCLE, DENSITY = "stiffness", "muscle", "density"  # each has a value for every cell


@dataclass(frozen=True)
class ScaledLaw:
    """After its own drives come those of `inputs`."""

    unscaled: Law
    scaling: _Scaling
    inputs: tuple[str, ...]

    def __call__(self, element: Element) -> np.ndarray:
        own, scaling = len(element.drive) - len(self.inputs), self.scaling
        given = dict(zip(self.inputs, element.drive[own:], strict=True))
        constants, shared, drive = element.constants.copy(), element.shared.copy(), element.drive[:own]
        for name in SCALES:
            for column in getattr(scaling, name):
                constants[column] = constants[column] * given[name]
        for column in scaling.lightness:
            constants[column] = constants[column] / given[DENSITY]
        for column in scaling.friction:
            shared[column] = shared[column] * given["friction_scale"]
        for name in "gravity", "current":
            if (first := getattr(scaling, name)) is not None:
                shared[first : first + 3] = [given[f"{name}_{axis}"] for axis in "xyz"]
        drive = drive * given[MUSCLE] if scaling.drive else drive
        return self.unscaled(element._replace(constants=constants, shared=shared, drive=drive))


class Cells:
    """The cells of the system that the user has `given`, and how they make up the one that is `stepped`."""

    def __init__(self, given: Assembly, stepped: Assembly) -> None:
        self.given, self.stepped = given, stepped
        self.counts = [len(body.tets) + len(body.body.triangles) for body in given.bodies]
        self.size = sum(self.counts) + 1
        placed = zip(given.bodies, stepped.starts, strict=False)
        parts = [cells + first for body, first in placed for cells in (body.tets, body.body.triangles)]
        self.corners = sparse.vstack([incidence(cells, stepped.num_vertices) for cells in parts], format="csr")

    def shares(self, elements: ElementSet) -> sparse.csr_array:
        """(elements, cells): each is in the cells that have most of its corners, in equal shares."""
        own = incidence(elements.corners, self.stepped.num_vertices)
        common = sparse.coo_array((own > 0).astype(int) @ (self.corners > 0).astype(int).T)
        most = np.zeros(own.shape[0])
        np.maximum.at(most, common.row, common.data)
        kept, loose = common.data == most[common.row], np.flatnonzero(most == 0)
        rows, columns = np.append(common.row[kept], loose), np.append(common.col[kept], loose * 0 + self.size - 1)
        return sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)), (len(most), self.size))

    @cached_property
    def flesh(self) -> sparse.csr_array:
        """(nodes, cells): the mass that each cell's density gives each node. Payloads are not in it."""
        blocks = [_flesh(body, nodes) for body, nodes in zip(self.given.bodies, self.stepped.bodies, strict=True)]
        loose = np.concatenate([rest for _, rest in blocks])
        return sparse.hstack([sparse.block_diag([own for own, _ in blocks]), loose[:, None]], format="csr")

    def masses(self, density: np.ndarray) -> np.ndarray:
        """(..., nodes), from a factor for each cell."""
        return self.stepped.per_vertex("masses") + (self.flesh @ (density - 1).T).T

    def factors(self, elements: ElementSet) -> dict[str, sparse.csr_array]:
        """For each factor that a set needs: (elements, scales times cells), from the cells' values to its own."""
        scaling, shares = _applicable(elements), self.shares(elements)
        muscles = np.zeros(len(elements.corners))
        if scaling.if_driven and elements.drive is not None:
            muscles = 1.0 * (np.diff(elements.drive.indptr) > 0)
        mixes: dict[str, tuple] = {STIFFNESS: (1 - muscles, muscles, 0), MUSCLE: (0, 1, 0), DENSITY: (0, 0, 1)}
        needed = {STIFFNESS: scaling.stiffness, MUSCLE: scaling.muscle or scaling.drive}
        needed[DENSITY] = scaling.density + scaling.lightness
        parts = {
            name: [shares * np.reshape(weight, (-1, 1)) for weight in mixes[name]] for name in SCALES if needed[name]
        }
        matrices = {name: sparse.csr_array(sparse.hstack(own, format="csr")) for name, own in parts.items()}
        for matrix in matrices.values():
            matrix.eliminate_zeros()
        return matrices


def _applicable(elements: ElementSet) -> _Scaling:
    scaling, driven = elements._scaling, elements.drive is not None and bool(elements.drive.nnz)
    return replace(scaling, drive=scaling.drive and driven, lightness=scaling.lightness[: elements.constants.shape[1]])


def _flesh(body: Model, stepped: Model) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix for one body, and the mass of any node that is in no cell."""
    scene, count, nodes = body.scene, len(body.vertices), len(stepped.vertices)
    per_cell = element_materials(scene, body.body)[0] * _volumes(body.body)
    tets, shares = (Edges(body).nodes(body.tets), MASS_SHARES) if nodes > count else (body.tets, np.full(4, 0.25))
    rows = np.concatenate([tets.ravel(), body.body.triangles.ravel()])
    columns = np.arange(len(per_cell)).repeat(np.repeat([len(shares), 3], [len(tets), len(per_cell) - len(tets)]))
    weights = np.append(np.tile(shares, len(tets)), np.full(body.body.triangles.size, 1 / 3)) * per_cell[columns]
    matrix = sparse.csr_array((weights, (rows, columns)), (nodes, len(per_cell)))
    if scene.creature.vertex_masses is None and body.body.masses is None:
        return matrix, np.zeros(nodes)
    own, total = (
        np.maximum(stepped.masses - np.pad(payload_masses(scene, body.body), (0, nodes - count)), 0),
        matrix.sum(1),
    )
    return sparse.csr_array(matrix * (own / np.where(total > 0, total, np.inf))[:, None]), own * (total == 0)


class ScaledSystem:
    """`system` has the wrapped laws. After the actuators, its drives read the `scalars` and then each of SCALES."""

    def __init__(self, cells: Cells, scalars: tuple[str, ...]) -> None:
        self._cells, self._scalars, stepped = cells, scalars, cells.stepped
        self._factors = [cells.factors(elements) for elements in stepped.energies]
        water = stepped.water and self._wrapped(stepped.water, cells.factors(stepped.water))
        self.system = replace(stepped, energies=tuple(map(self._wrapped, stepped.energies, self._factors)), water=water)

    def with_values(self, values: np.ndarray) -> Assembly:
        """An ordinary system, from one environment's values of SCALES, (3, cells)."""
        stepped, energies = self._cells.stepped, []
        for elements, matrices in zip(stepped.energies, self._factors, strict=True):
            own = {name: matrix @ values.ravel() for name, matrix in matrices.items()}
            constants, drive, scaling = np.array(elements.constants), elements.drive, _applicable(elements)
            for name, factors in own.items():
                constants[:, list(getattr(scaling, name))] *= factors[:, None]
            if scaling.drive and drive is not None:
                drive = sparse.csr_array(drive * own[MUSCLE].repeat(elements.num_drives)[:, None])
            bound = np.max([*own.values()] or [np.ones(len(constants))], axis=0)[:, None, None]
            stiffness = None if elements.stiffness is None else elements.stiffness * bound
            energies.append(replace(elements, constants=constants, drive=drive, stiffness=stiffness))
        masses = np.split(self._cells.masses(values[SCALES.index(DENSITY)]), stepped.starts[1:-1])
        bodies = tuple(replace(body, masses=own) for body, own in zip(stepped.bodies, masses, strict=True))
        return replace(stepped, bodies=bodies, energies=tuple(energies))

    def _wrapped(self, elements: ElementSet, factors: dict[str, sparse.csr_array]) -> ElementSet:
        scaling, count, own = _applicable(elements), len(elements.corners), elements.num_drives
        actuators, scalars = self._cells.stepped.creature.num_actuators, len(self._scalars)
        width = actuators + scalars + len(SCALES) * self._cells.size
        names = ["friction_scale"] * bool(scaling.friction)
        names += [
            f"{name}_{axis}" for name in ("gravity", "current") if getattr(scaling, name) is not None for axis in "xyz"
        ]
        parts = [_shifted(matrix, actuators + scalars, width) for matrix in factors.values()]
        ones = sparse.csr_array(np.ones((count, 1)))
        parts += [_shifted(ones, actuators + self._scalars.index(name), width) for name in names]
        drives = [] if elements.drive is None else [_shifted(elements.drive[row::own], 0, width) for row in range(own)]
        if not drives + parts:
            return elements
        by_element = np.arange((own + len(parts)) * count).reshape(-1, count).T.ravel()
        drive = sparse.csr_array(sparse.vstack(drives + parts, format="csr"))[by_element]
        return replace(elements, law=ScaledLaw(elements.law, scaling, (*factors, *names)), drive=drive)


def _shifted(matrix: sparse.csr_array, first: int, width: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices + first, matrix.indptr), (matrix.shape[0], width))
