"""What makes four iterations enough: Chebyshev weights, and a first guess taken from the last step.

Let the iterations leave a share r of the first guess's error in some mode, and let the guess repeat a share `trust` of
the last step's correction. The force on that mode then lags, and feeds its vibration unless r trust < 1/2. The slow
modes, with r near 1, are the bending of stiff, thin parts. A stiff mode is also unstable if r < -1/7.
"""

from typing import Any

import numpy as np

from taichi_softbody.backend import ti

SLOWEST = 0.15  # the least eigenvalue of A^-1 H that the weights are tuned for; the greatest is 1
SLOWEST_IF_FEW = 0.25  # with three iterations or fewer, bolder weights would take r below -1/7
GOOD_PROGRESS = 0.15  # full trust needs the last iteration's step to be at most this share of the first
MOST_DOUBT = 0.5  # stable for every r < 1
DOUBT_MEMORY = 0.9  # per step: doubt rises at once and fades slowly, as a flickering guess would itself drive the body


def chebyshev_weights(lowest: float, highest: float, count: int) -> np.ndarray:
    """Rows of (length, kept): an iteration moves by `length` times its direction plus `kept` times the move before."""
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    weights, ratio = [(1 / centre, 0.0)], radius / centre
    for _ in range(count - 1):
        length = 2 / (2 * centre - radius * ratio)
        weights.append((length, length * radius / 2 * ratio))
        ratio = length * radius / 2
    return np.array(weights[:count]).reshape(-1, 2)


def outer_weights(iterations: int) -> np.ndarray:
    """The last iteration is a plain one. That leaves no error in the body's translation, so momentum is exact."""
    return np.vstack([chebyshev_weights(SLOWEST if iterations > 3 else SLOWEST_IF_FEW, 1, iterations - 1), [1, 0]])


@ti.func
def next_doubt(doubt: ti.template(), first: ti.template(), last: ti.template()) -> Any:
    """1 - trust, from the squared sizes of a step's first and last directions."""
    measured = 1 - GOOD_PROGRESS * ti.sqrt(first / ti.max(last, 1e-30))
    return ti.min(ti.max(measured, doubt * DOUBT_MEMORY - 1e-6, 0.0), MOST_DOUBT)
