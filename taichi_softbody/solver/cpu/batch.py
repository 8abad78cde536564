"""A batch of environments on the CPU: their memory, and the launch of the step kernel."""

import math
from collections import Counter
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.cpu import host
from taichi_softbody.solver.cpu.elements import scratch_size
from taichi_softbody.solver.cpu.launch import StepLaunch
from taichi_softbody.solver.layout import APART, IN_LANES, LISTS, Tables, pack_tables
from taichi_softbody.solver.plan import Plan
from taichi_softbody.solver.report import Report
from taichi_softbody.solver.shapes import check_fits, working_shapes

ALONE_COSTS = 8  # lanes of a group that one environment is taken to cost by itself


class Batch:
    """The arrays are NumPy's, which the CPU back end uses in place."""

    def __init__(
        self, system: Assembly, settings: Solver, num_envs: int, threads: int, tables: Tables, features: frozenset[str]
    ) -> None:
        width = host.vector_width(system.creature.body.dimensions)
        lanes = 1 if num_envs * ALONE_COSTS <= width * threads else width
        groups = -(-num_envs // lanes)
        threads = min(threads, groups)
        self.plan, self.num_envs = Plan.of(system, lanes, width, settings, features), num_envs
        tables = tables | {"num_envs": num_envs}
        self.tables = tables if self.plan.taped else {}  # for its adjoint
        self.exactness = tables["exactness"]
        self.shapes = working_shapes(tables, self.plan, system.creature.num_actuators, groups, threads)
        laws = [law for law in (*self.plan.energies, self.plan.water) if law and not law.reacts]
        self.shapes["carried"] = threads, APART + max(scratch_size(law, lanes == 1) for law in laws), width
        check_fits(self.shapes, num_envs)
        self.arrays: dict[str, Any] = pack_tables(tables)
        self.arrays |= {name: np.zeros(self.shapes[name], kind) for name, (_, _, kind) in LISTS.items()}
        self.arrays |= {name: aligned_zeros(self.shapes[name]) for name in (*IN_LANES, "carried")}
        self.arrays["x"][:] = system.per_vertex("vertices").reshape(-1, 1)  # the padding lanes too
        self._all = np.arange(num_envs)
        self.versions: Counter[str] = Counter()  # how often each array has been written
        self.write("live", self._all, 1)
        self._launch: StepLaunch | None = None

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """A copy of a state array as (environments, rows)."""
        array = self.arrays[name]
        if envs is None or np.array_equal(envs, self._all):
            return self.by_env(array)
        return array[envs // self.plan.lanes, :, envs % self.plan.lanes]

    def write(self, name: str, envs: np.ndarray, values: np.ndarray | float) -> None:
        self.arrays[name][envs // self.plan.lanes, :, envs % self.plan.lanes] = values
        self.versions[name] += 1

    def by_env(self, array: np.ndarray) -> np.ndarray:
        """A copy of (groups, rows, lanes) as (environments, rows)."""
        return array.transpose(0, 2, 1).copy().reshape(len(array) * self.plan.lanes, -1)[: self.num_envs]

    def put_in_lanes(self, values: np.ndarray, array: np.ndarray) -> None:
        """The other way. The lanes that stand for no environment are left alone."""
        rows, lanes = values.reshape(self.num_envs, -1), self.plan.lanes
        for group, own in enumerate(array):
            part = rows[group * lanes : (group + 1) * lanes]
            own[:, : len(part)] = part.T

    def fill_padding(self, name: str) -> None:
        """The lanes that stand for no environment get the constants of one that does, so that they stay finite."""
        last, used = self.arrays[name][-1], (self.num_envs - 1) % self.plan.lanes + 1
        last[:, used:] = last[:, :1]

    def step(self, activation: np.ndarray | None = None) -> Report:
        """Take one control step, by default with the last activation."""
        if activation is not None:
            self.write("activation", self._all, activation)
        backend.start("cpu", threaded=False)
        self._launch = self._launch or StepLaunch(self.plan, self.arrays)
        self._launch()
        return Report.of(self.read("report"))


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """The kernel's vector loads fault unless each vector starts at a multiple of its size."""
    size, lanes = math.prod(shape), shape[-1]
    memory = np.zeros(size + lanes, np.float32)
    start = -memory.ctypes.data // 4 % lanes
    return memory[start : start + size].reshape(shape)
