"""What a task decides: how an episode starts, which velocity it asks for, and how it ends."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.envs.reward import unit
from taichi_softbody.envs.senses import Motion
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


def random_direction(rng: np.random.Generator) -> np.ndarray:
    return unit(rng.normal(size=3))


def random_turn(rng: np.random.Generator, tilt: float) -> Rotation:
    """Any roll about +x, then a turn of +x to anywhere within `tilt` degrees of it, all equally likely."""
    roll, around = rng.uniform(0, 2 * np.pi, 2)
    return Rotation.from_euler("xyx", [roll, np.arccos(rng.uniform(np.cos(np.radians(tilt)), 1)), around])
