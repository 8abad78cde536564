"""What makes four iterations enough: Chebyshev weights, and a first guess that repeats the last step's acceleration.

Let the iterations leave a share r of the guess's error in some mode. A guess that repeats a share w of the acceleration
makes that mode's force lag, which feeds its vibration once r w > 1/2. In the bending of a stiff, thin part r is near 1,
so w is 1/2. Stiff modes then need r > -1/5, which limits how bold the weights can be.
"""

import numpy as np

WARM_START = 0.5
# The least eigenvalue of A^-1 H that the weights are tuned for; the greatest is 1. Both keep r above -0.18.
SLOWEST = 0.11
SLOWEST_IF_FEW = 0.16  # with up to FEW iterations
FEW = 3
FEW_ON_GROUND = 5  # its answer is not symmetric, and bolder weights leave a resting body trembling


def chebyshev_weights(lowest: float, highest: float, count: int) -> np.ndarray:
    """Rows of (length, kept): an iteration moves by `length` times its direction plus `kept` times the move before."""
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    weights, ratio = [(1 / centre, 0.0)], radius / centre
    for _ in range(count - 1):
        length = 2 / (2 * centre - radius * ratio)
        weights.append((length, length * radius / 2 * ratio))
        ratio = length * radius / 2
    return np.array(weights[:count]).reshape(-1, 2)


def outer_weights(iterations: int, *, on_ground: bool = False) -> np.ndarray:
    """The last iteration is a plain one. That leaves no error in the body's translation, so momentum is exact."""
    few = iterations <= (FEW_ON_GROUND if on_ground else FEW)
    return np.vstack([chebyshev_weights(SLOWEST_IF_FEW if few else SLOWEST, 1, iterations - 1), [1, 0]])
