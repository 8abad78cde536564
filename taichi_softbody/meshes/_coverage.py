"""Whether a solid still has every part of the surface that it was filled from."""

import numpy as np
from scipy.spatial import KDTree

from taichi_softbody.geometry.topology import area_vectors, tet_faces, triangle_areas
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.meshes.mesh import Mesh

REACH = 0.015  # of the diagonal: three times as far as filling may move the surface
_SAMPLES = 10_000
_TETS_AT_ONCE = 2_000


def lost_part(surface: Mesh, solid: Mesh) -> str | None:
    """Words for what is further than REACH from the solid, if anything is."""
    rng, areas = np.random.default_rng(0), triangle_areas(surface.vertices, surface.faces)
    corners = surface.vertices[surface.faces[rng.choice(len(areas), _SAMPLES, p=areas / areas.sum())]]
    samples = np.einsum("sc,scx->sx", rng.dirichlet(np.ones(3), _SAMPLES), corners)
    points = np.vstack([samples, surface.vertices])  # a whisker has vertices, but next to no area
    lost = ~_near_tets(points, solid, REACH * float(np.linalg.norm(np.ptp(surface.vertices, axis=0))))
    if not lost.any():
        return None
    furthest = points[lost][KDTree(solid.vertices).query(points[lost])[0].argmax()]
    share, place = lost[:_SAMPLES].mean(), ", ".join(f"{value:.3g}" for value in furthest + 0.0)
    return (
        f"lost {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of its surface, out to ({place}) in the file, where "
        "it is too thin to fill: thicken that part, or give the mesh a thickness to use it as a shell"
    )


def _near_tets(points: np.ndarray, solid: Mesh, reach: float) -> np.ndarray:
    """A point is near a tet if it is within reach of the tet's box, and of the inner side of all four faces."""
    near = KDTree(solid.vertices).query(points, distance_upper_bound=reach)[0] <= reach
    for tets in np.array_split(solid.tets, 1 + len(solid.tets) // _TETS_AT_ONCE):
        if not len(open_points := np.flatnonzero(~near)):
            break
        corners, faces = solid.vertices[tets], tet_faces(tets).reshape(-1, 4, 3)
        low, high = corners.min(axis=1) - reach, corners.max(axis=1) + reach
        found = KDTree(points[open_points]).query_ball_point((low + high) / 2, (high - low).max(axis=1) / 2, p=np.inf)
        tet, point = np.arange(len(tets)).repeat(list(map(len, found))), open_points[np.concatenate(found).astype(int)]
        boxed = ((points[point] >= low[tet]) & (points[point] <= high[tet])).all(axis=1)
        tet, point, normals = tet[boxed], point[boxed], unit(area_vectors(solid.vertices, faces))
        heights = np.einsum("pfx,pfx->pf", points[point, None] - solid.vertices[faces[tet, :, 0]], normals[tet])
        near[point[heights.max(axis=1) <= reach]] = True
    return near
