"""Action models: from a controller's actions to the actuators' levels, by nerve cords or by motors."""

from taichi_softbody.actuation._nerves import NervousSystem as NervousSystem
from taichi_softbody.actuation._protocol import ActionModel as ActionModel
