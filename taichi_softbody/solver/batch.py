"""A batch of environments on the CPU: their memory, and the launch of the step kernel."""

import weakref
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.model import Model
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver.forces import WIDTH
from taichi_softbody.solver.memory import Plan, allocate, pack_type
from taichi_softbody.solver.step import step_kernel
from taichi_softbody.solver.tracing import TracedLaw

MOST_ALONE = 2  # environments per thread that run faster one at a time than in one mostly empty group


class Batch:
    def __init__(self, model: Model, settings: Solver, num_envs: int, threads: int) -> None:
        lanes = 1 if num_envs <= MOST_ALONE * threads else WIDTH
        threads = 1 if backend.forked() else min(threads, -(-num_envs // lanes))
        energies = tuple(map(TracedLaw.of, model.energies))
        water = TracedLaw.of(model.water) if model.water else None
        self.plan = Plan(lanes, threads > 1, settings.method, energies, water, bool(model.obstacles))
        self.num_envs = num_envs
        self.arrays = allocate(model, settings, self.plan, num_envs, threads)
        self.arrays["x"][:] = model.vertices.reshape(-1, 1)  # the padding lanes too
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

    def step(self, activation: np.ndarray) -> np.ndarray:
        """Take one control step, and give which environments are still finite."""
        backend.start(threaded=self.plan.threaded)
        if not self._pack:
            self._pack.append(pack_type(self.plan.lanes)(**self.arrays))
        self.write("activation", np.arange(self.num_envs), activation)
        self.arrays["next_group"][0] = 0
        with backend.explicit_vectors():
            step_kernel(self.plan)(*self._pack)
        return np.isfinite(self.read("checksum")[:, 0])
