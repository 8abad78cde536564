"""A scene's task as a natively batched Gymnasium environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from taichi_softbody.envs.kinds import make_episodes
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.scene import Scene, load_scene
from taichi_softbody.simulation import Simulation

RENDER_MODES = ["rgb_array"]
OBSERVATION_BOUND = 1e3  # far beyond any real value


class SoftBodyVectorEnv(VectorEnv):
    """`scene` is a Scene, a file or the name of a shipped scene.

    `training` starts many episodes from states met in earlier ones, and shoves some. `max_episode_steps` replaces the
    task's time limit. The remaining options are those of Simulation.
    """

    metadata = {"render_modes": RENDER_MODES, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        scene: Scene | str | Path,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        training: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        arch: str = "cpu",
        solver: str | None = None,
        iterations: int | None = None,
        threads: int | None = None,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"there is no render mode {render_mode!r}: use 'rgb_array' or None")
        scene = scene if isinstance(scene, Scene) else load_scene(scene)
        simulation = Simulation(scene, num_envs, arch=arch, solver=solver, iterations=iterations, threads=threads)
        self.episodes = make_episodes(simulation, training=training)
        self.episodes.limit = max_episode_steps or self.episodes.limit
        self.num_envs, self.render_mode = simulation.num_envs, render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode, "render_fps": round(1 / simulation.dt)}
        self.signature, self.observation_gains = self.episodes.signature, self.episodes.observation_gains
        self.action_groups = self.episodes.nerves.action_groups
        self.wiring = getattr(self.episodes.nerves, "wiring", None)  # of muscle groups
        self.single_observation_space = Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (self.signature["observation size"],)
        )
        self.single_action_space = Box(-1, 1, (self.signature["action size"],))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._started, self._ended = np.zeros((2, self.num_envs), bool)
        self._snapshots: Any = None

    @property
    def simulation_seconds(self) -> float:
        """Wall time spent in the bare simulator."""
        return self.episodes.simulation_seconds

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """One seed gives environment i the seed plus i. `options["reset_mask"]` picks the environments to reset."""
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask should be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise InputError(f"give one seed, or {self.num_envs}, not {len(seed)}")
            for env, own in enumerate(seed):
                if mask[env] and own is not None:
                    self.episodes.rngs[env] = np.random.default_rng(own)
        self.episodes.reset(mask)
        self._started, self._ended = self._started | mask, self._ended & ~mask
        return self._observe(), {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started.all():
            raise gymnasium.error.ResetNeeded("call reset on every environment before the first step")
        reward, terminated, truncated, values = self.episodes.step(actions)
        stepped = np.ones(self.num_envs, bool)
        if self.autoreset_mode == AutoresetMode.NEXT_STEP and self._ended.any():
            stepped = ~self._ended
            self.episodes.reset(self._ended)
            reward, terminated, truncated = reward * stepped, terminated & stepped, truncated & stepped
        self._ended = terminated | truncated
        observations, info = self._observe(), _masked(values, stepped)
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._ended.any():
            final = np.full(self.num_envs, None)
            for env in np.flatnonzero(self._ended):
                final[env] = observations[env]
            info |= {"final_obs": final, "_final_obs": self._ended.copy()}
            info |= {"final_info": _masked(values, self._ended), "_final_info": self._ended.copy()}
            self.episodes.reset(self._ended)
            observations = self._observe()
        return observations, reward, terminated, truncated, info

    def render(self) -> tuple[np.ndarray, ...] | None:
        """One (height, width, 3) image per environment. It needs no display."""
        if self.render_mode is None:
            return None
        from taichi_softbody.render.snapshot import Snapshots

        episodes, model = self.episodes, self.episodes.sim.model
        self._snapshots = self._snapshots or Snapshots(model)
        pairs = [
            [None] * self.num_envs if rows is None else rows for rows in (episodes.targets, episodes.average_velocity)
        ]
        positions, arrows = in_space(episodes.sim.positions), zip(*pairs, strict=True)
        views = zip(positions, episodes.nerves.activation, arrows, episodes.sim.prop_positions, strict=True)
        return tuple(
            self._snapshots.draw(x, model.vertex_activation(levels), arrows=pair, prop_positions=props)
            for x, levels, pair, props in views
        )

    def _observe(self) -> np.ndarray:
        return self.episodes.observe().clip(-OBSERVATION_BOUND, OBSERVATION_BOUND)


def _masked(values: dict[str, np.ndarray], mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium's form for a batch's info: beside each key, `_key` says which environments it holds for."""
    return {key: value * mask for key, value in values.items()} | {f"_{key}": mask.copy() for key in values}
