"""A deforming mesh as a rigid motion and a few morph targets, which is how glTF can animate it.

A target for each frame would be large, and players limit their number. So the targets are the leading principal
components of the motion, and every frame is a weighted sum of them.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

BLOCK = 8  # components found at a time


def best_rotation(rest: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix that turns `rest` closest to `points`, both (n, 3) and centred (Kabsch's method)."""
    left, _, right = np.linalg.svd(points.T @ rest)
    return left * [1, 1, np.linalg.det(left @ right)] @ right


def quaternions(rotations: np.ndarray) -> np.ndarray:
    """(frames, 4) as x, y, z and w. Each has the sign nearest the one before, so no player turns the long way."""
    turns = Rotation.from_matrix(rotations).as_quat()
    turns[1:] *= np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1).cumprod()[:, None]
    return turns


def compress(
    frames: Mapping[str, np.ndarray], tolerances: Mapping[str, float]
) -> tuple[list[dict[str, np.ndarray]], np.ndarray]:
    """Targets, and their weights (frames, targets), for attributes of shape (frames, n, 3).

    A frame is the first plus the weighted targets, and no coordinate is off by more than its attribute's tolerance.
    """
    residual = np.stack([(values - values[0]) / np.float32(tolerances[key]) for key, values in frames.items()], axis=1)
    count, *shape = residual.shape
    residual = residual.reshape(count, -1)
    found, amounts = [], []
    while (errors := np.maximum(residual.max(axis=1), -residual.min(axis=1))).max() > 1:
        # One round of subspace iteration, from the worst frames.
        mix = np.linalg.qr(residual @ residual[np.argsort(-errors)[:BLOCK]].T)[0]
        block = mix.T @ residual
        sizes = np.abs(block).max(axis=1)
        needed = sizes >= 1e-4 * sizes.max()  # the rest may be rounding errors
        found.append(block[needed])
        amounts.append(mix[:, needed])
        residual -= amounts[-1] @ found[-1]
    if not found:
        return [], np.empty((count, 0))

    # Blender clamps a weight to between 0 and 1. So each is shifted into that range, and a last target undoes that.
    modes, weights = np.vstack(found), np.hstack(amounts)
    low, span = weights.min(axis=0), np.ptp(weights, axis=0).clip(1e-12)
    modes = np.vstack([span[:, None] * modes, low @ modes]).reshape(-1, *shape)
    targets = [{key: tolerances[key] * values for key, values in zip(frames, mode, strict=True)} for mode in modes]
    return targets, np.column_stack([(weights - low) / span, np.ones(count)])
