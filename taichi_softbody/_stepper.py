"""The solver's batch behind a Simulation. It is made again, with all that it holds, when a feature is first used."""

from functools import cached_property

import numpy as np

from taichi_softbody import backend
from taichi_softbody._measurements import Gauges
from taichi_softbody._parameters import Parameters, by_cell, scalars, scene_parameters
from taichi_softbody.model._scaled import Cells
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene import Solver
from taichi_softbody.solver.cpu.batch import Batch
from taichi_softbody.solver.gpu.batch import GpuBatch
from taichi_softbody.solver.layout import INPUTS, STATE
from taichi_softbody.solver.plan import MOVING, VARIED
from taichi_softbody.solver.tables import build_tables, checked_solve_tables
from taichi_softbody.solver.variation import Variation

MOST_AT_ONCE = 16  # environments whose own constants are worked out together


class Stepper:
    """`given` is the user's system, and `stepped` the one with the solver's nodes."""

    def __init__(
        self, given: Assembly, stepped: Assembly, settings: Solver, num_envs: int, arch: str, threads: int
    ) -> None:
        self._given, self.stepped, self._settings, self._arch, self._threads = given, stepped, settings, arch, threads
        self._num_envs, self.features = num_envs, frozenset[str]()
        self._variation: Variation | None = None
        self._gauges: Gauges | None = None
        if arch != "cpu":
            backend.start(arch)
        self.batch = self._made(self.features, None)  # first, as it refuses a batch that is too large
        self._all, self.parameters = np.arange(num_envs), scene_parameters(given.creature, num_envs)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self._given, self.stepped)

    @property
    def gauges(self) -> Gauges:
        self._gauges = self._gauges or Gauges(self.cells, self._variation.system if self._variation else self.stepped)
        return self._gauges

    def masses(self) -> np.ndarray:
        """(environments, nodes), or (1, nodes) if all have the scene's."""
        if not self._variation:
            return self.stepped.per_vertex("masses")[None]
        return self.cells.masses(by_cell(self.parameters, self.cells.size)[:, 2])

    def sources(self, *, relaxed: bool = False) -> np.ndarray:
        """What the laws' drives are made from: the actuators' levels, and then any parameters."""
        return np.hstack([self.batch.read("activation") * (not relaxed), self.batch.read("parameters")], dtype=float)

    def at_pins(self, unbalanced: np.ndarray) -> np.ndarray:
        """What the solver's tolerance leaves on a body's free nodes goes to its pins, so that their sum is exact."""
        free, labels = self.stepped.per_vertex("free"), self._labels
        totals = np.zeros((len(unbalanced), labels.max() + 1, 3))
        np.add.at(totals.swapaxes(0, 1), labels[free], unbalanced[:, free].swapaxes(0, 1))
        pins = np.maximum(np.bincount(labels, ~free), 1)
        return ((unbalanced + (totals / pins[:, None])[:, labels]) * ~free[:, None]).astype(np.float32)

    def enable(self, feature: str) -> None:
        if feature in self.features:
            return
        variation, old = self._variation, self.batch
        if feature == VARIED:
            variation = Variation(self.cells, self._settings, checked_solve_tables(self.stepped, self._settings))
        new = self._made(self.features | {feature}, variation)
        for name in (*STATE, *INPUTS, "activation"):
            if old.shapes[name][1]:
                new.write(name, self._all, old.read(name))
        self.batch, self.features, self._variation, self._gauges = new, self.features | {feature}, variation, None
        if feature == VARIED:
            self.parameters = Parameters(**{name: np.array(values) for name, values in vars(self.parameters).items()})
            self.set_parameters(self._all, self.parameters)
        for name in INPUTS:
            new.fill_padding(name)

    def set_parameters(self, envs: np.ndarray, rows: Parameters) -> None:
        self.enable(VARIED)
        assert self._variation
        scales, others = by_cell(rows, self.cells.size), scalars(rows)
        for first in range(0, len(envs), MOST_AT_ONCE):
            part = slice(first, first + MOST_AT_ONCE)
            lanes = self._variation.lanes(scales[part], {name: values[part] for name, values in others.items()})
            for name, values in lanes.items():
                self.batch.write(name, envs[part], values)
            for name, values in vars(rows).items():
                getattr(self.parameters, name)[envs[part]] = values[part]

    def _made(self, features: frozenset[str], variation: Variation | None) -> Batch | GpuBatch:
        system, solve = (variation.system, variation.tables) if variation else (self.stepped, None)
        tables = build_tables(system, self._settings, solve, moving=MOVING in features)
        self._labels = tables["body_of"]
        if self._arch == "cpu":
            return Batch(system, self._settings, self._num_envs, self._threads, tables, features)
        return GpuBatch(system, self._settings, self._num_envs, tables, features)
