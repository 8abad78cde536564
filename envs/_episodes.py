"""The episode loop: a batch of episodes of any task on any body. Environments, searches and the viewer all drive it."""

import time
import warnings
from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.actuation import ActionModel
from taichi_softbody.actuation._motors import MOTORS, DirectMotor
from taichi_softbody.actuation._nerves import checked_actions
from taichi_softbody.envs._checked_task import CheckedTask
from taichi_softbody.envs._task import Task, TaskContext
from taichi_softbody.envs._task_loading import TaskLike, load_task, mark_in_use, task_name
from taichi_softbody.envs.tasks import scene_task
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.geometry.vectors import _like
from taichi_softbody.scene import Scene
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import DivergenceWarning, Simulation

ENDLESS = 2**63 - 1024  # steps: the most that NumPy counts, as a float can hold it


class Transition(NamedTuple):
    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: dict[str, np.ndarray]


def steps_in(seconds: float, dt: float) -> int:
    return max(2, round(min(seconds / dt, ENDLESS)))


class EpisodeLoop:
    """Outside training, an environment's episode depends on its own generator in `rngs` and on nothing else.

    With no `task`, it runs the scene's. Episodes that have ended go on until they are reset.
    """

    def __init__(self, sim: Simulation, task: TaskLike | None = None, *, training: bool = False) -> None:
        self.task: Task = scene_task(sim.scene) if task is None else load_task(task)
        self.task_name = None if task is None else task_name(self.task)
        self.sim, self.nerves, self.training = sim, _action_model(sim), training
        self.steps, self.simulation_seconds = np.zeros(sim.num_envs, int), 0.0
        self.context = TaskContext(
            nerves=self.nerves,
            rngs=[np.random.default_rng(env) for env in range(sim.num_envs)],
            training=training,
            limit=0,
            steps=self.steps,
            diverged=np.zeros(sim.num_envs, bool),
            command=np.full((sim.num_envs, 3), np.nan),
        )
        self._calls = CheckedTask(self.task, sim)
        self._set_up()
        self.rngs = [np.random.default_rng() for _ in range(sim.num_envs)]

    @classmethod
    def of(cls, sim: Simulation, task: TaskLike | None = None, *, training: bool = False) -> "EpisodeLoop":
        return cls(sim, task, training=training)

    @property
    def limit(self) -> int:
        return self.context.limit

    @limit.setter
    def limit(self, steps: int) -> None:
        self.context.limit = steps

    @property
    def rngs(self) -> list[np.random.Generator]:
        return self.context.rngs

    @rngs.setter
    def rngs(self, rngs: list[np.random.Generator]) -> None:
        self.context.rngs = rngs

    @property
    def num_actions(self) -> int:
        return self.nerves.num_actions + self.task.extra_actions

    @property
    def action_groups(self) -> np.ndarray:
        own = self.nerves.action_groups
        return np.append(own, own.max(initial=-1) + 1 + np.arange(self.task.extra_actions))

    @property
    def signature(self) -> dict[str, Any]:
        """What must be the same in the scene that a policy was trained on."""
        model = self.sim.model
        return {
            "body": self.sim.scene.creature.body.shape,
            "vertices": len(model.vertices),
            "cords": len(model.cords),
            "excitation model": self.nerves.settings.model,
            "control rate": self.sim.settings.control_rate,
            "observation size": len(self.observation_gains),
            "action size": self.num_actions,
        }

    @property
    def velocity_arrows(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        return self._calls.call("velocity_arrows") or (None, None)

    @property
    def markers(self) -> np.ndarray | None:
        """(envs, any, 3)."""
        points = self._calls.markers()
        return None if points is None else in_space(points)

    def steer(self, direction: np.ndarray) -> None:
        self._calls.call("steer", direction)

    def observe(self) -> np.ndarray:
        """(envs, any), in float32."""
        return self._calls.observe()

    def reset(self, mask: np.ndarray) -> None:
        self.sim.randomise(self.rngs, mask)
        self._calls.call("sample_start", mask.copy(), self.rngs)
        self.steps[mask] = self.context.diverged[mask] = 0
        self._calls.call("reset", mask.copy(), self.rngs)

    def step(self, actions: ArrayLike | None) -> Transition:
        """An environment that diverges ends with no reward, success or speed."""
        calls, shape = self._calls, (self.sim.num_envs, self.num_actions)
        checked = checked_actions(actions, shape)
        clipped = checked if actions is None else np.clip(np.asarray(actions, like=_like(actions)), -1, 1)
        activation, self.context.forces = self.nerves.step(checked[:, : self.nerves.num_actions]), None
        calls.call("before_step", clipped)
        self.context.diverged = diverged = self._simulate(activation, calls.forces(self.context.forces))
        self.steps += 1
        calls.call("after_step")
        reward, info = calls.reward(clipped, diverged)
        terminated = calls.flags("terminated") | diverged
        info |= {"is_success": calls.flags("is_success") & ~diverged, **calls.metrics(), "diverged": diverged.copy()}
        if "speed" in info:
            info["speed"] = np.where(diverged, 0, info["speed"])
        return Transition(reward, terminated, (self.steps >= self.limit) & ~terminated, info)

    def _set_up(self) -> None:
        task, calls, sim = self.task, self._calls, self.sim
        calls.check_names()
        mark_in_use(task)
        task.context = self.context
        self.limit = self._task_limit()
        calls.call("setup")
        self.limit = self._task_limit()
        if not (isinstance(task.extra_actions, Integral) and task.extra_actions >= 0):
            raise calls.fault("extra_actions", f"is {task.extra_actions!r}. Set it to a whole number, 0 or more.")
        if not self.num_actions:
            raise _no_actions(sim)
        if not task.observes_before_reset:
            self.reset(np.ones(sim.num_envs, bool))
        size = self.observe().shape[1]
        gains = np.ones(size) if task.observation_gains is None else np.asarray(task.observation_gains, float)
        if gains.ndim != 1 or not 0 < len(gains) <= size or not np.isfinite(gains).all():
            raise calls.fault(
                "observation_gains", f"should be 1 to {size} finite numbers, as an observation has {size}."
            )
        self.observation_gains: np.ndarray = np.pad(gains, (0, size - len(gains)), constant_values=gains.max())

    def _task_limit(self) -> int:
        seconds: Any = self.task.seconds
        if not (isinstance(seconds, Real) and float(seconds) > 0):
            raise self._calls.fault("seconds", f"is {seconds!r}. Set it to the time limit, a number above 0.")
        return steps_in(float(seconds), self.sim.dt)

    def _simulate(self, activation: np.ndarray, forces: np.ndarray | None = None) -> np.ndarray:
        """Gives which environments diverged. They are put back at rest, so that their observations stay finite."""
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):  # info reports it
            self.sim.step(activation, forces)
        self.simulation_seconds += time.perf_counter() - started
        diverged = self.sim.diverged
        if diverged.any():
            self.sim.reset(diverged)
        return diverged


def episodes_by_size(scene: Scene, task: TaskLike | None = None, **options: Any) -> Callable[[int], EpisodeLoop]:
    """For a search, whose batches come in a few sizes: each is made once. `options` are Simulation's."""
    return cache(lambda size: EpisodeLoop.of(Simulation(scene, size, **options), task))


def _action_model(sim: Simulation) -> ActionModel:
    """Unless the scene names a model, a body whose muscles have no cords gets an action for each."""
    nerves = sim.make_nerves()
    if sim.model.cords or not sim.num_actuators or "model" in sim.scene.nerves.model_fields_set:
        return nerves
    motor = DirectMotor(sim.model, sim.num_envs)
    motor.settings = motor.settings.model_copy(update={"model": "direct"})
    return motor


def _no_actions(sim: Simulation) -> InputError:
    if sim.num_actuators:
        message = f"{'a planar' if sim.dim == 2 else 'this'} body has no cords: use one of {', '.join(MOTORS)}"
        return scene_error(sim.scene, ("nerves", "model"), message)
    message = (
        "a task needs a creature with muscles: add some cords, polylines, cables, cavities, or springs with actuators"
    )
    return scene_error(sim.scene, ("creature", "muscles"), message)
