"""What a planar creature knows of itself."""

import numpy as np

from taichi_softbody.model import Model


def heading(positions: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    """(envs,): the local frame's first axis, as a complex number of size 1."""
    span = as_complex(positions[:, frame[1]] - positions[:, frame[0]])
    return span / np.maximum(np.abs(span), 1e-12)


def as_complex(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vectors, np.float32).view(np.complex64)[..., 0]


def in_local_frame(positions: np.ndarray, velocities: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    """(envs, 4n): every position, from the centre vertex, and then every velocity (Rojas et al. section 3)."""
    places = as_complex(positions)
    both = np.hstack([places - places[:, frame[0], None], as_complex(velocities)])
    return (both * heading(positions, frame).conj()[:, None]).view(np.float32)


class SpringSense:
    """Each muscle's length over its length at rest: the latest reading, and then the one before."""

    def __init__(self, model: Model, num_envs: int) -> None:
        muscles = model.springs.muscles
        self._ends, self._scale = muscles.ends.T.copy(), (1 / muscles.lengths).astype(np.float32)
        self.readings = np.ones((num_envs, 2, len(self._scale)), np.float32)

    def read(self, positions: np.ndarray, envs: np.ndarray) -> None:
        first, second = (as_complex(positions[envs]).take(end, axis=1) for end in self._ends)
        self.readings[envs, 1] = self.readings[envs, 0]
        self.readings[envs, 0] = np.abs(second - first) * self._scale
