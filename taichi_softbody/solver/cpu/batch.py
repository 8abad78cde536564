"""A batch of environments on the CPU: their memory, and the launch of the step kernel."""

import math
import weakref
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.cpu.elements import scratch_size
from taichi_softbody.solver.cpu.step import step_kernel
from taichi_softbody.solver.launch import Launch
from taichi_softbody.solver.layout import APART, IN_LANES, LISTS, WIDTH, Tables, pack_tables, packed
from taichi_softbody.solver.plan import Plan
from taichi_softbody.solver.report import Report
from taichi_softbody.solver.shapes import check_fits, working_shapes

MOST_ALONE = 2  # environments per thread that run faster one at a time than in one mostly empty group


class Batch:
    """The arrays are NumPy's, which the CPU back end uses in place."""

    def __init__(
        self, system: Assembly, settings: Solver, num_envs: int, threads: int, tables: Tables, features: frozenset[str]
    ) -> None:
        lanes = 1 if num_envs <= MOST_ALONE * threads else WIDTH
        groups = -(-num_envs // lanes)
        threads = 1 if backend.forked() else min(threads, groups)
        self.plan, self.num_envs = Plan.of(system, lanes, threads > 1, settings, features), num_envs
        tables = tables | {"num_envs": num_envs}
        self.exactness = tables["exactness"]
        self.shapes = working_shapes(tables, self.plan, system.creature.num_actuators, groups, threads)
        laws = [law for law in (*self.plan.energies, self.plan.water) if law and not law.reacts]
        self.shapes["carried"] = threads, APART + max(scratch_size(law, lanes == 1) for law in laws), WIDTH
        check_fits(self.shapes, num_envs)
        self.arrays: dict[str, Any] = pack_tables(tables)
        self.arrays |= {name: np.zeros(self.shapes[name], kind) for name, (_, _, kind) in LISTS.items()}
        self.arrays |= {name: _aligned_zeros(self.shapes[name]) for name in (*IN_LANES, "carried")}
        self.arrays["x"][:] = system.per_vertex("vertices").reshape(-1, 1)  # the padding lanes too
        self.write("live", np.arange(num_envs), 1)
        # Filled by the first step, as Taichi starts. It is emptied before exit, when Taichi can no longer free a pack.
        self._launch: list[Launch] = []
        weakref.finalize(self, self._launch.clear)

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """A copy of a state array as (environments, rows)."""
        array = self.arrays[name]
        if envs is not None:
            return array[envs // self.plan.lanes, :, envs % self.plan.lanes]
        return array.transpose(0, 2, 1).copy().reshape(len(array) * self.plan.lanes, -1)[: self.num_envs]

    def write(self, name: str, envs: np.ndarray, values: np.ndarray | float) -> None:
        self.arrays[name][envs // self.plan.lanes, :, envs % self.plan.lanes] = values

    def fill_padding(self, name: str) -> None:
        """The lanes that stand for no environment get the constants of one that does, so that they stay finite."""
        last, used = self.arrays[name][-1], (self.num_envs - 1) % self.plan.lanes + 1
        last[:, used:] = last[:, :1]

    def step(self, activation: np.ndarray | None = None) -> Report:
        """Take one control step, by default with the last activation."""
        if activation is not None:
            self.write("activation", np.arange(self.num_envs), activation)
        backend.start("cpu", threaded=self.plan.threaded)
        if not self._launch or self._launch[0].is_stale:
            self._launch.clear()
            with backend.explicit_vectors():
                self._launch.append(Launch(step_kernel(self.plan), packed(self.arrays, self.plan)))
        self.arrays["next_group"][0] = 0
        self._launch[0]()
        return Report.of(self.read("report"))


def _aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """The kernel's vector loads fault unless each vector starts at a multiple of its size."""
    size, lanes = math.prod(shape), shape[-1]
    memory = np.zeros(size + lanes, np.float32)
    start = -memory.ctypes.data // 4 % lanes
    return memory[start : start + size].reshape(shape)
