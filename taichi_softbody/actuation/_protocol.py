"""What every action model offers."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.scene import Nerves


class ActionModel(Protocol):
    """Turns a batch's actions into activation. `Simulation.make_nerves` gives the one that the scene names.

    Attributes:
        settings: The scene's `nerves`.
        num_actions: For each environment.
        action_groups: A number for each action, shared by those that do the same thing on like parts.
        time: Each environment's clock in s, shape (num_envs,).
    """

    settings: Nerves
    num_actions: int
    action_groups: np.ndarray
    time: np.ndarray

    @property
    def activation(self) -> np.ndarray:
        """The actuators' levels from 0 to 1, shape (num_envs, num_actuators)."""

    @property
    def periods(self) -> np.ndarray:
        """The distinct periods of any central pattern, in s."""

    def step(self, actions: ArrayLike | None = None) -> np.ndarray:
        """Advance one control step.

        Args:
            actions: Shape (num_envs, num_actions), clipped to [-1, 1]. None is all zeros.

        Returns:
            The activation, for `Simulation.step`.

        Raises:
            InputError: The actions have another shape, or are not finite.
        """

    def reset(self, mask: np.ndarray | None = None) -> None:
        """Relax some environments, and set their clocks to 0.

        Args:
            mask: Which, shape (num_envs,). By default all.
        """

    def get_state(self, env: int) -> tuple[np.ndarray, ...]:
        """Copy one environment's state.

        Args:
            env: Its index.

        Returns:
            What `set_state` takes.
        """

    def set_state(self, env: int, state: tuple[np.ndarray, ...]) -> None:
        """Restore one environment.

        Args:
            env: Its index.
            state: From `get_state`.
        """
