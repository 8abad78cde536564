"""Tasks, as Gymnasium environments. docs/environments.md describes each."""

from taichi_softbody.envs.single import SoftBodyEnv
from taichi_softbody.envs.vector import SoftBodyVectorEnv

__all__ = ["SoftBodyEnv", "SoftBodyVectorEnv"]
