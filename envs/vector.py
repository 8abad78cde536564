"""A task on a scene, as a natively batched Gymnasium environment."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs._task import Task
from taichi_softbody.envs._task_loading import TaskLike, load_task
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.registration import _RegisteredLimit
from taichi_softbody.scene import Scene, load_scene
from taichi_softbody.simulation import Simulation

RENDER_MODES = ["rgb_array", "human"]


class SoftBodyVectorEnv(VectorEnv):
    """A batch of environments that share one simulation. It is fastest in multiples of 16 for each core.

    Args:
        scene: A `Scene`, a scene file or the name of a shipped scene.
        num_envs: The size of the batch.
        task: A `Task`, its class, or `"file.py:Class"`. By default, the one that the scene names.
        autoreset_mode: `NEXT_STEP`, `SAME_STEP` or `DISABLED`, as Gymnasium defines them.
        training: Lets the task vary its starts and add disturbances.
        render_mode: `"rgb_array"`, `"human"` or None. With `"human"`, a window shows the first environment after
            each reset and step, in real time.
        width: Of the image or the window, in pixels. An image is 480 x 360 by default.
        height: Likewise. If only one of the two is given, the shape is 4:3.
        max_episode_steps: Replaces the task's time limit. With -1, no episode is truncated.
        arch: As for `Simulation`.
        solver: Likewise.
        iterations: Likewise.
        threads: Likewise.

    Attributes:
        sim: The `Simulation`.
        task: The `Task` in use. If the one given already served another batch, this is a copy.

    Raises:
        InputError: The scene or an argument is wrong, or the task does not suit the body.
        TaskError: A method of the task raised an exception, or returned a wrong shape or a NaN.
    """

    metadata = {"render_modes": RENDER_MODES, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        scene: Scene | str | Path,
        num_envs: int = 1,
        *,
        task: TaskLike | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        training: bool = False,
        render_mode: str | None = None,
        width: int | None = None,
        height: int | None = None,
        max_episode_steps: int | None = None,
        arch: str = "cpu",
        solver: str | None = None,
        iterations: int | None = None,
        threads: int | None = None,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"there is no render mode {render_mode!r}: use 'rgb_array', 'human' or None")
        self._size = _image_size(width, height)
        scene = scene if isinstance(scene, Scene) else load_scene(scene)
        task = None if task is None else load_task(task)
        sim = Simulation(scene, num_envs, arch=arch, solver=solver, iterations=iterations, threads=threads)
        self.episodes = EpisodeLoop.of(sim, task, training=training)
        self._truncates = True
        self._set_limit(max_episode_steps)
        self.num_envs, self.render_mode = sim.num_envs, render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        rate = sim.settings.control_rate
        fps = int(rate) if rate == int(rate) else rate
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode, "render_fps": fps}
        self.signature, self.observation_gains = self.episodes.signature, self.episodes.observation_gains
        self.action_groups = self.episodes.action_groups
        self.wiring = getattr(self.episodes.nerves, "wiring", None)  # of muscle groups
        self._bound = self.task.observation_bound
        self.single_observation_space = Box(-self._bound, self._bound, (self.signature["observation size"],))
        self.single_action_space = Box(-1, 1, (self.signature["action size"],))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._started, self._ended = np.zeros((2, self.num_envs), bool)
        self._snapshots: Any = None
        self._window: Any = None

    @property
    def sim(self) -> Simulation:
        return self.episodes.sim

    @property
    def task(self) -> Task:
        return self.episodes.task

    @property
    def simulation_seconds(self) -> float:
        """Wall time spent in the bare simulator."""
        return self.episodes.simulation_seconds

    @property
    def spec(self) -> EnvSpec | None:
        """What `gymnasium.make_vec` made it from, with the time limit that holds."""
        spec = vars(self).get("spec")
        limit = self.episodes.limit if self._truncates else None
        return spec if spec is None or spec.max_episode_steps == limit else replace(spec, max_episode_steps=limit)

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One number gives environment i that seed plus i. A sequence has one for each.
            options: Only `reset_mask`: which environments to reset, as booleans of shape (num_envs,).

        Returns:
            The observations, and an empty info.

        Raises:
            InputError: An option is unknown, or the mask or the seeds do not fit the batch.
        """
        _check_options(options, ("reset_mask",))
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
        self._show(math.inf if mask[0] else 0.0)
        return self._observe(), {}

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one control step in every environment.

        Args:
            actions: Shape (num_envs, num_actions), clipped to [-1, 1].

        Returns:
            The observations, the rewards, which episodes terminated, which were truncated, and the info.

        Raises:
            InputError: The actions have another shape, or are not finite.
            gymnasium.error.ResetNeeded: An environment has not been reset yet, or under `DISABLED`, since it ended.
        """
        if not self._started.all():
            raise gymnasium.error.ResetNeeded("call reset on every environment before the first step")
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded(
                f"environments {np.flatnonzero(self._ended).tolist()} have ended, and autoreset is disabled: "
                "call reset(options={'reset_mask': terminated | truncated}) before the next step"
            )
        reward, terminated, truncated, values = self.episodes.step(actions)
        truncated, stepped = truncated & self._truncates, np.ones(self.num_envs, bool)
        if self.autoreset_mode == AutoresetMode.NEXT_STEP and self._ended.any():
            stepped = ~self._ended
            self.episodes.reset(self._ended)
            reward, terminated, truncated = reward * stepped, terminated & stepped, truncated & stepped
        self._show(self.sim.dt if stepped[0] else math.inf)
        self._ended = ended = terminated | truncated
        observations = self._observe()
        if not (self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any()):
            return observations, reward, terminated, truncated, _masked(values, stepped)
        final = np.full(self.num_envs, None)
        for env in np.flatnonzero(ended):
            final[env] = observations[env]
        info = {} if ended.all() else _masked(values, ~ended)  # for those that ended it is the reset's, which is empty
        info |= {"final_obs": final, "_final_obs": ended.copy()}
        info |= {"final_info": _masked(values, ended), "_final_info": ended.copy()}
        self.episodes.reset(ended)
        if ended[0]:
            self._show(math.inf)
        return self._observe(), reward, terminated, truncated, info

    def render(self) -> tuple[np.ndarray, ...] | None:
        """Draw every environment, which needs no display. In the `human` mode, draw the first in the window.

        Returns:
            In the `rgb_array` mode, an image of shape (height, width, 3) for each. Otherwise None.
        """
        if self.render_mode != "rgb_array":
            self._show(0.0)
            return None
        from taichi_softbody.render.snapshot import Snapshots

        size = dict(zip(("width", "height"), self._size or (), strict=False))
        self._snapshots = self._snapshots or Snapshots(self.sim.model, **size)
        return tuple(self._snapshots.draw(**state) for state in self._states_to_draw())

    def close_extras(self, **kwargs: Any) -> None:
        if self._window:
            self._window.close()

    def _show(self, elapsed: float) -> None:
        """`elapsed` is the time simulated since the last call, or infinity after a reset."""
        if self.render_mode == "human":
            from taichi_softbody.render._live_window import LiveWindow

            self._window = self._window or LiveWindow(self.sim.model, self._size)
            self._window.show(next(self._states_to_draw()), elapsed)

    def _states_to_draw(self) -> Iterator[dict[str, Any]]:
        episodes, sim = self.episodes, self.sim
        positions, levels, props = in_space(sim.positions), episodes.nerves.activation, sim.prop_positions
        optional = *episodes.velocity_arrows, episodes.markers, sim._obstacle_transforms
        for env in range(self.num_envs):
            target, actual, markers, poses = (None if rows is None else rows[env] for rows in optional)
            yield {
                "positions": positions[env],
                "vertex_activation": sim.model.vertex_activation(levels[env]),
                "arrows": (target, actual),
                "prop_positions": props[env],
                "markers": markers,
                "obstacles": poses,
            }

    def _set_limit(self, steps: Any) -> None:
        if steps is None or isinstance(steps, _RegisteredLimit):
            return
        if isinstance(steps, bool) or not isinstance(steps, Integral) or not (steps == -1 or int(steps) > 0):
            raise InputError(f"max_episode_steps should be a whole number above 0, or -1 for no limit, not {steps!r}")
        self._truncates = steps != -1
        if self._truncates:
            self.episodes.limit = int(steps)

    def _observe(self) -> np.ndarray:
        return self.episodes.observe().clip(-self._bound, self._bound)


def _image_size(width: Any, height: Any) -> tuple[int, int] | None:
    if width is None and height is None:
        return None
    from taichi_softbody.render.raster import check_size

    for name, side in ("width", width), ("height", height):
        if side is not None and (isinstance(side, bool) or not isinstance(side, Integral)):
            raise InputError(f"{name} should be a whole number of pixels, not {side!r}")
    width = round(height * 4 / 3) if width is None else int(width)
    height = round(width * 3 / 4) if height is None else int(height)
    check_size(width, height)
    return width, height


def _check_options(options: Mapping[str, Any] | None, known: Sequence[str]) -> None:
    for name in options or ():
        if name not in known:
            fix = f"the only one is {known[0]!r}" if known else "a single environment takes none"
            raise InputError(f"there is no reset option {name!r}: {fix}")


def _masked(values: dict[str, np.ndarray], mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium's form for a batch's info: beside each key, `_key` says which environments it holds for."""
    return {key: value * mask for key, value in values.items()} | {f"_{key}": mask.copy() for key in values}
