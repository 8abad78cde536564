"""Domain randomisation: the ranges from which each episode draws its physical parameters."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from taichi_softbody._fields import Number, Section, Vector

SCALES = 1e-3, 1e3  # the least and the most of any


def _rises(limits: Any) -> Any:
    if np.greater(*limits).any():
        raise ValueError(f"should be [lowest, highest]: write {np.sort(limits, axis=0).tolist()}")
    return limits


Scale = Annotated[Number, Field(ge=SCALES[0], le=SCALES[1])]
Scales = Annotated[tuple[Scale, Scale], AfterValidator(_rises)]
Vectors = Annotated[tuple[Vector, Vector], AfterValidator(_rises)]


class Randomise(Section):
    """Each is a lowest and a highest value, for `Simulation.set_parameters`. All between are equally likely."""

    stiffness_scale: Scales | None = None
    density_scale: Scales | None = None
    muscle_scale: Scales | None = None
    friction_scale: Scales | None = None
    prop_density_scale: Scales | None = None
    gravity: Vectors | None = None
    current: Vectors | None = None
