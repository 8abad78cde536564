"""Naming a part of a body: by a box, or by a group of its mesh file."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag, model_validator

from taichi_softbody._fields import Indices, Limited, Point, Section, Size


def _lowest_first(box: tuple[Point, Point]) -> tuple[Point, Point]:
    if np.greater(*box).any():
        low, high = np.sort(box, axis=0).tolist()
        raise ValueError(f"should be the lowest corner and then the highest: write [{low}, {high}]")
    return box


Corners = Annotated[tuple[Point, Point], AfterValidator(_lowest_first)]


class MaybeSelection(Section):
    box: Corners | None = None  # in the body's own frame, with its faces included
    group: str | None = None  # of the mesh file, or a region of the body's generator

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.box is not None and self.group is not None:
            raise ValueError("has both a box and a group: keep one")
        return self


class Selection(MaybeSelection):
    """Vertices, by `box` or by `group`."""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"group": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if self.box is None and self.group is None:
            raise ValueError("selects nothing: add `box: [[x, y, z], [x, y, z]]`, or `group:` and a name")
        return self


class Payload(Selection):
    """A load with inertia and weight, but no volume or stiffness."""

    mass: Size  # in kg, shared equally by the vertices


def _kind_of_pins(value: Any) -> str:
    if isinstance(value, list | tuple) and value and not any(isinstance(item, int | np.integer) for item in value):
        return "tuple" if _kind_of_pins(value[0]) == "Selection" else "ndarray"
    return "Selection" if isinstance(value, dict | str | Selection) else "ndarray"


# Each tag is its type's name, by which diagnosis.py follows a fault.
Pins = Annotated[
    Annotated[Indices, Tag("ndarray")]
    | Annotated[Selection, Tag("Selection")]
    | Annotated[tuple[Selection, ...], Limited, Tag("tuple")],
    Discriminator(_kind_of_pins),
]
