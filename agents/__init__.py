"""Controllers and learners. `train` and `evaluate` do from Python what the commands do."""

from typing import TYPE_CHECKING

from taichi_softbody._lazy import lazy_names

if TYPE_CHECKING:
    from taichi_softbody.agents._train import TrainingResult, train
    from taichi_softbody.agents.controllers._gaits.saving import save_gait
    from taichi_softbody.agents.distributed._cluster import Cluster
    from taichi_softbody.agents.distributed._pool import Pool
    from taichi_softbody.agents.evaluation import Scores, evaluate

__all__ = ["Cluster", "Pool", "Scores", "TrainingResult", "evaluate", "save_gait", "train"]

__getattr__ = lazy_names(
    __name__,
    {
        "Cluster": "distributed._cluster",
        "Pool": "distributed._pool",
        "Scores": "evaluation",
        "TrainingResult": "_train",
        "evaluate": "evaluation",
        "save_gait": "controllers._gaits.saving",
        "train": "_train",
    },
)
