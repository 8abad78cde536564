"""A task on a scene, as a plain Gymnasium environment: a batch of one."""

import sys
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from taichi_softbody.envs._task import Task
from taichi_softbody.envs._task_loading import TaskLike
from taichi_softbody.envs.vector import RENDER_MODES, SoftBodyVectorEnv, _check_options
from taichi_softbody.registration import _RegisteredLimit
from taichi_softbody.scene import Scene
from taichi_softbody.simulation import Simulation


class SoftBodyEnv(gymnasium.Env):
    """One environment. For many, `SoftBodyVectorEnv` is far faster.

    Args:
        scene: A `Scene`, a scene file or the name of a shipped scene.
        task: A `Task`, its class, or `"file.py:Class"`. It sees a batch of one. By default, the scene's.
        render_mode: `"rgb_array"`, `"human"` or None.
        **options: Those of `SoftBodyVectorEnv`, such as the `width` and `height` of an image.

    Attributes:
        sim: The `Simulation`.
        task: The `Task` in use.

    Raises:
        InputError: The scene or an argument is wrong, or the task does not suit the body.
        TaskError: A method of the task raised an exception, or returned a wrong shape or a NaN.
    """

    metadata = {"render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(
        self,
        scene: Scene | str | Path,
        *,
        task: TaskLike | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.batch = SoftBodyVectorEnv(
            scene, task=task, autoreset_mode=AutoresetMode.DISABLED, render_mode=render_mode, **options
        )
        self.observation_space = self.batch.single_observation_space
        self.action_space = self.batch.single_action_space
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": self.batch.metadata["render_fps"]}

    @property
    def sim(self) -> Simulation:
        return self.batch.sim

    @property
    def task(self) -> Task:
        return self.batch.task

    @property
    def spec(self) -> EnvSpec | None:
        """What `gymnasium.make` made it from."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec
        # `make` hands its limit only to a wrapper, which can end an episode sooner than the task, but not later.
        if (caller := sys._getframe(1)).f_code is gymnasium.make.__code__:
            given, registered = caller.f_locals.get("max_episode_steps"), caller.f_locals.get("env_spec")
            self._fit_limit(getattr(registered, "max_episode_steps", None) if given is None else given)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start a new episode.

        Args:
            seed: The episode is that of a batch's first environment with the same seed.
            options: There are none.

        Returns:
            The observation, and an empty info.

        Raises:
            InputError: An option is given.
        """
        _check_options(options, ())
        super().reset(seed=seed)
        self.batch.episodes.rngs[0] = self.np_random
        return self.batch.reset()[0][0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Take one control step. After the episode's end it warns, and steps on.

        Args:
            action: Shape (num_actions,), clipped to [-1, 1].

        Returns:
            The observation, the reward, whether the episode terminated, whether it was truncated, and the info.

        Raises:
            InputError: The action has another shape, or is not finite.
        """
        if self.batch._ended[0]:
            warnings.warn("this episode has ended: call reset before the next step", stacklevel=2)
            self.batch._ended = np.zeros(1, bool)
        observations, reward, terminated, truncated, info = self.batch.step(np.asarray(action)[None])
        own = {key: values.item() for key, values in info.items() if not key.startswith("_")}
        return observations[0], reward.item(), terminated.item(), truncated.item(), own

    def render(self) -> Any:
        """Draw the environment. Only the `human` mode needs a display.

        Returns:
            In the `rgb_array` mode, an image of shape (height, width, 3). Otherwise None.
        """
        images = self.batch.render()
        return None if images is None else images[0]

    def close(self) -> None:
        """Close the window of the `human` mode."""
        self.batch.close()

    def _fit_limit(self, steps: int | None) -> None:
        own = self.batch.episodes.limit
        if isinstance(steps, _RegisteredLimit) and steps < own:
            message = f"this ID's limit of {steps} steps will cut the task short: add max_episode_steps={own}"
            warnings.warn(message, stacklevel=4)
        elif steps is not None and (steps == -1 or steps > own):
            self.batch._set_limit(steps)
