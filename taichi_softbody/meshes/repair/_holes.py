"""Closing the small holes of a surface that is to be filled."""

from dataclasses import replace

import numpy as np

from taichi_softbody.geometry.topology import area_vectors, triangle_areas
from taichi_softbody.meshes.edges import groups, half_edges, twins
from taichi_softbody.meshes.mesh import Mesh, counted
from taichi_softbody.meshes.repair._winding import enclosed_volumes, wound_alike

LARGEST_HOLES = 0.25  # of the surface's area, all together: enough for a cube that has lost a side
_THINNEST = 1e-5  # the least volume, over the area to the power 3/2


def closed(surface: Mesh) -> Mesh | None:
    """With a fan over each hole. None if the holes are too large for that, or if it encloses nothing."""
    vertices, faces = surface.vertices, surface.faces
    area = triangle_areas(vertices, faces).sum()
    ends, _, uses = half_edges(faces)
    if len(rim := ends[uses == 1]):
        hole = np.unique(groups(len(vertices), rim)[rim[:, 0]], return_inverse=True)[1]
        centres = _sums(hole, vertices[rim[:, 0]]) / np.bincount(hole)[:, None]
        patches = np.column_stack([rim[:, ::-1], len(vertices) + hole])
        vertices = np.vstack([vertices, centres])
        # Areas are summed as vectors, so that a crack counts for nothing, however it winds.
        if np.linalg.norm(_sums(hole, area_vectors(vertices, patches)), axis=1).sum() > LARGEST_HOLES * area:
            return None
        faces = wound_alike(vertices, np.vstack([faces, patches]))
        holes = _real_holes(surface, hole, np.flatnonzero(uses == 1) // 3)
        notes = (*surface.notes, *[f"closed {counted(holes, 'hole')}"] * (holes > 0))
        surface = replace(surface, vertices=vertices, faces=faces, notes=notes)
    return surface if abs(volume(surface)) > _THINNEST * area**1.5 else None


def _real_holes(surface: Mesh, hole: np.ndarray, beside: np.ndarray) -> int:
    """How many rims bound something with an inside. That of a flat fin does not. `beside` has each side's face."""
    count, (_, edge, uses) = len(surface.faces), half_edges(surface.faces)
    links = np.vstack([twins(edge, uses) // 3, np.column_stack([beside, count + hole])])
    sheet, of_holes = np.split(groups(count + hole.max() + 1, links), [count])
    corners = surface.vertices[surface.faces]
    corners = corners - (_sums(sheet, corners.mean(axis=1)) / np.bincount(sheet)[:, None])[sheet, None]
    volumes = np.bincount(sheet, np.abs(enclosed_volumes(corners)))
    areas = np.bincount(sheet, triangle_areas(surface.vertices, surface.faces))
    return int((volumes > _THINNEST * areas**1.5)[of_holes].sum())


def volume(mesh: Mesh) -> float:
    return float(enclosed_volumes(mesh.vertices[mesh.faces] - mesh.vertices.mean(axis=0)).sum())


def _sums(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(labels, column) for column in rows.T])
