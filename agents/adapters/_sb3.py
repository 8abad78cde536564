"""Stable-Baselines3's view of a native batch of environments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from taichi_softbody.errors import InputError
from taichi_softbody.extras import install_command

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"This adapter needs Stable-Baselines3. Run: {install_command('sb3')}", name=error.name
    ) from error


class SB3VecEnv(VecEnv):
    """A batch as Stable-Baselines3's `VecEnv`. It is one object, so its environments share attributes and methods.

    Args:
        envs: Made with `autoreset_mode=AutoresetMode.SAME_STEP`, in any of Gymnasium's vector wrappers.

    Raises:
        InputError: It resets in another mode.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs environments made with autoreset_mode=AutoresetMode.SAME_STEP.")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self.metadata | envs.metadata
        self._reset_keys: set[str] = set()

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("a batch takes one set of reset options: give set_options a single dict.")
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self.reset_infos = [_info_of(info, index) for index in range(self.num_envs)]
        self._reset_keys = set(info)
        self._reset_seeds()
        self._reset_options()
        return np.array(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        infos = [_info_of(info, index) for index in range(self.num_envs)]
        for index in np.flatnonzero(ended):
            # Beside the last step's own info are the reset's, and what wrappers have added about that step.
            both = infos[index]
            self.reset_infos[index] = {key: both.pop(key) for key in self._reset_keys & both.keys()}
            infos[index] = both.pop("final_info", {}) | {"terminal_observation": both.pop("final_obs")} | both
        for entry, timed_out in zip(infos, truncated & ~terminated, strict=True):
            entry["TimeLimit.truncated"] = bool(timed_out)
        return np.array(observations), rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Sequence[Any] | None = self.envs.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._holder(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_whole_batch(indices)
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        self._check_whole_batch(indices)
        return [getattr(self._holder(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        wrapped = any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [wrapped for _ in self._get_indices(indices)]

    def _layers(self) -> list[Any]:
        """From the outermost wrapper to the batch itself."""
        layers: list[Any] = [self.envs]
        while isinstance(layers[-1], VectorWrapper):
            layers.append(layers[-1].env)
        return layers

    def _holder(self, name: str) -> Any:
        return next((layer for layer in self._layers() if hasattr(layer, name)), self.envs)

    def _check_whole_batch(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("the environments of a batch share their attributes and methods: leave out indices.")


def _info_of(info: Mapping[str, Any], index: int) -> dict[str, Any]:
    """An entry with no mask beside it, as in Gymnasium's episode statistics, holds for every environment."""
    return {
        key: _info_of(values, index) if isinstance(values, dict) else values[index] if np.ndim(values) else values
        for key, values in info.items()
        if (info[f"_{key}"][index] if f"_{key}" in info else not key.startswith("_"))
    }
