"""The solver's batch behind a Simulation. It is made again, with all that it holds, when a feature is first used."""

from functools import cached_property

import numpy as np

from taichi_softbody import backend
from taichi_softbody._measurements import Gauges
from taichi_softbody._parameters import Parameters, by_cell, scalars, scene_parameters
from taichi_softbody.model._nodes import Nodes
from taichi_softbody.model._scaled import Cells
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene import Solver
from taichi_softbody.solver.cpu.batch import Batch
from taichi_softbody.solver.gpu.batch import GpuBatch
from taichi_softbody.solver.layout import INPUTS, STATE
from taichi_softbody.solver.plan import MOVING, VARIED
from taichi_softbody.solver.tables import build_tables, checked_solve_tables
from taichi_softbody.solver.variation import Variation

Parts = tuple[np.ndarray, np.ndarray]  # the creature's, and the props'
MOST_AT_ONCE = 16  # environments whose own constants are worked out together


class Stepper:
    """`given` is the user's system, and `stepped` the one with the solver's nodes."""

    def __init__(
        self, given: Assembly, settings: Solver, num_envs: int, arch: str, threads: int, features: frozenset[str]
    ) -> None:
        self.given, self.nodes, self.settings, self._arch, self._threads = given, Nodes(given), settings, arch, threads
        self.stepped, self.num_envs, self.features = self.nodes.system, num_envs, features
        self.dim, self.implicit_steps = given.creature.body.dimensions, settings.substeps * settings._stages
        self.variation: Variation | None = None
        self._gauges: Gauges | None = None
        if arch != "cpu":
            backend.start(arch)
        self.batch = self._made(self.features, None)  # first, as it refuses a batch that is too large
        self._all, self.parameters = np.arange(num_envs), scene_parameters(given.creature, num_envs)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.given, self.stepped)

    @property
    def gauges(self) -> Gauges:
        self._gauges = self._gauges or Gauges(self.cells, self.variation.system if self.variation else self.stepped)
        return self._gauges

    def masses(self) -> np.ndarray:
        """(environments, nodes), or (1, nodes) if all have the scene's."""
        if not self.variation:
            return self.stepped.per_vertex("masses")[None]
        return self.cells.masses(by_cell(self.parameters, self.cells.size)[:, 2])

    def sources(self, *, relaxed: bool = False) -> np.ndarray:
        """What the laws' drives are made from: the actuators' levels, and then any parameters."""
        return np.hstack([self.batch.read("activation") * (not relaxed), self.batch.read("parameters")], dtype=float)

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """(environments, nodes, 3)."""
        values = self.batch.read(name, envs)
        return values.reshape(len(values), values.shape[1] // 3, 3)

    def split(self, name: str, envs: np.ndarray | None = None) -> Parts:
        """At the vertices, in the body's own dimensions."""
        values, first = self.nodes.at_vertices(self.read(name, envs))[..., : self.dim], self.given.starts[1]
        return values[:, :first], values[:, first:]

    def write(self, name: str, values: np.ndarray) -> None:
        """To every environment."""
        self.batch.write(name, self._all, values.reshape(self.num_envs, -1))

    def with_props(self, vectors: np.ndarray) -> np.ndarray:
        """From the creature's vertices to all, in three dimensions, with zeros for the rest."""
        whole = np.zeros((self.num_envs, self.given.num_vertices, 3), np.float32)
        whole[:, : self.given.starts[1], : self.dim] = vectors
        return whole

    def enable(self, feature: str) -> None:
        if feature in self.features:
            return
        variation, old = self.variation, self.batch
        if feature == VARIED:
            variation = Variation(self.cells, self.settings, checked_solve_tables(self.stepped, self.settings))
        new = self._made(self.features | {feature}, variation)
        for name in (*STATE, *INPUTS, "activation"):
            if old.shapes[name][1]:
                new.write(name, self._all, old.read(name))
        self.batch, self.features, self.variation, self._gauges = new, self.features | {feature}, variation, None
        if feature == VARIED:
            self.parameters = Parameters(**{name: np.array(values) for name, values in vars(self.parameters).items()})
            self.set_parameters(self._all, self.parameters)
        for name in INPUTS:
            new.fill_padding(name)

    def set_parameters(self, envs: np.ndarray, rows: Parameters) -> None:
        self.enable(VARIED)
        assert self.variation
        scales, others = by_cell(rows, self.cells.size), scalars(rows)
        for first in range(0, len(envs), MOST_AT_ONCE):
            part = slice(first, first + MOST_AT_ONCE)
            lanes = self.variation.lanes(scales[part], {name: values[part] for name, values in others.items()})
            for name, values in lanes.items():
                self.batch.write(name, envs[part], values)
            for name, values in vars(rows).items():
                getattr(self.parameters, name)[envs[part]] = values[part]

    def _made(self, features: frozenset[str], variation: Variation | None) -> Batch | GpuBatch:
        system, solve = (variation.system, variation.tables) if variation else (self.stepped, None)
        tables = build_tables(system, self.settings, solve, moving=MOVING in features)
        self.body_of = tables["body_of"]
        if self._arch == "cpu":
            return Batch(system, self.settings, self.num_envs, self._threads, tables, features)
        return GpuBatch(system, self.settings, self.num_envs, tables, features)
