"""Joining the placed parts of a glTF or 3MF scene into one mesh."""

import numpy as np

from taichi_softbody.meshes.mesh import MeshError, RawMesh, checked_count

MAX_PARTS = 100_000  # definitions and placings together: a few nested lines can ask for billions


def transformed(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """By a 4 x 4 matrix that acts on columns."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


class Parts:
    def __init__(self) -> None:
        self._vertices, self._triangles = [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)]
        self._num_vertices = self._num_triangles = self._visits = 0

    def visit(self, count: int = 1) -> None:
        self._visits += count
        if self._visits > MAX_PARTS:
            raise MeshError(f"has over {MAX_PARTS:,} nodes and instances, which is the limit: join them")

    def add(self, vertices: np.ndarray, triangles: np.ndarray, matrix: np.ndarray) -> None:
        """A mirrored part is rewound, so that it still faces out."""
        first = self._num_vertices
        self._num_vertices = checked_count(first + len(vertices), "vertices")
        self._num_triangles = checked_count(self._num_triangles + len(triangles), "triangles")
        self._vertices.append(transformed(vertices, matrix))
        self._triangles.append(first + (triangles[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else triangles))

    def joined(self) -> RawMesh:
        return RawMesh(np.concatenate(self._vertices), polygons=[np.concatenate(self._triangles)])
