from typing import Literal

from taichi_softbody.scene.fields import Section


class TravelTask(Section):
    kind: Literal["travel"] = "travel"
    seconds: float = 10


GaitTask = TravelTask
