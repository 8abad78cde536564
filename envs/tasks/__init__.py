"""The tasks that a scene can name by their `kind`. docs/environments.md describes each."""

from taichi_softbody.envs._task import Task
from taichi_softbody.envs.tasks._arms import Bend, Reach
from taichi_softbody.envs.tasks._base import SceneTask
from taichi_softbody.envs.tasks._escape import Escape
from taichi_softbody.envs.tasks._fetch import Fetch
from taichi_softbody.envs.tasks._grasp import Grasp
from taichi_softbody.envs.tasks._letter import Manoeuvre
from taichi_softbody.envs.tasks._lift import Lift
from taichi_softbody.envs.tasks._path import FollowPath
from taichi_softbody.envs.tasks._planar import Jump, Walk
from taichi_softbody.envs.tasks._stunts import KnockBall, Leap, Somersault
from taichi_softbody.envs.tasks._swim import Swim
from taichi_softbody.envs.tasks._travel import ReachTargets, Travel
from taichi_softbody.scene import Scene
from taichi_softbody.scene.problems import scene_error

__all__ = [
    "Bend",
    "Escape",
    "Fetch",
    "FollowPath",
    "Grasp",
    "Jump",
    "KnockBall",
    "Leap",
    "Lift",
    "Manoeuvre",
    "Reach",
    "ReachTargets",
    "Somersault",
    "Swim",
    "Travel",
    "Walk",
]

KINDS: dict[str, type[SceneTask]] = {
    "swim": Swim,
    "escape": Escape,
    "path": FollowPath,
    "grasp": Grasp,
    "fetch": Fetch,
    "walk": Walk,
    "jump": Jump,
    "travel": Travel,
    "targets": ReachTargets,
    "leap": Leap,
    "somersault": Somersault,
    "ball": KnockBall,
    "letter": Manoeuvre,
    "reach": Reach,
    "bend": Bend,
    "lift": Lift,
}


def scene_task(scene: Scene) -> Task:
    if scene.task is None:
        fix = "give your own, as `--task FILE:CLASS` or `task=`, or add one, such as `task: {kind: travel}`"
        raise scene_error(scene, (), f"the scene has no task: {fix}")
    return KINDS[scene.task.kind](scene.task)
