"""The keys that the animals of masses and springs share. Each animal's file describes its muscles."""

from taichi_softbody._fields import Section, Size, Strength


class SpringAnimalKeys(Section):
    length: Size = 1.0  # in m
    strength: Strength = 1.0  # a factor on the stiffness of every spring
