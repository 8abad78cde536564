"""Arrays on the device, and copies of some of their environments to and from the host."""

from typing import Any, TypeAlias

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.errors import RunError

Cell = ti.types.vector(1, ti.f32)
Rows: TypeAlias = ti.types.ndarray(Cell, 2)  # (environments, rows)
Picked: TypeAlias = ti.types.ndarray(ti.i32, 1)


def device_zeros(kind: Any, shape: tuple[int, ...]) -> Any:
    """Taichi has no empty array, so an empty one gets one place, which is never used."""
    array = ti.ndarray(kind, tuple(max(size, 1) for size in shape))
    array.program = ti.lang.impl.get_runtime().prog
    return array


def check_alive(array: Any) -> None:
    if array.program is not ti.lang.impl.get_runtime().prog:
        raise RunError(
            "ti.init or ti.reset was called after this simulation was made, which frees its memory on the GPU. "
            "Call ti.init first, with the same arch, or make the simulation again."
        )


@ti.kernel
def _copy(array: Rows, envs: Picked, picked: Rows, inward: ti.template()):  # type: ignore[no-untyped-def]
    for i, row in picked:
        if ti.static(inward):
            array[envs[i], row] = picked[i, row]
        else:
            picked[i, row] = array[envs[i], row]


def download(array: Any, envs: np.ndarray | None, rows: int) -> np.ndarray:
    check_alive(array)
    if envs is None:
        return array.to_numpy()[:, :rows, 0]
    values = np.zeros((len(envs), rows, 1), np.float32)
    if values.size:
        _copy(array, envs.astype(np.int32), values, False)
    return values[..., 0]


def upload(array: Any, envs: np.ndarray, rows: int, values: Any) -> None:
    check_alive(array)
    picked = np.empty((len(envs), rows, 1), np.float32)
    picked[..., 0] = values
    if picked.size:
        _copy(array, envs.astype(np.int32), picked, True)
