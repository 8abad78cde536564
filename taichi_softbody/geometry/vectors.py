"""Arrays of vectors, which lie along the last axis."""

import numpy as np


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each at unit length. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
