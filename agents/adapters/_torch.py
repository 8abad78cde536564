"""Environments that take and return torch tensors.

Gymnasium's NumpyToTorch needs a further package, and keeps float64, which Apple's GPUs lack.
"""

from typing import Any

import gymnasium
import numpy as np
import torch
from gymnasium.vector import VectorEnv, VectorWrapper
from torch import Tensor

from taichi_softbody.agents._devices import find_device
from taichi_softbody.errors import InputError


class TorchVectorEnv(VectorWrapper):
    """Every array that `envs` returns becomes a new tensor on `device`, with floats as float32.

    `info["final_obs"]` is one tensor for the batch, with zeros where `info["_final_obs"]` is false.

    Args:
        envs: A batch.
        device: Any torch device.

    Raises:
        InputError: It is not a batch, or the device is absent.
    """

    def __init__(self, envs: VectorEnv, device: str | torch.device = "cpu") -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(f"TorchVectorEnv wraps a batch, not a {type(envs).__name__}: use TorchEnv for one.")
        super().__init__(envs)
        self.device = find_device(device)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Tensor, dict[str, Any]]:
        return _tensors(self.env.reset(seed=seed, options=_arrays(options)), self.device)

    def step(self, actions: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(_arrays(actions))
        if "final_obs" in info:
            final = np.zeros_like(observations)
            final[info["_final_obs"]] = np.stack(info["final_obs"][info["_final_obs"]])
            info = info | {"final_obs": final}
        return _tensors((observations, rewards, terminated, truncated, info), self.device)


class TorchEnv(gymnasium.Wrapper):
    """A single environment on tensors. Its reward and flags stay Python numbers, as Gymnasium requires.

    Args:
        env: One environment.
        device: Any torch device.

    Raises:
        InputError: It is a batch, or the device is absent.
    """

    def __init__(self, env: gymnasium.Env, device: str | torch.device = "cpu") -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(f"TorchEnv wraps one environment, not a {type(env).__name__}: use TorchVectorEnv.")
        super().__init__(env)
        self.device = find_device(device)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Tensor, dict[str, Any]]:
        return _tensors(self.env.reset(seed=seed, options=_arrays(options)), self.device)

    def step(self, action: Tensor) -> tuple[Tensor, float, bool, bool, dict[str, Any]]:
        return _tensors(self.env.step(_arrays(action)), self.device)


def _tensors(value: Any, device: torch.device) -> Any:
    if isinstance(value, tuple):
        return tuple(_tensors(item, device) for item in value)
    if isinstance(value, dict):
        return {key: _tensors(item, device) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return torch.tensor(value, dtype=torch.float32 if value.dtype.kind == "f" else None, device=device)
    return value


def _arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _arrays(item) for key, item in value.items()}
    if isinstance(value, Tensor):
        return (value.float() if value.is_floating_point() else value).numpy(force=True)  # NumPy has no bfloat16
    return value
