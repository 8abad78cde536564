"""A batch of environments on a GPU. It has the CPU batch's methods."""

import weakref
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.errors import InputError
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.patches import PATCH
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver.batch import check_fits
from taichi_softbody.solver.gpu.plan import GpuPlan
from taichi_softbody.solver.gpu.step import control_step
from taichi_softbody.solver.gpu.transfer import Cell, device_zeros, download, upload
from taichi_softbody.solver.memory import IN_LANES, PLAIN, packed, working_shapes
from taichi_softbody.solver.tables import Tables, build_tables, element_sets


class GpuBatch:
    def __init__(self, system: Assembly, settings: Solver, num_envs: int) -> None:
        tables = build_tables(system, settings)
        tables["num_envs"] = num_envs
        sizes = {
            "num_envs": num_envs,
            "vertices": system.num_vertices,
            "bodies": len(system.bodies),
            "elements": tuple(len(elements.corners) for elements in element_sets(system)),
            "drives": len(tables["drive_starts"]) - 1,
            "clusters": len(tables["clusters"]) // PATCH,
            "patches": len(tables["patches"]),
            "pairs": len(tables["pairs"]),
            "probes": (system.num_vertices + len(tables["edges"])) * system.touching,
            "inner_iterations": settings.inner_iterations,
        }
        self.plan, self.settings = GpuPlan.of(system, 1, True, settings, **sizes), settings
        self.shapes = working_shapes(tables, self.plan, system.creature.num_actuators, num_envs, num_envs)
        # Taichi cannot tell how much a device holds. Metal's memory is the host's, and Vulkan's may be.
        check_fits(self.shapes, num_envs, on_host=backend.running() != "cuda")
        try:
            self.arrays = self._allocate(tables)
        except RuntimeError as error:
            raise InputError(f"the GPU has no room for {num_envs:,} environments: lower num_envs ({error})") from None
        self.write("x", np.arange(num_envs), system.per_vertex("vertices").ravel())
        self._pack = [packed(self.arrays, self.plan)]
        weakref.finalize(self, self._pack.clear)  # before exit, when Taichi can no longer free a pack

    def _allocate(self, tables: Tables) -> dict[str, Any]:
        arrays: dict[str, Any] = {}
        for name, dimensions, taichi_type, numpy_type in PLAIN:
            if not dimensions:
                arrays[name] = numpy_type(tables[name])
            elif name in tables:
                values = np.ascontiguousarray(tables[name], numpy_type)
                arrays[name] = device_zeros(taichi_type, values.shape)
                if values.size:
                    arrays[name].from_numpy(values)
            else:
                arrays[name] = device_zeros(taichi_type, self.shapes[name])
        return arrays | {name: device_zeros(Cell, self.shapes[name][:2]) for name in IN_LANES}

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        return download(self.arrays[name], envs, self.shapes[name][1])

    def write(self, name: str, envs: np.ndarray, values: np.ndarray | float) -> None:
        upload(self.arrays[name], envs, self.shapes[name][1], values)

    def excite(self, levels: Any) -> None:
        """Take the activation from another array on the device."""
        self.arrays["activation"].copy_from(levels)

    def step(self, activation: np.ndarray | None = None) -> np.ndarray:
        if activation is not None:
            self.write("activation", np.arange(self.plan.num_envs), activation)
        control_step(self.plan)(self._pack[0], self.settings.substeps, self.settings.iterations)
        return np.isfinite(self.read("checksum")).all(axis=1)
