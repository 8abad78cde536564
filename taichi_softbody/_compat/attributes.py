"""The attributes of `envs.episodes` that now belong to its task or its context."""

from operator import attrgetter
from typing import Any

from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.tasks._grasp import Grasp

PLACES = {
    "ordered": "context.command",
    "bearings": "task.frame",
    "forces": "task.pushes.on",
}
OF_THE_TASK = (
    "airborne along before cleared course flying frame ground highest highest_start knocked landed length motion "
    "nearest origin pose positions reached record revolutions senses settings tilt travelled"
)


def _forwarded(place: str) -> property:
    holder, _, name = place.rpartition(".")
    return property(attrgetter(place), lambda loop, value: setattr(attrgetter(holder)(loop), name, value))


def _observe(task: Grasp, sim: Any, observe: Any = Grasp.observe) -> Any:
    return task.observe_ball(sim) if isinstance(sim, Motion) else observe(task, sim)


for _name, _place in (PLACES | {name: f"task.{name}" for name in OF_THE_TASK.split()}).items():
    setattr(EpisodeLoop, _name, _forwarded(_place))
for _index, _name in enumerate(("targets", "average_velocity")):
    setattr(EpisodeLoop, _name, property(lambda loop, index=_index: loop.velocity_arrows[index]))  # type: ignore[misc]
Grasp.observe = _observe  # type: ignore[method-assign, assignment]
