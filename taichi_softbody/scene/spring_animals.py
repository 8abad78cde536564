"""The animals of masses and springs that a scene can name. docs/gaits.md describes their muscles."""

from typing import Literal, TypeAlias

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.spring_animals import make_dolphin, make_ray, make_shark, make_snake
from taichi_softbody.scene.fields import Section, Size, Strength


class _SpringAnimal(Section):
    length: Size = 1.0
    strength: Strength = 1.0  # a factor on the stiffness of every spring


class Snake(_SpringAnimal):
    """Lies on y = 0."""

    shape: Literal["snake"] = "snake"

    def build(self) -> Body:
        return make_snake(self.length, self.strength)


class Shark(_SpringAnimal):
    shape: Literal["shark"] = "shark"

    def build(self) -> Body:
        return make_shark(self.length, self.strength)


class Ray(_SpringAnimal):
    shape: Literal["ray"] = "ray"

    def build(self) -> Body:
        return make_ray(self.length, self.strength)


class Dolphin(_SpringAnimal):
    shape: Literal["dolphin"] = "dolphin"
    length: Size = 1.6

    def build(self) -> Body:
        return make_dolphin(self.length, self.strength)


SpringAnimal: TypeAlias = Snake | Shark | Ray | Dolphin
