"""Bodies from a flat mesh in x and z: a sheet, or a solid blown up like a cushion."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.filling import fill_prisms
from taichi_softbody.geometry.outline import Plan
from taichi_softbody.geometry.topology import open_edges, orient_tets, triangle_areas


def make_sheet(plan: Plan, thickness: float, bending_factor: float) -> Body:
    """Its front is up."""
    return Body(
        _flat(plan),
        np.zeros((0, 4), int),
        triangles=plan.triangles[:, ::-1],
        thickness=np.full(len(plan.triangles), thickness),
        bending_factor=bending_factor,
    )


def make_cushion(plan: Plan, thickness: float, rise: float) -> Body:
    """`thickness` at the rim, and `rise` more where the plan is widest. A layer of tets lies on each side of y = 0."""
    middle, lift = _flat(plan), np.outer((thickness + rise * _swelling(plan)) / 2, [0, 1, 0])
    vertices = np.vstack([middle, middle + lift, middle - lift])
    centre, top, bottom = np.arange(len(vertices)).reshape(3, -1)
    ordered = np.take_along_axis(plan.triangles, plan.ranks[plan.triangles].argsort(axis=1), axis=1)
    tets = np.vstack([fill_prisms(centre, face, ordered) for face in (top, bottom)])
    return Body(vertices, orient_tets(vertices, tets))


def _flat(plan: Plan) -> np.ndarray:
    return np.insert(plan.points, 1, 0, axis=1)


def _swelling(plan: Plan) -> np.ndarray:
    """From 0 at the rim to 1: the root of a membrane's height under pressure, which gives elliptical sections."""
    count, triangles = len(plan.points), plan.triangles
    corners, areas = plan.points[triangles], triangle_areas(_flat(plan), triangles)
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    entries = np.einsum("tax,tbx->tab", opposite, opposite) / (4 * areas[:, None, None])
    places = triangles.repeat(3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    laplacian = sparse.csr_array((entries.ravel(), places), (count, count))
    inside, height = np.setdiff1d(np.arange(count), open_edges(triangles)), np.zeros(count)
    if not len(inside):
        return height
    load = np.bincount(triangles.ravel(), areas.repeat(3))
    height[inside] = spsolve(laplacian[inside][:, inside], load[inside])
    return np.sqrt(height.clip(0) / height.max())
