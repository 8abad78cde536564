"""Chebyshev weights. Each iteration moves by `length` times its direction plus `kept` times the move before."""

import numpy as np

SLOWEST = 0.15  # the least eigenvalue of A^-1 H that the outer iteration is tuned for; the greatest is 1
WARM_START = 1.0


def chebyshev_weights(lowest: float, highest: float, count: int) -> np.ndarray:
    """(count, 2) rows of (length, kept) that best damp the error in eigenvalues from `lowest` to `highest`."""
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    weights, ratio = [(1 / centre, 0.0)], radius / centre
    for _ in range(count - 1):
        length = 2 / (2 * centre - radius * ratio)
        weights.append((length, length * radius / 2 * ratio))
        ratio = length * radius / 2
    return np.array(weights[:count]).reshape(-1, 2)


def outer_weights(iterations: int) -> np.ndarray:
    return np.vstack([chebyshev_weights(SLOWEST, 1.0, iterations - 1), [1, 0]])
