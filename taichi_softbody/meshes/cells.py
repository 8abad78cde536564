"""Splitting polygons into triangles, and pyramids, wedges and hexahedra into tets."""

import numpy as np

_FACES = {  # by the number of corners
    5: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}
TETS_IN = {4: 1, 5: 2, 6: 3, 8: 6}


def split_solids(cells: np.ndarray) -> np.ndarray:
    """Tets wound either way. Each face and each cell fans out from its lowest vertex, so neighbours agree."""
    apex, tets = cells.min(axis=1), []
    for corners in _FACES[cells.shape[1]]:
        faces = cells[:, corners]
        away = (faces != apex[:, None]).all(axis=1)
        triangles = _fans(faces[away], faces[away].argmin(axis=1))
        tets.append(np.column_stack([triangles, apex[away].repeat(len(corners) - 2)]))
    return np.concatenate(tets)


def split_polygons(vertices: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Triangles wound as their polygons are, which stay inside the concave ones."""
    if polygons.shape[1] == 3:
        return polygons
    corners = vertices[polygons] - vertices[polygons[:, :1]]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, corners - np.roll(corners, 1, axis=1)
    normals = np.cross(corners, ahead).sum(axis=1)
    turns = np.einsum("pcx,px->pc", np.cross(behind, ahead), normals)
    inward = turns <= 1e-9 * turns.max(axis=1, keepdims=True)
    by_fan = (inward.sum(axis=1) <= 1) | ~normals.any(axis=1)  # a lone inward corner sees all the others
    triangles = [_fans(polygons[by_fan], inward[by_fan].argmax(axis=1))]
    for polygon, points, normal in zip(polygons[~by_fan], corners[~by_fan], normals[~by_fan], strict=True):
        triangles.append(polygon[_split_concave(points, normal)])
    return np.concatenate(triangles)


def _fans(polygons: np.ndarray, hubs: np.ndarray) -> np.ndarray:
    size = polygons.shape[1]
    fan = np.array([[0, corner, corner + 1] for corner in range(1, size - 1)]).ravel()
    return np.take_along_axis(polygons, (hubs[:, None] + fan) % size, axis=1).reshape(-1, 3)


def _split_concave(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    import pythoncdt as cdt

    axis = np.abs(normal).argmax()
    flat = points[:, [(axis + 1) % 3, (axis + 2) % 3]] * [1, np.sign(normal[axis])] / np.abs(points).max()
    # A polygon with a hole passes some corners twice.
    distinct, first, outline = np.unique(flat.round(12) + 0.0, axis=0, return_index=True, return_inverse=True)
    edges = np.column_stack([outline.ravel(), np.roll(outline.ravel(), -1)])
    mesh = cdt.Triangulation(cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    try:
        mesh.insert_vertices(np.ascontiguousarray(distinct))
        mesh.insert_edges(np.ascontiguousarray(edges[edges[:, 0] != edges[:, 1]], np.uint32))
        mesh.erase_outer_triangles_and_holes()
    except RuntimeError:  # it crosses itself, so it has no inside to keep to
        return _fans(np.arange(len(points))[None], np.zeros(1, int))
    return first[np.array([triangle.vertices for triangle in mesh.triangles_iter()], int).reshape(-1, 3)]
