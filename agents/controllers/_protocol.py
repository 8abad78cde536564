"""What acts, whatever kind of file it comes from."""

from typing import Protocol

import numpy as np

from taichi_softbody.envs._episodes import EpisodeLoop


class Controller(Protocol):
    """Anything that gives actions for observations. It may have a `status`: a few words for the viewer to show."""

    def __call__(self, observations: np.ndarray, /) -> np.ndarray:
        """Choose the next actions.

        Args:
            observations: Shape (num_envs, any), or (any,) from a single environment.

        Returns:
            From -1 to 1, shape (num_envs, num_actions), or (num_actions,).
        """


class StoredController(Protocol):
    """What a file or a scene holds, before it is bound to a batch."""

    def driver(self, episodes: EpisodeLoop) -> Controller:
        """Raises InputError if it does not fit them. One with a memory clears it where `episodes.steps` is 0."""
