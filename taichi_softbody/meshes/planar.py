"""Flat OBJ files as Blender exports them: a body of faces and loose edges, and the centres of its muscle groups."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from taichi_softbody.meshes.edges import distinct_rows, sides
from taichi_softbody.meshes.formats._obj import read_lines, read_obj
from taichi_softbody.meshes.mesh import MAX_COORDINATE, MeshError
from taichi_softbody.meshes.read import reading
from taichi_softbody.meshes.repair._mending import WELD, mend

FLAT = 1e-3  # the most depth, over the longest side
# By the file's flat axis: the directions that are right and up in Blender's side, top and front views.
_VIEWS = np.array([[[0, 0, -1], [0, 1, 0]], [[1, 0, 0], [0, 0, -1]], [[1, 0, 0], [0, 1, 0]]], float)


class FlatMesh(NamedTuple):
    vertices: np.ndarray  # (n, 2)
    triangles: np.ndarray
    edges: np.ndarray  # each once: those of the triangles, then the loose ones
    view: np.ndarray  # (2, 3): from the file's axes to the plane's


def _checked(vertices: np.ndarray) -> np.ndarray:
    if len(bad := np.flatnonzero(~(np.abs(vertices) <= MAX_COORDINATE).all(axis=1))):
        raise MeshError(f"vertex {bad[0] + 1} is not at a finite place: export it again")
    return vertices


def read_flat_mesh(path: Path) -> FlatMesh:
    """A face with more than three corners is cut into triangles, or its springs would fold."""
    with reading(path) as contents:
        data = contents()
        raw = read_obj(data)
        if not raw.polygons:
            raise MeshError(
                "has no faces: fill the body with triangles, or if it holds muscle groups, name it as groups"
            )
        loose, mesh = _checked(raw.vertices)[read_lines(data)].reshape(-1, 3), mend(raw, str(path))
        extent = np.ptp(np.vstack([mesh.vertices, loose]), axis=0)
        if extent.min() > FLAT * extent.max():
            axis = "xyz"[extent.argmin()]
            raise MeshError(f"is not flat, but {extent.min():.3g} deep along {axis}: scale it to 0 along one axis")
    distances, ends = KDTree(mesh.vertices).query(loose)
    apart = distances > WELD * extent.max()
    firsts, kinds = distinct_rows(loose[apart]) if apart.any() else (ends[:0], ends[:0])
    ends[apart] = len(mesh.vertices) + kinds
    edges = np.sort(np.vstack([sides(mesh.faces), ends.reshape(-1, 2)]), axis=1)
    edges, view = edges[edges[:, 0] != edges[:, 1]], _VIEWS[extent.argmin()]
    vertices = np.vstack([mesh.vertices, loose[apart][firsts]]) @ view.T
    return FlatMesh(vertices, mesh.faces, edges[distinct_rows(edges)[0]], view)


def read_centres(path: Path, view: np.ndarray) -> np.ndarray:
    """Every vertex of the file, in the body's plane. Its lines only help whoever draws it."""
    with reading(path) as contents:
        return _checked(read_obj(contents()).vertices) @ view.T
