"""The animals that a scene can name. Each builds its own mesh and cords."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.octopus import make_octopus
from taichi_softbody.scene.fields import Count, Number, Positive, Section


class Octopus(Section):
    """Swims mantle first along +x. Its regions are mantle, head and arms."""

    shape: Literal["octopus"] = "octopus"
    arm_length: Positive = 0.48
    arm_radius: Positive = 0.0255
    tip_radius: Positive = 0.01
    mantle_radius: Positive = 0.085
    mantle_length: Positive = 0.18
    spread: Annotated[Number, Field(ge=15, le=60)] = 21.0  # between the arms and the body's axis
    curl: Annotated[Number, Field(ge=0, le=90)] = 45.0  # further outward turn by the tip
    arm_layers: Annotated[Count, Field(ge=10, le=100)] = 14  # of elements along each arm
    # Arms soften towards the tip, to this share of their stiffness. A thin, stiff tip would need many more iterations.
    tip_firmness: Annotated[Number, Field(gt=0, le=1)] = 0.12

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


Animal: TypeAlias = Octopus
