"""Tasks, and the Gymnasium environments that run them. docs/tasks.md shows how to write one."""

from taichi_softbody.envs._task import Task, TaskContext
from taichi_softbody.envs._task_loading import load_task
from taichi_softbody.envs.single import SoftBodyEnv
from taichi_softbody.envs.vector import SoftBodyVectorEnv

__all__ = ["SoftBodyEnv", "SoftBodyVectorEnv", "Task", "TaskContext", "load_task"]
