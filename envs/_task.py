"""The task protocol. docs/tasks.md shows how to write one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.actuation import ActionModel
from taichi_softbody.simulation import Simulation

Generators = list[np.random.Generator]


@dataclass(eq=False)
class TaskContext:
    """What the episode loop knows, for its task to read as `self.context`.

    Attributes:
        nerves: The action model. Its `activation` is the muscles' levels, shape (num_envs, num_actuators).
        rngs: Each environment's random generator. Draw from no other, or seeds will not repeat.
        training: Whether a learner is collecting the episodes, so that the task may vary its starts.
        limit: The time limit, in control steps.
        steps: Control steps since each environment's reset, shape (num_envs,).
        diverged: Which environments the last step left non-finite, shape (num_envs,). They are back at rest.
        command: The velocity in m/s that the viewer's user asks for, shape (num_envs, 3), or NaN.
        forces: Set it in `before_step` to the forces of that step, as `Simulation.step` takes them.
    """

    nerves: ActionModel
    rngs: list[np.random.Generator]
    training: bool
    limit: int
    steps: np.ndarray
    diverged: np.ndarray
    command: np.ndarray
    forces: ArrayLike | None = None


class Task(ABC):
    """How episodes start, what is observed and rewarded, and when they end, for a whole batch of any body.

    Write `observe` and `reward`, and any of the other methods. Every array has the environment index first. A reset
    calls `sample_start` and `reset`. A step calls `before_step`, advances the simulation, and then calls `after_step`,
    `reward`, `terminated`, `is_success` and `metrics`. `observe` follows both, and should change nothing.

    Attributes:
        seconds: The time limit, which truncates an episode. It is read after `setup`.
        context: The episode loop's state, from `setup` on.
        extra_actions: How many actions the task takes for itself, after the muscles'. `before_step` can move pins or
            obstacles by them.
        steering_help: A line for the viewer's help, which says what `steer` does.
        observation_bound: Environments clip each number of an observation to this size. By default they do not.
        observation_gains: Factors for a learner to put on the numbers of an observation, once they are normalised.
            Any numbers beyond their end get the largest.
        observes_before_reset: Whether `observe` works straight after `setup`. If not, one reset is made as the
            environment is built, to find the size of an observation.
    """

    seconds: float = 10.0
    context: TaskContext
    extra_actions: int = 0
    steering_help: str = ""
    observation_bound: float = float(np.finfo(np.float32).max)
    observation_gains: np.ndarray | None = None
    observes_before_reset: bool = False

    def setup(self, sim: Simulation) -> None:  # noqa: B027
        """Make the task's arrays, once, before anything else.

        Args:
            sim: The batch, at rest.
        """

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        """Put some environments in their first state: by default at rest in the scene's pose, with muscles relaxed.

        Args:
            sim: The batch, as the last episodes left it.
            mask: Which environments start, shape (num_envs,).
            rngs: A generator for every environment.
        """
        sim.reset(mask)
        self.context.nerves.reset(mask)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:  # noqa: B027
        """Begin some environments' episodes: draw their goals, or move their bodies. Leave the others alone.

        Args:
            sim: The batch, after `sample_start`.
            mask: Which environments start, shape (num_envs,).
            rngs: A generator for every environment: `rngs[i]` is environment i's.
        """

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:  # noqa: B027
        """Act on the bodies, as with `sim.push`, `sim.move_pins` or `context.forces`.

        Args:
            sim: The batch, about to take a control step.
            actions: From -1 to 1, shape (num_envs, num_actions).
        """

    def after_step(self, sim: Simulation) -> None:  # noqa: B027
        """Measure what several of the other methods need.

        Args:
            sim: The batch, after a control step.
        """

    @abstractmethod
    def observe(self, sim: Simulation) -> ArrayLike:
        """What a controller sees.

        Args:
            sim: The batch.

        Returns:
            Finite numbers, shape (num_envs, any), of the same size each time.
        """

    @abstractmethod
    def reward(self, sim: Simulation, actions: np.ndarray) -> ArrayLike | Mapping[str, ArrayLike]:
        """The reward for the step just taken.

        Args:
            sim: The batch.
            actions: That step's, from -1 to 1, shape (num_envs, num_actions).

        Returns:
            Shape (num_envs,), or such terms by name. Terms are added up, and each is in the info as `reward_<name>`.
        """

    def torch_observe(self, sim: Simulation) -> Any:  # noqa: B027
        """`observe` in torch, for `--method shac`. It is needed only where that cannot differentiate the NumPy.

        Args:
            sim: The batch, whose positions and velocities are tensors.

        Returns:
            A tensor with the same values as `observe`.
        """

    def torch_reward(self, sim: Simulation, actions: Any) -> Any:  # noqa: B027
        """Likewise `reward`. It may be a smooth stand-in for a reward that has no gradient.

        Args:
            sim: The batch, whose positions and velocities are tensors.
            actions: A tensor.

        Returns:
            A tensor of shape (num_envs,), or such terms by name.
        """

    def terminated(self, sim: Simulation) -> ArrayLike:
        """Which episodes end before the time limit.

        Args:
            sim: The batch.

        Returns:
            Booleans, shape (num_envs,). By default none ends.
        """
        return np.zeros(sim.num_envs, bool)

    def is_success(self, sim: Simulation) -> ArrayLike:
        """Which environments meet the goal now. An episode is scored by its last step. This ends none.

        Args:
            sim: The batch.

        Returns:
            Booleans, shape (num_envs,). By default none does.
        """
        return np.zeros(sim.num_envs, bool)

    def metrics(self, sim: Simulation) -> Mapping[str, ArrayLike]:
        """More entries for the step's info. `train` and `evaluate` report the one named `speed`.

        Args:
            sim: The batch.

        Returns:
            Arrays of shape (num_envs,), by name.
        """
        return {}

    def markers(self, sim: Simulation) -> ArrayLike | None:
        """Points for the viewer to draw, such as a goal.

        Args:
            sim: The batch.

        Returns:
            Positions in m, shape (num_envs, dim) or (num_envs, any, dim), or None.
        """
        return None

    def steer(self, sim: Simulation, direction: np.ndarray) -> None:  # noqa: B027
        """Move the goal. If there is a `steering_help`, the viewer calls this before each step while its keys are down.

        Args:
            sim: A batch of one.
            direction: A unit vector in the world, from the arrow keys, W and S as the camera sees them.
        """

    def velocity_arrows(self, sim: Simulation) -> tuple[np.ndarray, np.ndarray | None] | None:
        """Velocities for the viewer to draw. A task that gives them is steered through `context.command`.

        Args:
            sim: The batch.

        Returns:
            The target velocity and the actual one, in m/s, each of shape (num_envs, 3), or None.
        """
        return None
