from typing import Literal

from taichi_softbody.scene.fields import Section


class Snake(Section):
    shape: Literal["snake"] = "snake"


SpringAnimal = Snake
