"""Materials, given by the two stiffnesses of SoftCon's energies or by Young's modulus and Poisson's ratio."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from taichi_softbody._fields import Amount, Number, Section, Size, Strength
from taichi_softbody.scene.schema._selections import MaybeSelection


class _Elastic(Section):
    """Young's modulus and Poisson's ratio are turned into the stiffnesses, which alone are dumped."""

    youngs_modulus: Strength | None = Field(default=None, exclude=True)  # in Pa
    poissons_ratio: Number | None = Field(default=None, exclude=True)

    @field_validator("poissons_ratio")
    @classmethod
    def _can_be_modelled(cls, ratio: float | None) -> float | None:
        if ratio is not None and not 0 <= ratio < 0.5:
            raise ValueError(f"should be at least 0 and below 0.5, not {ratio:g}: for flesh or rubber, try 0.45")
        return ratio

    @model_validator(mode="after")
    def _to_stiffnesses(self) -> Self:
        young, ratio = self.youngs_modulus, self.poissons_ratio
        if young is None and ratio is None:
            return self
        if any(getattr(self, name) is not None for name in self.model_fields_set & {"stiffness", "volume_stiffness"}):
            raise ValueError(
                "gives its elasticity twice: keep youngs_modulus and poissons_ratio, or stiffness and volume_stiffness"
            )
        if young is None or ratio is None:
            missing = "youngs_modulus in Pa, such as 1e5" if young is None else "poissons_ratio, such as 0.3"
            raise ValueError(f"youngs_modulus and poissons_ratio go together: add {missing}")
        stiffness = young / (1 + ratio)  # twice Lame's mu; the volume stiffness is three times his lambda
        vars(self).update(stiffness=stiffness, volume_stiffness=3 * stiffness * ratio / (1 - 2 * ratio))
        return self


class Material(_Elastic):
    density: Size = 1000.0
    stiffness: Strength = 1.0e5  # k_p of the corotational energy, in Pa
    volume_stiffness: Amount = 4.0e4  # k_v of the volume energy, in Pa
    damping: Amount = 0.0  # Rayleigh's factor on the tets' stiffness, in s
    mass_damping: Amount = 0.0  # and on their mass, in 1/s
    law: Literal["corotational", "neo_hookean"] = "corotational"  # of the tets; they differ at large strain


class RegionMaterial(_Elastic, MaybeSelection):
    """What is left out stays as in the creature's material. With no box or group, its own name is the group."""

    density: Size | None = None
    stiffness: Strength | None = None
    volume_stiffness: Amount | None = None
    damping: Amount | None = None
    mass_damping: Amount | None = None
