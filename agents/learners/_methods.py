"""The ways of learning that `train` offers, and which of its scene's settings each takes."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from taichi_softbody.errors import InputError

if TYPE_CHECKING:  # the train command's --help lists the methods, and must not wait for these
    from taichi_softbody.agents.runs._protocol import Method
    from taichi_softbody.envs import Task
    from taichi_softbody.scene import Scene, Training

# Methods of one family share their settings.
FAMILIES = {"ppo": "ppo", "genetic": "genetic", "annealing": "optimiser", "simplex": "optimiser", "cma": "optimiser"}
FAMILIES["shac"] = "shac"
METHODS = tuple(FAMILIES)


def default_method(scene: "Scene", settings: Iterable[str], *, beyond_shac: bool) -> str:
    """The scene's. If that is SHAC and the run asks for what only PPO has, such as one of its settings, it is PPO."""
    if scene.training.method != "shac":
        return scene.training.method
    from taichi_softbody.agents.learners._ppo.settings import PpoSettings
    from taichi_softbody.agents.learners._shac.settings import ShacSettings

    only_ppos = PpoSettings.model_fields.keys() - ShacSettings.model_fields.keys()
    return "ppo" if beyond_shac or only_ppos.intersection(settings) else "shac"


def make_method(name: str, scene: "Scene", task: "Task | None", *, device: str = "cpu", **options: Any) -> "Method":
    """`options` are Simulation's. Only PPO and SHAC import torch."""
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}. Choose from {', '.join(METHODS)}.")
    if name != "ppo":
        if device != "cpu":
            raise InputError(f"--device is for PPO's networks, and {name} runs on the CPU. Drop it.")
        if name == "shac":
            from taichi_softbody.agents.learners._shac.method import ShacMethod

            return ShacMethod(scene, task, **options)
        from taichi_softbody.agents.learners._search.methods import search_for

        options.pop("learner_threads", None)
        return search_for(name, scene, task, **options)
    from gymnasium.vector import AutoresetMode

    from taichi_softbody.agents.learners._ppo.method import PpoMethod
    from taichi_softbody.agents.learners._refinement import refined_envs

    threads = options.pop("learner_threads", None)
    options |= {"autoreset_mode": AutoresetMode.SAME_STEP, "training": True} | ({"task": task} if task else {})
    return PpoMethod(partial(refined_envs, scene, **options), threads=threads, device=device)


def scene_training(scene: "Scene", method: "Method") -> "Training":
    """Its `training` section, checked, if that is for this method."""
    from taichi_softbody.agents.runs._record import Request
    from taichi_softbody.scene import Training
    from taichi_softbody.scene.problems import scene_error

    own, key = scene.training, "preset"
    if FAMILIES[method.name] != FAMILIES[own.method]:
        return Training()
    try:
        if own.preset and method.name != "ppo":
            raise InputError(f"presets are for PPO, not {method.name}: remove it")
        method.new_settings(Request(preset=own.preset))
        key = "settings"
        method.new_settings(Request(preset=own.preset, defaults=own.settings))
    except InputError as error:
        raise scene_error(scene, ("training", key), str(error)) from None
    return own
