"""What every family of tasks shares: a batch of episodes, which the environments and the viewer's player drive."""

import time
import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import DivergenceWarning, Simulation

ENDLESS = 2**63 - 1024  # steps: the most that NumPy counts, as a float can hold it


class Transition(NamedTuple):
    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: dict[str, np.ndarray]


class EpisodeBatch(ABC):
    """Outside training, an environment's episode depends on its own generator in `rngs` and on nothing else."""

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        scene, count = simulation.scene, simulation.num_envs
        if scene.task is None:
            raise scene_error(scene, (), "the scene has no task: add one, such as `task: {kind: swim}`")
        self.sim, self.training = simulation, training
        self.settings: Any = scene.task
        self.nerves = simulation.make_nerves()
        self.rngs = [np.random.default_rng() for _ in range(count)]
        self.limit = max(2, round(min(scene.task.seconds / simulation.dt, ENDLESS)))
        self.steps = np.zeros(count, int)  # since each one's reset
        self.ordered = np.full((count, 3), np.nan)  # where finite, a target velocity in place of the task's
        self.simulation_seconds = 0.0
        self._halfway = np.zeros(count)
        self._shares = simulation.model.shares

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
            "observation size": self.observe().shape[1],
            "action size": self.nerves.num_actions,
        }

    @property
    def targets(self) -> np.ndarray | None:
        """(envs, 3): the velocities asked for, in a task that can be steered."""
        return None

    @property
    def average_velocity(self) -> np.ndarray | None:
        """(envs, 3), to show beside the targets."""
        return None

    @property
    def observation_gains(self) -> np.ndarray:
        """What a learner should multiply each number by, once it is normalised."""
        return np.ones(self.observe().shape[1])

    @abstractmethod
    def observe(self) -> np.ndarray:
        """(envs, any), in float32."""

    @abstractmethod
    def reset(self, mask: np.ndarray) -> None: ...

    @abstractmethod
    def step(self, actions: np.ndarray) -> Transition:
        """The info has `is_success`, `speed`, `diverged`, and the terms of the reward as `reward_*`."""

    def _late_speed(self, before: np.ndarray, now: np.ndarray) -> np.ndarray:
        """From a distance before and after this step: its rate since half the limit, or until then since the start."""
        self._halfway = np.where((self.steps == 1) | (self.steps == self.limit // 2 + 1), before, self._halfway)
        return (now - self._halfway) / self._late_seconds

    @property
    def _late_seconds(self) -> np.ndarray:
        half = self.limit // 2
        return (self.steps - half * (self.steps > half)) * self.sim.dt

    def _transition(
        self,
        terms: dict[str, np.ndarray],
        success: np.ndarray,
        speed: np.ndarray,
        diverged: np.ndarray,
        finished: np.ndarray | bool = False,
    ) -> Transition:
        """An environment that diverged ends with no reward, success or speed."""
        info = {f"reward_{name}": np.where(diverged, 0.0, values) for name, values in terms.items()}
        reward, terminated = np.sum(list(info.values()), axis=0), diverged | finished
        info |= {"is_success": success & ~diverged, "speed": np.where(diverged, 0, speed), "diverged": diverged}
        return Transition(reward, terminated, (self.steps >= self.limit) & ~terminated, info)

    def _simulate(self, activation: np.ndarray) -> np.ndarray:
        """Gives which environments diverged. They are put back at rest, so that their observations stay finite."""
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):  # info reports it
            self.sim.step(activation)
        self.simulation_seconds += time.perf_counter() - started
        diverged = self.sim.diverged
        if diverged.any():
            self.sim.reset(diverged)
        return diverged
