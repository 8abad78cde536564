"""A batch of environments on the CPU: their memory, and the launch of the step kernel."""

import math
import weakref
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.errors import InputError
from taichi_softbody.model import Model
from taichi_softbody.model.assembly import Assembly, assemble
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver.addressing import MOST_NUMBERS
from taichi_softbody.solver.forces import WIDTH
from taichi_softbody.solver.memory import IN_LANES, PLAIN, Plan, Shapes, packed, working_shapes
from taichi_softbody.solver.room import check_room
from taichi_softbody.solver.step import step_kernel
from taichi_softbody.solver.tables import build_tables

MOST_ALONE = 2  # environments per thread that run faster one at a time than in one mostly empty group
_COPIES = 8  # of the positions, or of arrays as large, that a caller and its task hold while they look at the state


class Batch:
    """The arrays are NumPy's, which the CPU back end uses in place."""

    def __init__(self, model: Model | Assembly, settings: Solver, num_envs: int, threads: int) -> None:
        system = assemble(model) if isinstance(model, Model) else model
        lanes = 1 if num_envs <= MOST_ALONE * threads else WIDTH
        groups = -(-num_envs // lanes)
        threads = 1 if backend.forked() else min(threads, groups)
        self.plan, self.num_envs = Plan.of(system, lanes, threads > 1, settings), num_envs
        tables = build_tables(system, settings) | {"num_envs": num_envs}
        self.shapes = working_shapes(tables, self.plan, system.creature.num_actuators, groups, threads)
        check_fits(self.shapes, num_envs)
        self.arrays: dict[str, Any] = {}
        for name, dimensions, _, kind in PLAIN:
            values = tables[name] if name in tables else np.zeros(self.shapes[name], kind)
            self.arrays[name] = np.ascontiguousarray(values, kind) if dimensions else kind(values)
        self.arrays |= {name: _aligned_zeros(self.shapes[name]) for name in (*IN_LANES, "carried")}
        self.arrays["x"][:] = system.per_vertex("vertices").reshape(-1, 1)  # the padding lanes too
        # Filled by the first step, as Taichi starts. It is emptied before exit, when Taichi can no longer free a pack.
        self._pack: list[Any] = []
        weakref.finalize(self, self._pack.clear)

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        """A copy of a state array as (environments, rows)."""
        array = self.arrays[name]
        if envs is not None:
            return array[envs // self.plan.lanes, :, envs % self.plan.lanes]
        return array.transpose(0, 2, 1).copy().reshape(len(array) * self.plan.lanes, -1)[: self.num_envs]

    def write(self, name: str, envs: np.ndarray, values: np.ndarray | float) -> None:
        self.arrays[name][envs // self.plan.lanes, :, envs % self.plan.lanes] = values

    def step(self, activation: np.ndarray | None = None) -> np.ndarray:
        """Take one control step, by default with the last activation, and give which environments are still finite."""
        if activation is not None:
            self.write("activation", np.arange(self.num_envs), activation)
        backend.start("cpu", threaded=self.plan.threaded)
        if not self._pack:
            self._pack.append(packed(self.arrays, self.plan))
        self.arrays["next_group"][0] = 0
        with backend.explicit_vectors():
            step_kernel(self.plan)(*self._pack)
        return np.isfinite(self.read("checksum")[:, 0])


def check_fits(shapes: Shapes, num_envs: int, *, on_host: bool = True) -> None:
    sizes = [math.prod(shape) for shape in shapes.values()]
    needed = 4 * (sum(sizes) * on_host + _COPIES * math.prod(shapes["x"]))
    check_room(needed, f"{num_envs:,} environments", "lower num_envs, or use a coarser mesh")
    if max(sizes) > MOST_NUMBERS:
        most = num_envs * MOST_NUMBERS // max(sizes)
        raise InputError(f"{num_envs:,} environments are more than one simulation can index: use at most {most:,}")


def _aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """The kernel's vector loads fault unless each vector starts at a multiple of its size."""
    size, lanes = math.prod(shape), shape[-1]
    memory = np.zeros(size + lanes, np.float32)
    start = -memory.ctypes.data // 4 % lanes
    return memory[start : start + size].reshape(shape)
