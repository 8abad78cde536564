"""Version 0.1.0's `Task`, which gave a target velocity to SoftCon's loop, and its four kinds."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from taichi_softbody.envs import tasks
from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.observations import concatenate
from taichi_softbody.envs.tasks._velocity import Outcome, Progress, VelocityTracking
from taichi_softbody.model import Model
from taichi_softbody.simulation import Simulation


class Task(ABC):
    success_ends_episode = True

    def __init__(self, model: Model, num_envs: int) -> None:
        self.model, self.length = model, model.body_length

    @abstractmethod
    def start_pose(self, rng: np.random.Generator) -> np.ndarray: ...
    @abstractmethod
    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None: ...
    @abstractmethod
    def targets(self, motion: Motion) -> np.ndarray: ...
    @abstractmethod
    def outcome(self, motion: Motion, progress: Progress) -> Outcome: ...


class PropTask(Task):
    @abstractmethod
    def start_props(self, rng: np.random.Generator) -> Any: ...
    @abstractmethod
    def watch(self, motion: Motion, positions: np.ndarray, velocities: np.ndarray) -> None: ...
    @abstractmethod
    def observe(self, motion: Motion) -> np.ndarray: ...
    @abstractmethod
    def reward_terms(self, targets: np.ndarray) -> dict[str, np.ndarray]: ...


class _Shipped(Task):
    """Holds the new task, and shares its attributes."""

    _new: ClassVar[Any]

    def __init__(self, model: Model, num_envs: int, settings: Any) -> None:
        self._task = self._new(settings)
        self._task.__dict__ = vars(self)
        super().__init__(model, num_envs)
        self.settings = settings
        self._task.prepare(num_envs)

    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        return self._task.start_pose(rng)

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        self._task.begin(env, rng, centre)

    def targets(self, motion: Motion) -> np.ndarray:
        return self._task.targets(motion)

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        return self._task.outcome(motion, progress)


class Swim(_Shipped):
    _new, success_ends_episode = tasks.Swim, False


class Escape(_Shipped):
    _new = tasks.Escape


class FollowPath(_Shipped):
    _new = tasks.FollowPath


class Grasp(_Shipped, PropTask):
    _new, held, carried = tasks.Grasp, tasks.Grasp.held, tasks.Grasp.carried

    def start_props(self, rng: np.random.Generator) -> np.ndarray:
        return self._task.start_props(rng)

    def watch(self, motion: Motion, positions: np.ndarray, velocities: np.ndarray) -> None:
        self._task.watch(motion, positions, velocities)

    def observe(self, motion: Motion) -> np.ndarray:
        return self._task.observe_ball(motion)

    def reward_terms(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        return self._task.reward_terms(targets)


for _old in Swim, Escape, FollowPath, Grasp:
    _old.register(_old._new)


class GoalAdapter(VelocityTracking):
    """Runs a user's own subclass of the old `Task`."""

    def __init__(self, kind: Any, settings: Any) -> None:
        super().__init__(settings)
        self._kind = kind

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_goal"), name)

    def prepare(self, num_envs: int) -> None:
        self._goal = self._kind(self.model, num_envs, self.settings)
        self.success_ends_episode, self._has_props = self._goal.success_ends_episode, isinstance(self._goal, PropTask)

    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        return self._goal.start_pose(rng)

    def start_props(self, rng: np.random.Generator) -> np.ndarray | None:
        return self._goal.start_props(rng) if self._has_props else None

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        self._goal.begin(env, rng, centre)

    def targets(self, motion: Motion) -> np.ndarray:
        return self._goal.targets(motion)

    def outcome(self, motion: Motion, progress: Progress) -> Outcome:
        return self._goal.outcome(motion, progress)

    def measure(self, sim: Simulation) -> None:
        super().measure(sim)
        if self._has_props:
            self._goal.watch(self.motion, sim.prop_positions, sim.prop_velocities)

    def observe(self, sim: Simulation) -> np.ndarray:
        return concatenate(super().observe(sim), *([self._goal.observe(self.motion)] if self._has_props else []))

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return super().reward(sim, actions) | (self._goal.reward_terms(self.step_targets) if self._has_props else {})
