"""Arrays of vectors, which lie along the last axis."""

from typing import Any

import numpy as np


def _like(values: Any) -> Any:
    """For the `like` of np.asarray and its kin, so that an array that carries a gradient is not made a plain one."""
    return values if hasattr(values, "_carries_gradient") else None


def _untracked(values: Any) -> np.ndarray:
    """The same numbers, with no gradient."""
    return values if _like(values) is None else values.values


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each at unit length. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
