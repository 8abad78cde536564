"""The tasks of the animals of masses and springs, by kind."""

from taichi_softbody.envs.batch import EpisodeBatch
from taichi_softbody.envs.stunts import BallKnocking, Leaping, Somersaulting
from taichi_softbody.envs.travel import Tracking, Travelling

FAMILIES: dict[str, type[EpisodeBatch]] = {
    "travel": Travelling,
    "targets": Tracking,
    "leap": Leaping,
    "somersault": Somersaulting,
    "ball": BallKnocking,
}
