"""Stable-Baselines3's view of a native batch of environments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AutoresetMode, VectorEnv

from taichi_softbody.errors import InputError
from taichi_softbody.extras import install_command

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"This adapter needs Stable-Baselines3. Run: {install_command('sb3')}", name=error.name
    ) from error


class SB3VecEnv(VecEnv):
    """Wraps a vector environment made with `autoreset_mode=AutoresetMode.SAME_STEP`.

    The batch is one object, so its attributes and methods are shared by all of its environments.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs environments made with autoreset_mode=AutoresetMode.SAME_STEP.")
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("a batch takes one set of reset options: give set_options a single dict.")
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self.reset_infos = [_info_of(info, index) for index in range(self.num_envs)]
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
            after_reset = infos[index]
            infos[index] = after_reset.pop("final_info", {}) | {"terminal_observation": after_reset.pop("final_obs")}
            self.reset_infos[index] = after_reset
        for entry, timed_out in zip(infos, truncated & ~terminated, strict=True):
            entry["TimeLimit.truncated"] = bool(timed_out)
        return np.array(observations), rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Sequence[Any] | None = self.envs.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_whole_batch(indices)
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        self._check_whole_batch(indices)
        return [getattr(self.envs, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _check_whole_batch(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("the environments of a batch share their attributes and methods: leave out indices.")


def _info_of(info: Mapping[str, Any], index: int) -> dict[str, Any]:
    return {
        key: _info_of(values, index) if isinstance(values, dict) else values[index]
        for key, values in info.items()
        if f"_{key}" in info and info[f"_{key}"][index]
    }
