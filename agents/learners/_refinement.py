"""The same scene with a shorter time step. Implicit Euler damps less there, so it shows what a gait leans on."""

from typing import Any

from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.scene import Scene


def refined(scene: Scene, refinement: int) -> Scene:
    """With so many times the substeps."""
    if refinement == 1:
        return scene
    solver = scene.solver.model_copy(update={"substeps": scene.solver.substeps * refinement})
    return scene.model_copy(update={"solver": solver})


def refined_envs(scene: Scene, num_envs: int, refinement: int = 1, **options: Any) -> SoftBodyVectorEnv:
    return SoftBodyVectorEnv(refined(scene, refinement), num_envs, **options)
