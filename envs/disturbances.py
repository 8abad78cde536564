"""Pushes and pulls during an episode, for any task to use."""

from collections.abc import Sequence

import numpy as np

from taichi_softbody.envs._task import TaskContext
from taichi_softbody.envs.starts import random_direction
from taichi_softbody.scene import Force
from taichi_softbody.simulation import Simulation

__all__ = ["Shoves", "TimedForces"]


class Shoves:
    """Sudden changes of the whole body's velocity, in random directions.

    Args:
        sim: The batch.
        context: The task's.
        count: There is one shove in each of this many equal parts of an episode, 10% to 40% of the way through it.
    """

    def __init__(self, sim: Simulation, context: TaskContext, count: int = 1) -> None:
        self._context, self._length = context, sim.model.body_length
        self._velocities, self._steps = np.zeros((sim.num_envs, count, sim.dim)), np.zeros((sim.num_envs, count), int)

    def reset(self, env: int, speed: float, random_share: float = 0.0) -> None:
        """Plan an episode's shoves.

        Args:
            env: The environment's index.
            speed: Of each shove, in body lengths per second.
            random_share: If above 0, a shove comes only with this probability, at any speed up to `speed`.
        """
        rng, (count, dim) = self._context.rngs[env], self._velocities.shape[1:]
        if dim == 2:
            angle, moment, chance, share = rng.random((count, 4)).T
            speeds = (chance < random_share) * share * speed if random_share else speed
            planned = speeds * self._length * np.exp(2j * np.pi * angle)
            self._velocities[env] = np.column_stack([planned.real, planned.imag])
            self._steps[env] = (np.arange(count) + 0.1 + 0.3 * moment) / count * self._context.limit
            return
        for part in range(count):
            own = speed if not random_share else rng.uniform(0, speed) if rng.random() < random_share else 0
            self._velocities[env, part] = random_direction(rng) * own * self._length
            self._steps[env, part] = (part + rng.uniform(0.1, 0.4)) / count * self._context.limit

    def apply(self, sim: Simulation) -> None:
        """Give those that are due. Call it in `before_step`.

        Args:
            sim: The batch.
        """
        due = self._steps == self._context.steps[:, None]
        if due.any() and self._velocities[due].any():
            sim.push((self._velocities * due[..., None]).sum(axis=1, keepdims=True))


class TimedForces:
    """Forces on parts of the body, which follow signals in time.

    Args:
        sim: The batch.
        context: The task's.
        forces: As under a scene's `task.forces`.
    """

    def __init__(self, sim: Simulation, context: TaskContext, forces: Sequence[Force]) -> None:
        model = sim.model
        self._context, self._dt, self._num_vertices = context, sim.dt, sim.num_vertices
        self._forces = [(force, force.part.shares(model.body.vertices, model.masses)) for force in forces]

    def on(self, env: int) -> np.ndarray:
        """The mean forces during an environment's next step.

        Args:
            env: The environment's index.

        Returns:
            In N, shape (num_vertices, 3).
        """
        total, start, dt = np.zeros((self._num_vertices, 3)), self._context.steps[env] * self._dt, self._dt
        for force, shares in self._forces:
            first, last = max(start, force.start), min(start + dt, force.start + (force.seconds or np.inf))
            if last > first:
                total += np.outer(shares, force.force.at((first + last) / 2 - force.start) * (last - first) / dt)
        return total

    def apply(self, sim: Simulation) -> None:
        """Give the next step's impulse. Call it in `before_step`.

        Args:
            sim: The batch.
        """
        if self._forces:
            forces = np.array([self.on(env) for env in range(sim.num_envs)])[..., : sim.dim]
            sim.push(forces * self._dt / sim.model.masses[:, None])
