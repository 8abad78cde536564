"""Simulate soft-bodied creatures with Taichi and teach them to move."""

from pathlib import Path
from typing import TYPE_CHECKING

from taichi_softbody import _compat
from taichi_softbody._lazy import lazy_names
from taichi_softbody.registration import register_environments

if TYPE_CHECKING:
    from taichi_softbody._measurements import MechanicalEnergy
    from taichi_softbody._parameters import Parameters
    from taichi_softbody.actuation import ActionModel, NervousSystem
    from taichi_softbody.agents.controllers._load import load_controller
    from taichi_softbody.agents.controllers._protocol import Controller
    from taichi_softbody.envs import SoftBodyEnv, SoftBodyVectorEnv, Task
    from taichi_softbody.errors import InputError, RunError, TaskError
    from taichi_softbody.scene import Scene, load_scene
    from taichi_softbody.simulation import Simulation, State

__version__ = "0.2.0"

__all__ = [
    "ActionModel",
    "Controller",
    "InputError",
    "MechanicalEnergy",
    "NervousSystem",
    "Parameters",
    "RunError",
    "Scene",
    "Simulation",
    "SoftBodyEnv",
    "SoftBodyVectorEnv",
    "State",
    "Task",
    "TaskError",
    "load_controller",
    "load_scene",
]

# The public API is the `__all__` of each of these modules. Any other name may change, unless version 0.1.0 had it.
_PUBLIC_MODULES = (
    "taichi_softbody",
    "taichi_softbody.agents",
    "taichi_softbody.agents.adapters",
    "taichi_softbody.autodiff",
    "taichi_softbody.envs",
    "taichi_softbody.envs.disturbances",
    "taichi_softbody.envs.frames",
    "taichi_softbody.envs.observations",
    "taichi_softbody.envs.rewards",
    "taichi_softbody.envs.starts",
    "taichi_softbody.envs.tasks",
    "taichi_softbody.errors",
    "taichi_softbody.meshes",
    "taichi_softbody.model",
    "taichi_softbody.scene",
    "taichi_softbody.view",
)

# So that a command's --help does not wait for Taichi.
__getattr__ = lazy_names(
    __name__,
    {
        "ActionModel": "actuation",
        "Controller": "agents.controllers._protocol",
        "InputError": "errors",
        "MechanicalEnergy": "_measurements",
        "NervousSystem": "actuation",
        "Parameters": "_parameters",
        "RunError": "errors",
        "Scene": "scene",
        "Simulation": "simulation",
        "SoftBodyEnv": "envs",
        "SoftBodyVectorEnv": "envs",
        "State": "simulation",
        "Task": "envs",
        "TaskError": "errors",
        "load_controller": "agents.controllers._load",
        "load_scene": "scene",
    },
)

# In a checkout, envs/, agents/ and scenes/ sit beside this package, which hides an installed copy that has them inside.
_checkout = Path(__file__).parents[1]
if (_checkout / "pyproject.toml").is_file() and not Path(__file__).with_name("envs").is_dir():
    __path__.append(str(_checkout))

_compat.install()
register_environments()
