"""From the cells that a file lists to a checked Mesh, with a note of each thing done."""

import numpy as np
from scipy.spatial import KDTree

from taichi_softbody.geometry.topology import boundary_faces, orient_tets, tet_volumes, triangle_areas
from taichi_softbody.meshes._groups import mended_groups
from taichi_softbody.meshes.cells import TETS_IN, split_polygons, split_solids
from taichi_softbody.meshes.edges import distinct_rows, groups, half_edges, twins
from taichi_softbody.meshes.mesh import MAX_COORDINATE, Mesh, MeshError, RawMesh, checked_count, counted
from taichi_softbody.meshes.repair._winding import wound_alike

WELD = 1e-6  # of the mesh's size: a few times float32's rounding
FLAT = 1e-6  # of an element's own size, squared or cubed; the solver's float32 cannot resolve a thinner one
_SEAM_PASSES = 8


class _Notes(list[str]):
    def add(self, wording: str, count: int | np.integer, one: str, many: str | None = None) -> None:
        if count:
            self.append(wording.format(counted(int(count), one, many)))


def mend(raw: RawMesh, name: str, *, shares_vertices: bool = True) -> Mesh:
    """`shares_vertices` is False for a format that cannot, where welding is no news."""
    blocks = [block for block in raw.solids or raw.polygons if len(block)]
    _check(raw, blocks)
    notes = _Notes(raw._notes)
    notes.add("kept only the corners of {}", raw.curved, "higher-order element")
    used = np.zeros(len(raw.vertices), bool)
    for block in blocks:
        used[block] = True
    vertices, merged = _welded(raw.vertices[used])
    notes.add("welded {}", (used.sum() - len(vertices)) * shares_vertices, "repeated vertex", "repeated vertices")
    renumbered = merged[np.cumsum(used) - 1]
    blocks = [renumbered[block] for block in blocks]
    if raw.solids:
        notes.add("left out {} beside the solid cells", sum(map(len, raw.polygons)), "face")
    elements = _tets(vertices, blocks, notes) if raw.solids else _triangles(vertices, blocks, notes)
    kept, compact = np.unique(elements, return_inverse=True)
    notes.add("dropped {}", (~used).sum() + len(vertices) - len(kept), "unused vertex", "unused vertices")
    named = mended_groups(raw, np.where(used, renumbered, -1), vertices, elements)
    elements = compact.reshape(elements.shape)
    faces, tets = (boundary_faces(elements), elements) if raw.solids else (elements, np.zeros((0, 4), np.int64))
    return Mesh(name, vertices[kept], faces, tets, tuple(notes), named, raw._unit, raw._up)


def _check(raw: RawMesh, blocks: list[np.ndarray]) -> None:
    if not blocks:
        raise MeshError("has no faces or solid cells: export a mesh, not points or lines, and check that it is whole")
    sizes = (TETS_IN[block.shape[1]] if raw.solids else block.shape[1] - 2 for block in blocks)
    checked_count(sum(len(block) * size for block, size in zip(blocks, sizes, strict=True)), "tets or triangles")
    for block in *raw.solids, *raw.polygons:
        if len(beyond := block[(block < 0) | (block >= len(raw.vertices))]):
            raise MeshError(
                f"an element names vertex {int(beyond[0]) + raw.first_index}, but the file has "
                f"{counted(len(raw.vertices), 'vertex', 'vertices')}, counted from {raw.first_index}: export it again"
            )
    if len(bad := np.argwhere(~(np.abs(raw.vertices) <= MAX_COORDINATE))):
        raise MeshError(
            f"vertex {bad[0, 0] + raw.first_index} has the coordinate {raw.vertices[tuple(bad[0])]:g}: "
            f"each should be a finite number within {MAX_COORDINATE:g}"
        )
    if np.ptp(raw.vertices, axis=0).max() < 1 / MAX_COORDINATE:
        raise MeshError("has all its vertices in one place: export it again at a larger scale")


def _welded(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first vertex at each place, and which of those each point became."""
    first, exact = distinct_rows(points)
    points = points[first]
    reach = WELD * np.ptp(points, axis=0).max()
    nearest = KDTree(points).query(points, k=[2, 3, 4, 5, 6], distance_upper_bound=reach)[1]
    row, column = np.nonzero(nearest < len(points))
    first, near = distinct_rows(groups(len(points), np.column_stack([row, nearest[row, column]]))[:, None])
    return points[first], near[exact]


def _extents(vertices: np.ndarray, elements: np.ndarray) -> np.ndarray:
    return np.ptp(vertices[elements], axis=1).max(axis=1)


def _tets(vertices: np.ndarray, blocks: list[np.ndarray], notes: _Notes) -> np.ndarray:
    others = [block for block in blocks if block.shape[1] > 4]
    notes.add("split {} into tets", sum(map(len, others)), "other solid cell")
    given = [block for block in blocks if block.shape[1] == 4]
    tets = np.concatenate([*given, *(orient_tets(vertices, split_solids(block)) for block in others)])
    solid = np.abs(tet_volumes(vertices, tets)) > FLAT * _extents(vertices, tets) ** 3
    if not solid.any():
        raise MeshError("has no tet with any volume: export it again")
    notes.add("dropped {}", (~solid).sum(), "flat tet")
    tets = tets[solid][distinct_rows(np.sort(tets[solid], axis=1))[0]]
    notes.add("dropped {}", solid.sum() - len(tets), "repeated tet")
    notes.add("rewound {}", (tet_volumes(vertices, tets) < 0).sum(), "tet")
    return orient_tets(vertices, tets)


def _triangles(vertices: np.ndarray, blocks: list[np.ndarray], notes: _Notes) -> np.ndarray:
    notes.add("split {} into triangles", sum(len(block) for block in blocks if block.shape[1] > 3), "polygon")
    faces = np.concatenate([split_polygons(vertices, block) for block in blocks])
    notes.add("dropped {}", _is_flat(vertices, faces).sum(), "zero-area triangle")
    faces = _without_flat(vertices, faces)
    if not len(faces):
        raise MeshError("has no face with any area: export it again")
    distinct = _without_repeats(faces)
    notes.add("dropped {}", len(faces) - len(distinct), "repeated triangle")
    faces = wound_alike(vertices, distinct)
    notes.add("rewound {}", (faces != distinct).any(axis=1).sum(), "triangle")
    return faces


def _is_flat(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return triangle_areas(vertices, faces) <= FLAT * _extents(vertices, faces) ** 2


def _without_flat(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """One that seals a seam would leave a crack, so the neighbour on its long side is split at its middle corner."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    for _ in range(_SEAM_PASSES):
        if not (flat := _is_flat(vertices, faces)).any():
            return faces
        ends, edge, uses = half_edges(faces)
        lengths = np.linalg.norm(vertices[ends[:, 0]] - vertices[ends[:, 1]], axis=1).reshape(-1, 3)
        pairs = twins(edge, uses)
        own, other = np.vstack([pairs, pairs[:, ::-1]]).T
        seals = flat[own // 3] & ~flat[other // 3] & (lengths.argmax(axis=1)[own // 3] == own % 3)
        once = np.flatnonzero(seals)[np.unique(other[seals] // 3, return_index=True)[1]]
        own, other = own[once], other[once]
        middle, far = faces[own // 3, (own + 2) % 3], faces[other // 3, (other + 2) % 3]
        faces[own // 3] = np.column_stack([ends[other, 0], middle, far])
        faces[other // 3] = np.column_stack([middle, ends[other, 1], far])
    return faces[~_is_flat(vertices, faces)]


def _without_repeats(faces: np.ndarray) -> np.ndarray:
    """One of each is kept, except of a wall between two closed parts, which is inside the whole."""
    first, kind = distinct_rows(np.sort(faces, axis=1))
    single = faces[np.bincount(kind)[kind] == 1]
    if 0 < len(single) < len(faces) and (half_edges(single)[2] > 1).all() and (half_edges(faces[first])[2] > 2).any():
        return single
    return faces[first]
