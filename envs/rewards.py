"""Terms of a reward, and measures of progress, for any task to use."""

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.envs._task import TaskContext
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.vectors import _like, unit
from taichi_softbody.scene import Reward

__all__ = ["Increment", "effort", "velocity_tracking"]


def effort(actions: np.ndarray) -> np.ndarray:
    """A cost that keeps actions small.

    Args:
        actions: Shape (num_envs, num_actions).

    Returns:
        Their mean square, shape (num_envs,).
    """
    return (actions**2).mean(axis=1)


class Increment:
    """Potential-based shaping: pays the rise in a score at each step, so that the return is its whole rise.

    Args:
        num_envs: The size of the batch.
    """

    def __init__(self, num_envs: int) -> None:
        self._paid = np.full(num_envs, np.nan)

    def reset(self, mask: np.ndarray, scores: ArrayLike) -> None:
        """Start some environments from their present scores.

        Args:
            mask: Which, shape (num_envs,).
            scores: Those of all environments, shape (num_envs,).
        """
        self._paid[mask] = np.asarray(scores)[mask]

    def step(self, scores: ArrayLike) -> np.ndarray:
        """Call it once in each step.

        Args:
            scores: Shape (num_envs,), such as minus the distance to a goal.

        Returns:
            Their rise since the last call.

        Raises:
            InputError: It has never been reset.
        """
        if np.isnan(self._paid).all():
            raise InputError("this Increment has no score to start from: call its reset(mask, scores) in your reset")
        paid, self._paid = self._paid, np.array(scores, float, like=_like(scores))
        return self._paid - paid


class LateSpeed:
    """The rate of a distance since half the time limit, or until then since the start."""

    def __init__(self, context: TaskContext, dt: float) -> None:
        self._context, self._dt, self._halfway = context, dt, np.zeros(len(context.steps))

    def step(self, before: np.ndarray, now: np.ndarray) -> np.ndarray:
        steps = self._context.steps
        self._halfway = np.where((steps == 1) | (steps == self._context.limit // 2 + 1), before, self._halfway)
        return (now - self._halfway) / late_seconds(self._context, self._dt)


def late_seconds(context: TaskContext, dt: float) -> np.ndarray:
    half = context.limit // 2
    return (context.steps - half * (context.steps > half)) * dt


def velocity_tracking(
    weights: Reward, target: np.ndarray, average: np.ndarray, axes: np.ndarray, actions: np.ndarray
) -> dict[str, np.ndarray]:
    """The reward for following a target velocity (SoftCon eq. 16). Heading and effort are that paper's r_task.

    Args:
        weights: As under a scene's `task.reward`.
        target: The velocity asked for, in body lengths per second, shape (num_envs, 3).
        average: The recent mean velocity, likewise.
        axes: As in `Motion`.
        actions: From -1 to 1, shape (num_envs, num_actions).

    Returns:
        The weighted terms by name, each of shape (num_envs,).
    """
    wanted = unit(target)
    shortfall = ((target - average) * wanted).sum(axis=1)
    miss = ((wanted - unit(average)) ** 2).sum(axis=1)
    lean = np.arccos(axes[:, 1, 1].clip(-1, 1))
    return {
        "speed": weights.speed * np.exp(-weights.speed_sharpness * np.abs(shortfall)),
        "direction": weights.direction * np.exp(-weights.direction_sharpness * miss),
        "upright": weights.upright * np.exp(-weights.upright_sharpness * lean),
        # The exponentials are flat for a creature that faces the wrong way. This has the same slope at every angle.
        "heading": weights.heading * (1 - np.arccos((axes[:, :, 0] * wanted).sum(axis=1).clip(-1, 1)) / np.pi),
        "effort": -weights.effort * effort(actions),
    }
