"""Environments as torch and Stable-Baselines3 take them. Each is imported on first use."""

from typing import TYPE_CHECKING

from taichi_softbody._lazy import lazy_names

if TYPE_CHECKING:
    from taichi_softbody.agents.adapters._sb3 import SB3VecEnv
    from taichi_softbody.agents.adapters._torch import TorchEnv, TorchVectorEnv

__all__ = ["SB3VecEnv", "TorchEnv", "TorchVectorEnv"]

__getattr__ = lazy_names(__name__, {"SB3VecEnv": "_sb3", "TorchEnv": "_torch", "TorchVectorEnv": "_torch"})
