"""A scene's task as a plain Gymnasium environment: a batch of one."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from taichi_softbody.envs.vector import RENDER_MODES, SoftBodyVectorEnv
from taichi_softbody.scene import Scene


class SoftBodyEnv(gymnasium.Env):
    """Takes SoftBodyVectorEnv's options. For many environments, that class is far faster."""

    metadata = {"render_modes": RENDER_MODES}  # noqa: RUF012

    def __init__(self, scene: Scene | str | Path, *, render_mode: str | None = None, **options: Any) -> None:
        self.batch = SoftBodyVectorEnv(scene, autoreset_mode=AutoresetMode.DISABLED, render_mode=render_mode, **options)
        self.observation_space = self.batch.single_observation_space
        self.action_space = self.batch.single_action_space
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": self.batch.metadata["render_fps"]}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.batch.episodes.rngs[0] = self.np_random
        return self.batch.reset()[0][0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        observations, reward, terminated, truncated, info = self.batch.step(np.asarray(action)[None])
        own = {key: values.item() for key, values in info.items() if not key.startswith("_")}
        return observations[0], reward.item(), terminated.item(), truncated.item(), own

    def render(self) -> Any:
        images = self.batch.render()
        return None if images is None else images[0]
