"""Samplers of an episode's first state, for any task to use."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.envs._task import Generators, TaskContext
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.simulation import Simulation, State

__all__ = ["StatePool", "random_direction", "random_turn", "scatter"]

POOL_SIZE = 256
POOL_SHARE = 0.75  # of episodes start from the pool
SAVES_PER_EPISODE = 2.0  # on average, in one that runs its whole time


def random_direction(rng: np.random.Generator) -> np.ndarray:
    """A direction in three dimensions, all equally likely.

    Args:
        rng: An environment's generator.

    Returns:
        A unit vector, shape (3,).
    """
    return unit(rng.normal(size=3))


def random_turn(rng: np.random.Generator, tilt: float) -> Rotation:
    """Any roll about +x, then a turn of +x to anywhere near it, all equally likely.

    Args:
        rng: An environment's generator.
        tilt: The most that +x is turned, in degrees.

    Returns:
        The rotation.
    """
    roll, around = rng.uniform(0, 2 * np.pi, 2)
    return Rotation.from_euler("xyx", [roll, np.arccos(rng.uniform(np.cos(np.radians(tilt)), 1)), around])


def scatter(sim: Simulation, mask: np.ndarray, rngs: Generators, shift: float, turn: float = 0.0) -> None:
    """Put some environments at rest in the scene's pose, moved and turned at random.

    Args:
        sim: The batch.
        mask: Which environments, shape (num_envs,).
        rngs: A generator for every environment.
        shift: The most along each axis, in body lengths. On ground, a body is not moved up or down.
        turn: The most about y, in degrees. A planar body is not turned.
    """
    model = sim.model
    draws = np.array([rngs[env].uniform(-1, 1, 4) for env in np.flatnonzero(mask)]).reshape(-1, 4)
    shifts = draws[:, :3] * shift * model.body_length * [1, sim.scene.ground is None, 1]
    centre = model.shares @ model.vertices
    x, y, z = (model.vertices - centre).T
    turned = (x + 1j * z) * np.exp(1j * np.radians(turn * (sim.dim == 3)) * draws[:, 3:])
    poses = np.stack([turned.real, y + 0 * turned.real, turned.imag], axis=-1) + centre + shifts[:, None]
    sim.reset(mask, positions=poses[..., : sim.dim])


class Snapshot(NamedTuple):
    """One environment at some moment of an earlier episode."""

    body: State
    nerves: tuple[np.ndarray, ...]
    extra: Any


class StatePool:
    """States met in earlier episodes, from which most later ones start (SoftCon section 5). It is for training only.

    Args:
        context: The task's.
    """

    def __init__(self, context: TaskContext) -> None:
        self._context = context
        self._snapshots: list[Snapshot] = []

    def remember(self, sim: Simulation, mask: np.ndarray, extras: np.ndarray | None = None) -> None:
        """Call it after each step. It keeps about two states from an episode, and the latest 256 in all.

        Args:
            sim: The batch.
            mask: The environments whose episodes go on, shape (num_envs,).
            extras: Any state of the task's own to keep too, with a row for each environment.
        """
        context, model = self._context, sim.model
        for env in np.flatnonzero(mask & context.training).tolist():
            if context.rngs[env].random() < SAVES_PER_EPISODE / context.limit:
                body = sim.get_state(np.arange(sim.num_envs) == env)
                if not (model.obstacles or sim.scene.ground) and model.free.all():
                    body = _centred(body, sim)  # or a chain of starts would drift to where float32 is coarse
                kept = Snapshot(body, context.nerves.get_state(env), None if extras is None else extras[env].copy())
                self._snapshots = [*self._snapshots[1 - POOL_SIZE :], kept]

    def restore(self, sim: Simulation, env: int, extras: np.ndarray | None = None) -> bool:
        """Three times in four, put an environment in a state from the pool.

        Args:
            sim: The batch.
            env: The environment's index.
            extras: As given to `remember`. Its row is restored in place.

        Returns:
            Whether it did so.
        """
        rng = self._context.rngs[env]
        if not (self._snapshots and rng.random() < POOL_SHARE):
            return False
        snapshot = self._snapshots[rng.integers(len(self._snapshots))]
        sim.set_state(snapshot.body, np.arange(sim.num_envs) == env)
        self._context.nerves.set_state(env, snapshot.nerves)
        if extras is not None:
            extras[env] = snapshot.extra
        return True


def _centred(state: State, sim: Simulation) -> State:
    centre = (sim.model.shares @ state.positions)[0].astype(np.float32)
    if (water := sim.scene.medium.water) and water.surface:
        centre[1] = 0
    return replace(state, positions=state.positions - centre, prop_positions=state.prop_positions - centre)
