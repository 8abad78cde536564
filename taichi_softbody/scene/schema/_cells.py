"""Checks on the tets and triangles that a scene lists."""

from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo, WithJsonSchema

from taichi_softbody._fields import Numbers
from taichi_softbody.geometry.topology import tet_volumes, triangle_areas

FLAT = 1e-12  # a volume or area this small, relative to the element's extent cubed or squared, is rounding error
SIZES = (1e-4, 1e5)  # m: the least and most across, for a body that is drawn or imported
MAX_HINGES = 10_000_000  # a million triangles that meet in pairs have 1.5 million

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
    flat = np.flatnonzero(sizes <= FLAT * extents ** (corners.shape[1] - 1))
    if len(flat):
        others = f" (nor have {len(flat) - 1} more)" if len(flat) > 1 else ""
        raise ValueError(f"{item} {flat[0]} has no {measure}{others}: remove it or move its corners apart")


def check_tets(tets: np.ndarray, vertices: np.ndarray) -> None:
    check_indices(tets, vertices, "tet")
    check_not_flat(vertices[tets], np.abs(tet_volumes(vertices, tets)), "tet", "volume")


def check_triangles(triangles: np.ndarray, vertices: np.ndarray) -> None:
    check_indices(triangles, vertices, "triangle")
    check_not_flat(vertices[triangles], triangle_areas(vertices, triangles), "triangle", "area")


def check_hinges(triangles: np.ndarray) -> None:
    """A shell has one for every two triangles on an edge, so a small file can ask for billions."""
    from taichi_softbody.meshes.edges import half_edges

    uses = half_edges(triangles)[2]
    if (hinges := (uses - 1).sum() // 2) > MAX_HINGES:
        raise ValueError(
            f"{uses.max():,} triangles share one edge, and the shell would have {hinges:,} hinges, "
            f"over the limit of {MAX_HINGES:,}: let fewer meet at each edge"
        )


def all_invertible(matrices: np.ndarray) -> bool:
    """Of (k, 2, 2). Transposed too, since rounding can leave a pivot in one and none in the other."""
    both = np.concatenate([matrices, matrices.transpose(0, 2, 1)])
    return bool(np.linalg.det(both).all() and np.isfinite(np.linalg.inv(both)).all())


def one_for_all(thickness: Any) -> Any:
    return thickness if isinstance(thickness, list | tuple) or np.ndim(thickness) else [thickness]


def fitting_thickness(thickness: np.ndarray, info: ValidationInfo) -> np.ndarray:
    count = len(info.data.get("triangles", thickness))
    if len(thickness) not in (1, count) or (thickness <= 0).any():
        raise ValueError(f"should be above 0, in m: give one number, or one for each of the {count} triangles")
    return thickness
