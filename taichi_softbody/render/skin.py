"""The closed surface that is drawn for a body: its solid's boundary, and both sides of its shell."""

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.topology import boundary_faces, open_edges
from taichi_softbody.render import smoothing

THINNEST = 0.002  # body lengths: a shell is drawn at least this thick, or its two sides would flicker


def _smoothed(vertices: np.ndarray, faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """A matrix from the body's vertices to finer ones, and the faces on those."""
    if not len(faces):
        return sparse.csr_array((0, len(vertices))), faces
    if not smoothing.is_angular(vertices, faces):
        return smoothing.rounded(vertices, faces)
    source, faces = smoothing.creased(vertices, faces)
    return sparse.eye_array(len(vertices), format="csr")[source], faces


class Skin:
    """Its points are those of the solid, then of the shell's front, then of its back."""

    def __init__(self, body: Body) -> None:
        to_solid, solid = _smoothed(body.vertices, boundary_faces(body.tets))
        to_sheet, self._sheet = _smoothed(body.vertices, body.triangles)
        if len(solid):  # smoothing shrinks the solid, and a fin's root must follow it
            rooted = np.isin(np.arange(len(body.vertices)), body.tets)
            to_sheet = to_sheet @ (
                to_solid[to_solid.argmax(axis=0)] * rooted[:, None] + sparse.diags_array(1.0 - rooted)
            )
        self.from_vertices = sparse.vstack([to_solid, to_sheet, to_sheet], format="csr")  # for any value per vertex
        front, back = to_solid.shape[0], to_solid.shape[0] + to_sheet.shape[0]
        self.front, self.back = slice(front, back), slice(back, None)
        a, b = open_edges(self._sheet).T
        rim = np.column_stack([b + front, a + front, a + back, b + front, a + back, b + back]).reshape(-1, 3)
        self.faces = np.vstack([solid, self._sheet + front, self._sheet[:, ::-1] + back, rim])

        corners, count = body.triangles.ravel(), len(body.vertices)
        thickness = np.bincount(corners, body.thickness.repeat(3), count) / np.bincount(corners, None, count).clip(1)
        self._depth = np.maximum(to_sheet @ thickness, THINNEST * np.ptp(body.vertices, axis=0).max())[:, None] / 2

    def points(self, positions: np.ndarray) -> np.ndarray:
        points = self.from_vertices @ positions
        if len(self._sheet):
            offsets = self._depth * smoothing.vertex_normals(points[self.front], self._sheet)
            points[self.front] += offsets
            points[self.back] -= offsets
        return points

    def point_at(self, vertex: int) -> int:
        """The point that stands for a surface vertex: on the solid if it can, and else on the shell's front."""
        drawn = np.unique(self.faces)
        return int(drawn[self.from_vertices[:, [vertex]].toarray()[drawn, 0].argmax()])
