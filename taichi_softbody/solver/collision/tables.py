"""The tables that the contact stages read: the obstacles, the patches of the bodies' surfaces, and who may touch."""

import numpy as np

from taichi_softbody.geometry.topology import area_vectors, boundary_faces, edges_of, incidence
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model
from taichi_softbody.model._feature_edges import find_feature_edges
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.model.bvh import build_bvh
from taichi_softbody.model.patches import PATCH, creases, non_adjacent_patches, surface_patches, vertex_clusters
from taichi_softbody.solver.collision.deformable import DEPTH
from taichi_softbody.solver.layout import Tables
from taichi_softbody.solver.memory import check_memory

WIDEST_GAP = 0.06  # between bodies, in typical edges: any wider, and most triangles near a contact need an exact test


def contact_tables(system: Assembly, *, moving: bool = False) -> Tables:
    """Face `PATCH * patch + slot` is a triangle of the surface, or padding."""
    vertices, surface = system.per_vertex("vertices"), system.indices("surface")
    members, sizes = np.zeros((0, PATCH), int), np.zeros(0, int)
    if system.creature.obstacles or system.touching:
        members, sizes = surface_patches(vertices, surface)
    clusters = vertex_clusters(vertices, system.indices("tets"), surface) if system.creature.obstacles else members[:0]
    faces = surface[members.ravel()]
    holds = incidence(faces.reshape(-1, 3 * PATCH), len(vertices))
    return {
        "clusters": clusters.reshape(-1, 1),
        "faces": np.pad(faces, [(0, 0), (0, 7)]),  # see _deformable_tables
        "patches": np.column_stack([sizes, holds.indptr[:-1], holds.indptr[1:]]),
        "patch_vertices": holds.indices,
        **_obstacle_tables(system.creature, moving),
        **(_deformable_tables(system, faces, sizes) if system.touching else _APART),
    }


def _obstacle_tables(model: Model, moving: bool) -> Tables:
    """If they move, each has its own trees, in its own frame. Otherwise all share two, in the world."""
    obstacles = model.scene.obstacles
    if moving:
        meshes = [obstacle.build() for obstacle in obstacles]
        parts = [
            (mesh.vertices[mesh.faces], np.full(len(mesh.faces), obstacle.friction))
            for mesh, obstacle in zip(meshes, obstacles, strict=True)
        ]
    else:
        counts = np.array([len(obstacle.faces) for obstacle in model.obstacles], int)
        parts = [(model.obstacle_vertices[model.obstacle_faces], np.repeat([o.friction for o in obstacles], counts))]
    triangles: list[np.ndarray] = []
    edges: list[np.ndarray] = []
    bounds: list[np.ndarray] = []
    links, trees = [], []
    for corners, friction in parts:
        starts = []
        for rows, (own, shapes) in zip((triangles, edges), _obstacle_rows(corners, friction), strict=True):
            tree, first, offset = build_bvh(shapes), sum(map(len, bounds)), sum(map(len, rows))
            links.append(np.column_stack([tree.skip + first, np.where(tree.triangle < 0, -1, tree.triangle + offset)]))
            bounds.append(tree.bounds)
            rows.append(own)
            starts.append(first)
        trees.append([*starts, sum(map(len, bounds))])
    return {
        "gap": model.contact_gap,
        "triangles": np.vstack(triangles),
        "feature_edges": np.vstack(edges),
        "bounds": np.vstack(bounds),
        "links": np.vstack(links),
        "trees": trees,
        "obstacle_of": np.concatenate(
            [np.arange(len(parts)).repeat(list(map(len, own))) for own in (triangles, edges)]
        ),
    }


def _obstacle_rows(triangles: np.ndarray, friction: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and the corners of some triangles, and then those of their feature edges.

    vertex_triangle.py lays out a triangle's row. A feature edge's has its start, frame and length, the sine and cosine
    of half its fold, and its friction.
    """
    normals = unit(area_vectors(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3)))
    edges = find_feature_edges(triangles)
    lengths, half = np.linalg.norm(edges.ends[:, 1] - edges.ends[:, 0], axis=1), edges.folds / 2
    of_edges = edges.ends[:, 0], edges.frames.reshape(-1, 9), lengths, np.sin(half), np.cos(half), friction[edges.face]
    of_triangles = triangles.reshape(-1, 9), normals, friction, *_face_frames(triangles, normals)
    return [(np.column_stack(of_triangles), triangles), (np.column_stack(of_edges), edges.ends)]


def _face_frames(triangles: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first = unit(triangles[:, 1] - triangles[:, 0])
    axes = np.stack([first, np.cross(normals, first)], axis=1)
    corners = (triangles - triangles[:, :1]) @ axes.transpose(0, 2, 1)
    sides = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(sides, axis=2, keepdims=True)
    return axes.reshape(-1, 6), np.concatenate([corners, sides / lengths, lengths], axis=2).reshape(-1, 15)


_APART: Tables = {
    "body_gap": 0,
    "pairs": np.zeros((0, 4)),
    "edges": np.zeros((0, 5)),
    "friction": np.zeros((0, 2)),
}


def _deformable_tables(system: Assembly, faces: np.ndarray, sizes: np.ndarray) -> Tables:
    """Each vertex and edge is owned by one face, so that it is tested once.

    After its corners, a face's row has its vertices and edges, as -1 - i for those of another, and whether it has an
    inside. A row of `edges` has its ends, the far corners of its two faces in the order of their winding, and the same.
    A row of `pairs` has two patches, and then -1 twice, or the slots of the only two triangles to test.
    """
    scene, vertices = system.creature.scene, system.per_vertex("vertices")
    real = np.flatnonzero(np.arange(PATCH) < sizes[:, None])
    ends, sides = edges_of(faces[real])
    skin = {frozenset(face) for face in boundary_faces(system.indices("tets")).tolist()}
    solid = np.array([frozenset(face) in skin for face in faces[real].tolist()])
    firsts = np.unique(sides, return_index=True)[1]
    lasts = sides.size - 1 - np.unique(sides.ravel()[::-1], return_index=True)[1]
    start, end, apex = (np.roll(faces[real], -turn, axis=1).ravel() for turn in range(3))
    closed = solid[firsts // 3] & solid[lasts // 3] & (start[firsts] == end[lasts])

    owned = np.full((len(faces), 7), -1)
    owned[real, :6] = -1 - np.hstack([faces[real], sides])
    for column, names in enumerate([faces[real], sides]):
        unique, places = np.unique(names, return_index=True)
        owned[real[places // 3], 3 * column + places % 3] = unique
    owned[real, 6] = solid

    typical_edge = np.median(np.linalg.norm(np.diff(vertices[ends], axis=1), axis=2))
    gap = min(system.creature.contact_gap, WIDEST_GAP * typical_edge)
    check_memory(24 * len(sizes) ** 2, "listing the parts of the surface that may touch", "use a coarser mesh")
    body = np.searchsorted(system.starts, faces[::PATCH, 0], side="right") - 1
    corners, own = faces.reshape(-1, PATCH, 3), (body[:, None] + body == 0) & scene.creature.self_collision
    separate = system.pieces.collide(faces[::PATCH, 0])
    own &= system.pieces.labels[faces[::PATCH, :1]] == system.pieces.labels[faces[::PATCH, 0]]
    apart = non_adjacent_patches(vertices, corners, DEPTH * gap)
    whole = np.argwhere(np.triu(separate | (own & apart)))
    ours, theirs = np.nonzero(np.triu(own & ~apart))
    pair, one, other = creases(vertices, corners, ours, theirs, DEPTH * gap)
    single = np.column_stack([ours[pair], theirs[pair], one, other])
    single = single[(one < sizes[ours[pair]]) & (other < sizes[theirs[pair]])]
    grips = np.array([scene.creature.self_friction, *(prop.friction for prop in scene.props)])
    friction = np.column_stack([grips, np.arange(len(grips)) > 0]).repeat(np.diff(system.starts), axis=0)
    return {
        "body_gap": gap,
        "pairs": np.vstack([np.column_stack([whole, np.full_like(whole, -1)]), single]),
        "edges": np.column_stack([start[firsts], end[firsts], apex[firsts], apex[lasts], closed]),
        "faces": np.hstack([faces, owned]),
        "friction": friction,
    }
