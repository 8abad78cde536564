"""The table of shipped scenes and their Gymnasium environments. Each environment is built, and measured."""

import warnings
from contextlib import closing

from pydantic import BaseModel

from generator import as_yaml, joined, keys, table
from taichi_softbody import SoftBodyVectorEnv
from taichi_softbody.errors import LockingWarning
from taichi_softbody.registration import SCENES

LONGEST = 40  # characters, of a value that is shown
INTRODUCTION = """# Scenes and environments

Every shipped scene is a Gymnasium environment. Give its name to a command, or `"taichi_softbody:ID"` to
`gymnasium.make` or `gymnasium.make_vec`. [Use the environments](../environments.md) describes each kind of task, and
[Scores](../scores.md) has the shipped controllers' results. *Steps* is the time limit in control steps."""


def page() -> str:
    tasks, bodies = [], []
    for name, scene in SCENES.items():
        quiet = warnings.catch_warnings(action="ignore", category=LockingWarning)
        with quiet, closing(SoftBodyVectorEnv(scene, threads=1)) as envs:
            sim, task = envs.sim, envs.sim.scene.task
            sizes = *envs.single_action_space.shape, *envs.single_observation_space.shape, envs.episodes.limit
            tasks.append((f"`{name}`", f"`{scene}`", _link(task.kind, task), *sizes, _changes(task)))
            body, counts = sim.scene.creature.body, (sim.num_vertices, len(sim.model.tets), sim.num_actuators)
            bodies.append((f"`{scene}`", _link(body.shape, body), *counts, sim.scene.description))
    return joined(
        INTRODUCTION,
        "## Environments",
        table(("ID", "Scene", "Task", "Actions", "Observations", "Steps", "Task keys that it changes"), tasks),
        "## Scenes",
        table(("Scene", "Body", "Vertices", "Tets", "Actuators", "What it shows"), bodies),
    )


def _changes(task: BaseModel) -> str:
    """The keys that differ from their defaults, with their values unless those are long."""
    values = {key: as_yaml(value) for key, value in task if key in task.model_fields_set}
    defaults = {key: as_yaml(field.default) for key, field in type(task).model_fields.items()}
    changed = {key: value for key, value in values.items() if value != defaults[key]}
    return ", ".join(f"`{key}: {value}`" if len(value) <= LONGEST else f"`{key}`" for key, value in changed.items())


def _link(text: str, section: object) -> str:
    return f"[`{text}`](scene_keys.md#{keys.anchor(type(section))})"
