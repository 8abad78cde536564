"""The reward for following a target velocity (SoftCon eq. 16), term by term."""

import numpy as np

from taichi_softbody.geometry.vectors import unit
from taichi_softbody.scene.tasks import Reward


def reward_terms(
    weights: Reward, target: np.ndarray, average: np.ndarray, axes: np.ndarray, actions: np.ndarray
) -> dict[str, np.ndarray]:
    """`target` and `average` are velocities in body lengths per second. Heading and effort are the paper's r_task."""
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
        "effort": -weights.effort * (actions**2).mean(axis=1),
    }
