"""The nervous system on the device, with a thread for each environment and cord. NervousSystem is the reference."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.actuation._nerves import SILENCE, NervousSystem
from taichi_softbody.backend import ti
from taichi_softbody.model import Model
from taichi_softbody.model.cords import SEGMENTS
from taichi_softbody.solver.gpu.transfer import Cell, Rows, check_alive, device_zeros, download, upload

Table: TypeAlias = ti.types.ndarray(ti.f32, 3)


@ti.kernel
def _excite(levels: Rows, commands: Table, travelling: ti.template()):  # type: ignore[no-untyped-def]
    """A cord's row of `commands` has mu, alpha, beta and kappa, or else one level, or one for each segment."""
    for env, cord in ti.ndrange(commands.shape[0], commands.shape[1]):
        first = SEGMENTS * cord
        if ti.static(travelling):
            mu, alpha, beta, kappa = ti.static([commands[env, cord, i] for i in range(4)])
            for done in range(ti.ceil(kappa, int)):
                share = ti.min(kappa - done, 1.0)
                for i in range(1, SEGMENTS):
                    row = first + SEGMENTS - i
                    arriving = levels[env, row - 1] * (share * alpha)
                    levels[env, row] = levels[env, row] * (1 - share * (1 - beta)) + arriving
                levels[env, first] = levels[env, first] + (mu - levels[env, first]) * share
            for row in range(first, first + SEGMENTS):
                levels[env, row] = ti.select(levels[env, row] > SILENCE, levels[env, row], 0.0)
        else:
            for i in range(SEGMENTS):
                levels[env, first + i] = Cell(commands[env, cord, i % commands.shape[2]])


@dataclass(frozen=True, eq=False)
class DeviceActivation:
    """The nerves' current levels, which `Simulation.step` takes without a copy to the host. NumPy can read it too."""

    levels: Any
    shape: tuple[int, int]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(download(self.levels, None, self.shape[1]), dtype)


class DeviceNerves(NervousSystem):
    """The host sends each cord's few commands, and the signals stay on the device."""

    def __init__(self, model: Model, num_envs: int) -> None:
        super().__init__(model, num_envs)
        self._levels = device_zeros(Cell, (num_envs, self.num_actuators))

    @property
    def signal(self) -> np.ndarray:
        """A copy."""
        return download(self._levels, None, self.num_cords * SEGMENTS).reshape(len(self.time), -1, SEGMENTS)

    def _signal_of(self, env: int) -> np.ndarray:
        return download(self._levels, np.array([env]), self.num_cords * SEGMENTS).reshape(-1, SEGMENTS)

    def _set_signal(self, envs: Any, values: ArrayLike) -> None:
        picked = np.atleast_1d(np.arange(len(self.time))[envs])
        upload(self._levels, picked, self.num_cords * SEGMENTS, np.ravel(values))

    def _excite(self, commands: np.ndarray) -> Any:
        check_alive(self._levels)
        if self.num_cords:
            _excite(self._levels, np.ascontiguousarray(commands.transpose(1, 2, 0)), self._travelling)
        if self._direct.size:  # these are set on the host
            return self.activation
        return DeviceActivation(self._levels, (len(self.time), self.num_actuators))
