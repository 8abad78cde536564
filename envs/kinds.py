"""Which class runs each kind of task."""

from collections.abc import Callable
from functools import cache
from typing import Any

from taichi_softbody.envs import gaits
from taichi_softbody.envs.batch import EpisodeBatch
from taichi_softbody.envs.episodes import Episodes
from taichi_softbody.envs.land import Jumping, Walking
from taichi_softbody.envs.letters import LetterEpisodes
from taichi_softbody.scene import Scene
from taichi_softbody.simulation import Simulation

# Any other kind is one of SoftCon's.
FAMILIES: dict[str, type[EpisodeBatch]] = {"walk": Walking, "jump": Jumping, "letter": LetterEpisodes, **gaits.FAMILIES}


def make_episodes(simulation: Simulation, *, training: bool = False) -> EpisodeBatch:
    task = simulation.scene.task
    return FAMILIES.get(task.kind if task else "", Episodes)(simulation, training=training)


def episodes_by_size(scene: Scene, **options: Any) -> Callable[[int], EpisodeBatch]:
    """For a search, whose batches come in a few sizes: each is made once. `options` are Simulation's."""
    return cache(lambda size: make_episodes(Simulation(scene, size, **options)))
