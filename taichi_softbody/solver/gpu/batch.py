"""A batch of environments on a GPU. It has the CPU batch's methods."""

import weakref
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.backend import ti
from taichi_softbody.errors import InputError
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.patches import PATCH
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.collision.deformable import SIDES
from taichi_softbody.solver.gpu.plan import GpuPlan
from taichi_softbody.solver.gpu.transfer import Cell, check_alive, device_zeros, download, upload
from taichi_softbody.solver.layout import ENV, IN_LANES, LISTS, Tables, pack_tables, packed
from taichi_softbody.solver.report import Report
from taichi_softbody.solver.shapes import check_fits, working_shapes
from taichi_softbody.solver.tables import element_sets


class GpuBatch:
    def __init__(
        self, system: Assembly, settings: Solver, num_envs: int, tables: Tables, features: frozenset[str]
    ) -> None:
        from taichi_softbody.solver.gpu.step import Queue  # its kernels are slow to import, and a CPU needs none

        tables = tables | {"num_envs": num_envs}
        sizes = {
            "num_envs": num_envs,
            "vertices": system.num_vertices,
            "bodies": len(tables["body_constants"]),
            "elements": tuple(len(elements.corners) for elements in element_sets(system)),
            "drives": len(tables["drive_starts"]) - 1,
            "clusters": len(tables["clusters"]) // PATCH,
            "patches": len(tables["patches"]),
            "pairs": len(tables["pairs"]),
            "probes": SIDES * (system.num_vertices + len(tables["edges"])) * system.touching,
            "stiff": bool(tables["stiff"]),
        }
        self.plan, self.settings = GpuPlan.of(system, 1, 1, settings, features, **sizes), settings
        self.exactness = tables["exactness"]
        self.shapes = working_shapes(tables, self.plan, system.creature.num_actuators, num_envs, num_envs)
        # Taichi cannot tell how much a device holds. Metal's memory is the host's, and Vulkan's may be.
        check_fits(self.shapes, num_envs, on_host=backend.running() != "cuda")
        try:
            self.arrays = self._allocate(tables)
        except RuntimeError as error:
            raise InputError(f"the GPU has no room for {num_envs:,} environments: lower num_envs ({error})") from None
        self.write("x", np.arange(num_envs), system.per_vertex("vertices").ravel())
        self.write("live", np.arange(num_envs), 1)
        self._queue = [Queue(self.plan, packed(self.arrays, self.plan), tables["inner_iterations"])]
        weakref.finalize(self, self._queue.clear)  # before exit, when Taichi can no longer free a pack

    def _allocate(self, tables: Tables) -> dict[str, Any]:
        arrays = {name: device_zeros(kind, self.shapes[name]) for name, (_, kind, _) in LISTS.items()}
        for name, values in pack_tables(tables).items():
            arrays[name] = device_zeros(ti.f32 if values.dtype == np.float32 else ti.i32, values.shape)
            arrays[name].from_numpy(values)
        return arrays | {name: device_zeros(Cell, self.shapes[name][:2]) for name in IN_LANES}

    def read(self, name: str, envs: np.ndarray | None = None) -> np.ndarray:
        return download(self.arrays[name], envs, self.shapes[name][1])

    def write(self, name: str, envs: np.ndarray, values: np.ndarray | float) -> None:
        upload(self.arrays[name], envs, self.shapes[name][1], values)

    def fill_padding(self, name: str) -> None:
        """It has none."""

    def excite(self, levels: Any) -> None:
        """Take the activation from another array on the device."""
        check_alive(self.arrays["activation"])
        self.arrays["activation"].copy_from(levels)

    def step(self, activation: np.ndarray | None = None) -> Report:
        if activation is not None:
            self.write("activation", np.arange(self.plan.num_envs), activation)
        check_alive(self.arrays["activation"])
        self._queue[0].control_step(self.settings, self._anywhere)
        return Report.of(self.read("report"))

    def _anywhere(self, flag: str) -> bool:
        return bool((self.read("envs")[:, ENV[flag][0]] > 0).any())
