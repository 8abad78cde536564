"""The body that the designer draws: an outline seen from above, as a sheet or inflated into a solid."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody._fields import Amount, Count, Curve, Section, Strength
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.inflation import make_cushion, make_sheet
from taichi_softbody.geometry.outline import crossings, signed_area, triangulate, whole_outline
from taichi_softbody.scene.schema._cells import SIZES

MAX_POINTS = 500
_SLIMMEST = 1e-3  # area, in square body lengths


def check_outline(points: np.ndarray, mirror: bool) -> None:
    """Raises ValueError unless the points enclose one region."""
    if len(points) > MAX_POINTS:
        raise ValueError(f"the outline has {len(points):,} points: use at most {MAX_POINTS}")
    polygon = whole_outline(points, mirror)
    if len(polygon) < 3:
        raise ValueError("the outline encloses nothing: give it more points")
    with np.errstate(over="ignore"):
        length = np.ptp(polygon, axis=0).max()
    if not SIZES[0] <= length <= SIZES[1]:
        raise ValueError(f"the outline is {length:.3g} m across: keep it within {SIZES[0]:g} to {SIZES[1]:g}")
    if len(places := crossings(polygon)):
        x, z = places[0].round(3) + 0
        astride = mirror and points[:, 1].min() < 0 < points[:, 1].max()
        fix = "a mirrored outline stays on one side of the axis" if astride else "move its points apart there"
        raise ValueError(f"the outline crosses itself at x = {x:g}, z = {z:g}: {fix}")
    if abs(signed_area(polygon)) < _SLIMMEST * length**2:
        raise ValueError("the outline encloses almost nothing: widen it")


class Outline(Section):
    shape: Literal["outline"] = "outline"
    points: Curve  # corners as [x, z], in order either way round
    mirror: bool = False  # the points are one side, and their reflection in z = 0 is the other
    cells: Annotated[Count, Field(ge=4, le=100)] = 16  # triangles' edges in a body length
    thickness: Strength = 0.02  # of the sheet, or of the solid's rim, in m
    inflate: Amount = 0.0  # above 0, it is a solid, this much thicker where it is widest, in m
    bending_factor: Strength = 1.0  # on a sheet's rigidity

    @model_validator(mode="after")
    def _encloses_a_region(self) -> Self:
        check_outline(self.points, self.mirror)
        self.build()
        return self

    def build(self) -> Body:
        length = np.ptp(whole_outline(self.points, self.mirror), axis=0).max()
        plan = triangulate(self.points, self.mirror, length / self.cells)
        if self.inflate:
            return make_cushion(plan, self.thickness, self.inflate)
        return make_sheet(plan, self.thickness, self.bending_factor)
