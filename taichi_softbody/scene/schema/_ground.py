"""Endless ground, through y = 0 at x = 0. Its height varies with x alone."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from taichi_softbody._fields import Colour, NonNegative, Number, Positive, Section

MOST_BUMPS = 8
_ONLY_FOR = {"coulomb": ("friction", "forward", "backward"), "penalty": ("stiffness", "drag", "layer")}


class Bumps(Section):
    """A train of smooth bumps. Several of unlike lengths make rough ground."""

    height: Number  # in m; below 0 for dips
    length: Positive  # from one to the next, in m
    shift: Number = 0.0  # the x at which one begins


class Ground(Section):
    law: Literal["coulomb", "penalty"] = "coulomb"
    friction: NonNegative = 0.8
    forward: NonNegative | None = None  # the coefficient for sliding head first, if it differs
    backward: NonNegative | None = None  # and for sliding tail first
    # The penalty law's, at each vertex. The defaults are algovivo's.
    stiffness: Positive = 28000.0  # in N/m
    drag: NonNegative = 600 / 0.033  # in N s/m, per m of depth in the layer
    layer: NonNegative = 0.01  # in m
    slope: Annotated[Number, Field(gt=-80, lt=80)] = 0.0  # degrees, rising towards +x
    bumps: Annotated[tuple[Bumps, ...], Field(max_length=MOST_BUMPS)] = ()
    colour: Colour = (0.55, 0.52, 0.48)

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        for law, keys in _ONLY_FOR.items():
            for key in keys if law != self.law else ():
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"the {self.law} law has no {key}: remove it, or write `law: {law}`")
        return self

    @property
    def coefficients(self) -> tuple[float, ...]:
        """For sliding sideways, forward and backward."""
        return self.friction, *(self.friction if own is None else own for own in (self.forward, self.backward))

    @property
    def directional(self) -> bool:
        return len(set(self.coefficients)) > 1
