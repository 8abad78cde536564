"""Version 0.1.0's classes of episodes, one for each family of tasks, and the tables that chose among them."""

from abc import ABC, ABCMeta, abstractmethod
from typing import Any, ClassVar, cast

import numpy as np

from taichi_softbody._compat import goals
from taichi_softbody.envs import tasks
from taichi_softbody.envs._episodes import EpisodeLoop, Transition, steps_in
from taichi_softbody.envs.tasks._base import SceneTask
from taichi_softbody.envs.tasks._planar import PlanarLocomotion
from taichi_softbody.envs.tasks._travel import Locomotion
from taichi_softbody.envs.tasks._velocity import VelocityTracking
from taichi_softbody.simulation import Simulation

Verdict = tuple[dict[str, np.ndarray], np.ndarray]


class EpisodeBatch(ABC):
    """For a user's own subclass, which steps the simulation itself. An environment takes it for an EpisodeLoop."""

    task: Any = SceneTask
    task_name = markers = None
    signature, _simulate = EpisodeLoop.signature, EpisodeLoop._simulate
    num_actions, action_groups = EpisodeLoop.num_actions, EpisodeLoop.action_groups

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        tasks.scene_task(simulation.scene)  # refuses a scene that has none
        self.sim, self.training, self.nerves, count = (
            simulation,
            training,
            simulation.make_nerves(),
            simulation.num_envs,
        )
        self.settings = cast(Any, simulation.scene.task)
        self.rngs, self.limit = (
            [np.random.default_rng() for _ in range(count)],
            steps_in(self.settings.seconds, self.sim.dt),
        )
        self.steps, self.ordered, self.simulation_seconds = np.zeros(count, int), np.full((count, 3), np.nan), 0.0

    @property
    def targets(self) -> np.ndarray | None:
        return None

    @property
    def average_velocity(self) -> np.ndarray | None:
        return None

    @property
    def observation_gains(self) -> np.ndarray:
        return np.ones(self.observe().shape[1])

    @property
    def velocity_arrows(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        return self.targets, self.average_velocity

    @property
    def context(self) -> "EpisodeBatch":
        return self

    @property
    def command(self) -> np.ndarray:
        return self.ordered

    @abstractmethod
    def observe(self) -> np.ndarray: ...
    @abstractmethod
    def reset(self, mask: np.ndarray) -> None: ...
    @abstractmethod
    def step(self, actions: np.ndarray) -> Transition: ...


EpisodeBatch.register(EpisodeLoop)


class _ByTask(ABCMeta):
    def __instancecheck__(cls, loop: Any) -> bool:
        """A loop belongs to the family of its task."""
        own = vars(cls).get("_task")
        return super().__instancecheck__(loop) or bool(own and isinstance(getattr(loop, "task", None), own))


class _Family(EpisodeLoop, metaclass=_ByTask):
    _task: ClassVar[Any]
    observation_gains: Any = None

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        tasks.scene_task(simulation.scene)  # refuses a scene that has none
        super().__init__(simulation, self._made(simulation.scene.task), training=training)
        self.task_name = None

    def _made(self, settings: Any) -> Any:
        return self._task(settings)

    def _set_up(self) -> None:
        """A subclass's `observe` may need its own constructor to have run."""
        self.observe = super().observe  # type: ignore[method-assign]
        super()._set_up()
        del self.observe

    @property
    def signature(self) -> dict[str, Any]:
        size = self.observe().shape[1]
        gains = self.observation_gains[:size]
        self.observation_gains = np.pad(gains, (0, size - len(gains)), constant_values=gains.max())
        return super().signature


class Episodes(_Family):
    _task = VelocityTracking

    def _made(self, settings: Any) -> Any:
        if (kind := TASKS[settings.kind]) is _SHIPPED[0].get(settings.kind):
            return tasks.KINDS[settings.kind](settings)
        return goals.GoalAdapter(kind, settings)


class LandEpisodes(_Family):
    _task: ClassVar[Any] = PlanarLocomotion


class Walking(LandEpisodes):
    _task = tasks.Walk


class Jumping(LandEpisodes):
    _task = tasks.Jump


class GaitEpisodes(_Family):
    _task: ClassVar[Any] = Locomotion
    ends_on_success = False


class Travelling(GaitEpisodes):
    _task = tasks.Travel


class Tracking(GaitEpisodes):
    _task, ends_on_success = tasks.ReachTargets, True


class Leaping(GaitEpisodes):
    _task = tasks.Leap


class Somersaulting(Leaping):
    _task = tasks.Somersault


class BallKnocking(Leaping):
    _task = tasks.KnockBall


class LetterEpisodes(_Family):
    _task = tasks.Manoeuvre

    def forces(self, env: int) -> np.ndarray:
        return self.task.pushes.on(env)  # type: ignore[attr-defined]


TASKS: dict[str, Any] = {"swim": goals.Swim, "escape": goals.Escape, "path": goals.FollowPath, "grasp": goals.Grasp}
GAIT_FAMILIES: dict[str, Any] = {
    "travel": Travelling,
    "targets": Tracking,
    "leap": Leaping,
    "somersault": Somersaulting,
    "ball": BallKnocking,
}
FAMILIES: dict[str, Any] = {"walk": Walking, "jump": Jumping, "letter": LetterEpisodes, **GAIT_FAMILIES}
_SHIPPED = dict(TASKS), dict(FAMILIES)


def make_episodes(simulation: Simulation, *, training: bool = False) -> Any:
    return FAMILIES.get(getattr(simulation.scene.task, "kind", ""), Episodes)(simulation, training=training)


def _of(sim: Simulation, task: Any = None, *, training: bool = False) -> Any:
    """Environments follow what a program has put in the old tables."""
    if task is None and (TASKS, FAMILIES) != _SHIPPED:
        return make_episodes(sim, training=training)
    return EpisodeLoop(sim, task, training=training)


EpisodeBatch.register(_Family)
EpisodeLoop.of = staticmethod(_of)  # type: ignore[method-assign]
