"""The searches for gaits that the train command offers."""

from functools import partial

from taichi_softbody.agents.gaits.annealing import Annealing
from taichi_softbody.agents.gaits.cma_es import CmaEs
from taichi_softbody.agents.gaits.schooling import MakeOptimiser, Schooling
from taichi_softbody.agents.gaits.settings import GaitSettings
from taichi_softbody.agents.gaits.simplex import Simplex
from taichi_softbody.agents.gaits.trials import Trials
from taichi_softbody.agents.search import Method

OPTIMISERS: dict[str, MakeOptimiser] = {"annealing": Annealing, "simplex": Simplex, "cma": CmaEs}
METHODS = {name: Method(name, GaitSettings(), partial(Schooling, make), Trials) for name, make in OPTIMISERS.items()}
