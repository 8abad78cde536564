"""Checks on the tets and triangles that a scene lists."""

from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo, WithJsonSchema

from taichi_softbody.scene.fields import Numbers

_FLAT = 1e-12  # a volume or area this small, relative to the element's extent cubed or squared, is rounding error

Thickness = Annotated[Numbers, WithJsonSchema({"type": ["number", "array"]})]  # in m: for all, or each triangle


def check_indices(indices: np.ndarray, vertices: np.ndarray, item: str) -> None:
    if not len(indices):
        raise ValueError(f"is empty: give at least one {item}")
    beyond = np.argwhere(indices >= len(vertices))
    if len(beyond):
        raise ValueError(
            f"{item} {beyond[0, 0]} names vertex {indices[tuple(beyond[0])]}, but there are only "
            f"{len(vertices)} vertices: count them from 0"
        )


def check_not_flat(corners: np.ndarray, sizes: np.ndarray, item: str, measure: str) -> None:
    extents = np.ptp(corners, axis=1).max(axis=1)
    flat = np.flatnonzero(sizes <= _FLAT * extents ** (corners.shape[1] - 1))
    if len(flat):
        others = f" (nor have {len(flat) - 1} more)" if len(flat) > 1 else ""
        raise ValueError(f"{item} {flat[0]} has no {measure}{others}: remove it or move its corners apart")


def one_for_all(thickness: Any) -> Any:
    return thickness if isinstance(thickness, list | tuple) or np.ndim(thickness) else [thickness]


def fitting_thickness(thickness: np.ndarray, info: ValidationInfo) -> np.ndarray:
    count = len(info.data.get("triangles", thickness))
    if len(thickness) not in (1, count) or (thickness <= 0).any():
        raise ValueError(f"should be above 0, in m: give one number, or one for each of the {count} triangles")
    return thickness
