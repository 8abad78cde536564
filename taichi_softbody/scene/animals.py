"""The animals that a scene can name. Each builds its own mesh and cords."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.cuttlefish import make_cuttlefish
from taichi_softbody.geometry.eels import LAMPREY, RIBBON_EEL, make_eel
from taichi_softbody.geometry.octopus import make_octopus
from taichi_softbody.geometry.starfish import make_starfish
from taichi_softbody.geometry.stingray import make_stingray
from taichi_softbody.scene.fields import Count, Number, Section, Share, Size, Strength

# The share of its stiffness that a part keeps at its end. A thin, stiff end would need many more iterations.
Firmness = Share


class Octopus(Section):
    """Swims mantle first along +x. Its regions are mantle, head and arms."""

    shape: Literal["octopus"] = "octopus"
    arm_length: Size = 0.48
    arm_radius: Size = 0.0255
    tip_radius: Size = 0.01
    mantle_radius: Size = 0.085
    mantle_length: Size = 0.18
    spread: Annotated[Number, Field(ge=15, le=60)] = 21.0  # between the arms and the body's axis
    curl: Annotated[Number, Field(ge=0, le=90)] = 45.0  # further outward turn by the tip
    arm_layers: Annotated[Count, Field(ge=10, le=100)] = 14  # of elements along each arm
    tip_firmness: Firmness = 0.12

    @model_validator(mode="after")
    def _in_proportion(self) -> Self:
        for name, other, low, high in (
            ("arm_radius", "mantle_radius", 0.2, 0.3),
            ("tip_radius", "arm_radius", 0.15, 1),
            ("mantle_length", "mantle_radius", 1.5, 4),
            ("arm_length", "mantle_radius", 3, 12),
        ):
            unit = getattr(self, other)
            if not low <= round(getattr(self, name) / unit, 9) <= high:
                raise ValueError(
                    f"{name} should be {low} to {high} times {other}: "
                    f"choose a value from {low * unit:.6g} to {high * unit:.6g}"
                )
        return self

    def build(self) -> Body:
        return make_octopus(**self.model_dump(exclude={"shape"}))


class Lamprey(Section):
    """Its regions are trunk and fins."""

    shape: Literal["lamprey"] = "lamprey"
    length: Size = 1.0
    layers: Annotated[Count, Field(ge=20, le=200)] = 44  # of elements along it
    tail_firmness: Firmness = 0.5

    def build(self) -> Body:
        return make_eel(LAMPREY, **self.model_dump(exclude={"shape"}))


class Eel(Section):
    """A ribbon eel. Its regions are trunk and fins."""

    shape: Literal["eel"] = "eel"
    length: Size = 1.5
    layers: Annotated[Count, Field(ge=20, le=200)] = 44  # of elements along it
    tail_firmness: Firmness = 0.5

    def build(self) -> Body:
        return make_eel(RIBBON_EEL, **self.model_dump(exclude={"shape"}))


class Starfish(Section):
    """Its regions are disc and arms."""

    shape: Literal["starfish"] = "starfish"
    arm_length: Size = 0.35  # from the centre
    arm_layers: Annotated[Count, Field(ge=4, le=20)] = 11  # of elements along each arm
    tip_firmness: Firmness = 0.3

    def build(self) -> Body:
        return make_starfish(**self.model_dump(exclude={"shape"}))


class Stingray(Section):
    """All shell. Its regions are trunk and fins."""

    shape: Literal["stingray"] = "stingray"
    length: Size = 1.0  # with the tail
    rows: Annotated[Count, Field(ge=16, le=150)] = 38  # of triangles, from snout to tail
    curvature: Strength = 20.0  # of the fins' cords, in 1 / body length

    def build(self) -> Body:
        return make_stingray(**self.model_dump(exclude={"shape"}))


class Cuttlefish(Section):
    """Swims mantle first along +x. Its regions are trunk, arms and fins."""

    shape: Literal["cuttlefish"] = "cuttlefish"
    length: Size = 0.8  # with the arms
    curvature: Strength = 55.0  # of the fins' cords, in 1 / body length
    tip_firmness: Firmness = 0.3

    def build(self) -> Body:
        return make_cuttlefish(**self.model_dump(exclude={"shape"}))


Animal: TypeAlias = Octopus | Lamprey | Eel | Starfish | Stingray | Cuttlefish
