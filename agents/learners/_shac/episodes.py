"""The episode loop, with torch tensors for actions, observations and rewards, and the gradients between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from taichi_softbody.autodiff._reverse import STATE
from taichi_softbody.autodiff._tracked import Tracked, as_float_tensor
from taichi_softbody.autodiff._tracked_simulation import TrackedSimulation
from taichi_softbody.envs._checked_task import CheckedTask
from taichi_softbody.envs._episodes import EpisodeLoop, Transition
from taichi_softbody.envs._task import Task
from taichi_softbody.envs._task_loading import TaskLike

IN_TORCH = {"observe": "torch_observe", "reward": "torch_reward"}
HAVE_GRADIENTS = "before_step", "after_step", *IN_TORCH


class _WithTensors:
    """What a task's torch methods get as `sim`."""

    def __init__(self, sim: TrackedSimulation) -> None:
        self._sim = sim

    def __getattr__(self, name: str) -> Any:
        return self._sim.tensor(name) if name in STATE else getattr(self._sim, name)


class _TrackedCalls(CheckedTask):
    _sim: TrackedSimulation

    def __init__(self, task: Task, sim: TrackedSimulation) -> None:
        super().__init__(task, sim)
        self._own = {
            name: other for name, other in IN_TORCH.items() if getattr(type(task), other) is not getattr(Task, other)
        }
        self._torch_calls = CheckedTask(task, _WithTensors(sim))  # type: ignore[arg-type]
        # With both in torch, nothing reads what `after_step` measures.
        self._tracked = ("before_step",) if len(self._own) == len(IN_TORCH) else HAVE_GRADIENTS

    def call(self, name: str, *arguments: Any) -> Any:
        window = self._sim.window
        if window.live and name in self._own:
            given = self._torch_calls.call(self._own[name], *(own.tensor.float() for own in arguments))
            return self._wrapped(self._own[name], given)
        with window.tracking(window.live and name in self._tracked):
            return super().call(name, *arguments)

    def _wrapped(self, name: str, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {key: self._wrapped(name, values) for key, values in given.items()}
        if not isinstance(given, Tensor):
            raise self.fault(
                name, f"returned {type(given).__name__}. Give a torch tensor, or a dict of them for a reward."
            )
        return Tracked(given if given.is_floating_point() else given.float(), self._sim.window)


class DifferentiableEpisodes(EpisodeLoop):
    """Use the two methods below within `sim.differentiating()`, and reset outside it."""

    sim: TrackedSimulation

    def __init__(self, sim: TrackedSimulation, task: TaskLike | None = None, *, training: bool = False) -> None:
        super().__init__(sim, task, training=training)
        size, self._calls = self._calls._observation_size, _TrackedCalls(self.task, sim)
        self._calls._observation_size = size

    def observation(self) -> Tensor:
        with self.sim.window.tracking():
            return as_float_tensor(self.observe()).clamp(-self.task.observation_bound, self.task.observation_bound)

    def act(self, actions: Tensor) -> tuple[Tensor, Transition]:
        """The reward, and the whole transition with no gradient."""
        with self.sim.window.tracking():
            transition = self.step(Tracked(actions, self.sim.window))
            reward = as_float_tensor(transition.reward)
        info = {name: np.asarray(values) for name, values in transition.info.items()}
        return reward, transition._replace(reward=np.asarray(transition.reward), info=info)
