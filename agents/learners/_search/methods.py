"""The searches that the train command offers, and what each searches over for a given body and task."""

from functools import partial
from typing import Any

from taichi_softbody.agents.learners._gaits.curriculum import GaitCurriculum, suits_gaits
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._gaits.trials import Trials
from taichi_softbody.agents.learners._search.annealing import Annealing, NoisyAnnealing
from taichi_softbody.agents.learners._search.cma_es import CmaEs, SeparableCmaEs
from taichi_softbody.agents.learners._search.genetic import Evolution, GeneticSettings
from taichi_softbody.agents.learners._search.method import SearchMethod
from taichi_softbody.agents.learners._search.optimiser import MakeOptimiser
from taichi_softbody.agents.learners._search.policies import PopulationScorer
from taichi_softbody.agents.learners._search.policy_search import PolicySearch, PolicySearchSettings
from taichi_softbody.agents.learners._search.simplex import Simplex
from taichi_softbody.envs import Task
from taichi_softbody.scene import JumpTask, Scene, WalkTask

OPTIMISERS: dict[str, MakeOptimiser] = {"annealing": Annealing, "simplex": Simplex, "cma": CmaEs}
FOR_POLICIES = OPTIMISERS | {"annealing": NoisyAnnealing, "cma": SeparableCmaEs}
GAIT_SEARCHES = {
    name: SearchMethod(name, GaitSettings(), partial(GaitCurriculum, make), Trials) for name, make in OPTIMISERS.items()
}


def search_for(name: str, scene: Scene, task: Task | None, **options: Any) -> SearchMethod:
    """`options` are Simulation's."""
    scorer = partial(PopulationScorer, task=task)
    if name == "genetic":
        has_groups = scene.nerves.model == "groups" and task is None and isinstance(scene.task, WalkTask | JumpTask)
        settings = GeneticSettings() if has_groups else GeneticSettings(network="linear")
        method = SearchMethod(name, settings, partial(Evolution, task=task, **options), scorer)
    elif task is None and suits_gaits(scene):
        method = GAIT_SEARCHES[name]
    else:
        make = FOR_POLICIES[name]
        method = SearchMethod(name, PolicySearchSettings(), partial(PolicySearch, make, task=task, **options), scorer)
    return method.on(scene, **options)
