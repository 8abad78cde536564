"""What the tasks that scenes can name have in common."""

from typing import Any, ClassVar

from taichi_softbody.envs._task import Task
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

OBSERVATION_BOUND = 1e3  # far beyond any real value


class SceneTask(Task):
    """A task that a scene can name by its `kind`.

    Args:
        settings: Its section of a scene. By default the scene's own if that is of this kind, and else the defaults.
    """

    Settings: ClassVar[type]
    settings: Any = None
    observation_bound = OBSERVATION_BOUND
    observes_before_reset = True

    def __init__(self, settings: Any = None) -> None:
        self.settings = settings

    def setup(self, sim: Simulation) -> None:
        if self.settings is None:
            self.settings = sim.scene.task if isinstance(sim.scene.task, self.Settings) else self.Settings()
        if type(self).seconds is Task.seconds:  # or a subclass has its own
            self.seconds = self.settings.seconds
        self.model, self.length, self.dt = sim.model, sim.model.body_length, sim.dt


def require_three_dimensions(sim: Simulation) -> None:
    if sim.dim != 3:
        raise scene_error(sim.scene, ("task",), "this task needs a body in three dimensions: for this one, use `walk`")
