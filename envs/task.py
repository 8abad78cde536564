"""What a task decides: how an episode starts, which velocity it asks for, and how it ends."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.envs.senses import Motion
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model


class Progress(NamedTuple):
    """For each environment."""

    target: np.ndarray  # (envs, 3), in m/s
    late_velocity: np.ndarray  # (envs, 3): the mean since half the time limit, or since the start until then


class Outcome(NamedTuple):
    success: np.ndarray
    failure: np.ndarray  # ends the episode early


class Task(ABC):
    success_ends_episode = True

    def __init__(self, model: Model, num_envs: int) -> None:
        self.model, self.length = model, model.body_length

    @abstractmethod
    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        """Vertex positions (n, 3) for a start from rest."""

    @abstractmethod
    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        """Set up an episode for a creature whose centre of mass is here."""

    @abstractmethod
    def targets(self, motion: Motion) -> np.ndarray:
        """(envs, 3): the velocity that each creature should have now."""

    @abstractmethod
    def outcome(self, motion: Motion, progress: Progress) -> Outcome: ...


class PropTask(Task):
    """A task about the scene's props. It also places them, watches them, and adds to the observation and the reward.

    Prop vertices are those of each prop in turn, as in Simulation.
    """

    @abstractmethod
    def start_props(self, rng: np.random.Generator) -> np.ndarray:
        """Prop vertex positions (m, 3) for a start from rest."""

    @abstractmethod
    def watch(self, motion: Motion, positions: np.ndarray, velocities: np.ndarray) -> None:
        """Take in the props' state (envs, m, 3), after every step and every reset. It may be the same state again."""

    @abstractmethod
    def observe(self, motion: Motion) -> np.ndarray:
        """(envs, any): what goes at the end of the observation."""

    @abstractmethod
    def reward_terms(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        """The step's further rewards, by name."""


def random_direction(rng: np.random.Generator) -> np.ndarray:
    return unit(rng.normal(size=3))


def random_turn(rng: np.random.Generator, tilt: float) -> Rotation:
    """Any roll about +x, then a turn of +x to anywhere within `tilt` degrees of it, all equally likely."""
    roll, around = rng.uniform(0, 2 * np.pi, 2)
    return Rotation.from_euler("xyx", [roll, np.arccos(rng.uniform(np.cos(np.radians(tilt)), 1)), around])
