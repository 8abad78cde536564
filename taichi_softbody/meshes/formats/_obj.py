"""Wavefront OBJ, and SoftCon's form of it, whose `t` lines are tets. Negative indices count back from their line."""

import re
from collections.abc import Iterator

import numpy as np

from taichi_softbody.meshes.edges import sides
from taichi_softbody.meshes.formats._text import all_numbers, lines, not_a, plain_text, shown, table, uncommented, whole
from taichi_softbody.meshes.mesh import MeshError, RawMesh, checked_count

_TEXTURE_AND_NORMAL = re.compile(rb"(?<=[0-9])/\S*")
_REFUSED = {b"surf": "a free-form surface", b"call": "a part in another file"}


def read_obj(data: bytes) -> RawMesh:
    text = plain_text(data, "an OBJ")
    checked_count(text.count(b"\nv "), "vertices")
    checked_count(max(text.count(b"\nf "), text.count(b"\nt ")), "elements")
    rows: dict[bytes, list[bytes]] = {b"v": [], b"f": [], b"t": []}
    seen: dict[bytes, list[int]] = {b"f": [], b"t": []}  # the vertices above each, from which negative indices count
    face_sizes, triangles = [], 0
    for key, rest in _statements(text):
        if key in rows:
            rows[key].append(rest)
            checked_count(len(rows[key]), "vertices" if key == b"v" else "elements")
            if key in seen:
                seen[key].append(len(rows[b"v"]))
            if key == b"f":
                face_sizes.append(len(rest.split()))
                triangles = checked_count(triangles + max(face_sizes[-1] - 2, 0), "triangles")
        elif (word := (key + rest[:3]).rstrip().lower()) in _REFUSED:
            raise MeshError(f"has {_REFUSED[word]} ({shown(word)}), which cannot be read: export it as polygons", word)
    if not rows[b"v"]:
        raise not_a("an OBJ")
    vertices = table(rows[b"v"], len(rows[b"v"]), 3)
    if rows[b"t"]:
        tets = whole(table(rows[b"t"], len(rows[b"t"]), 4))
        # SoftCon counts from 0, against OBJ's custom. Other programs that write `t` lines count from 1.
        first = int(tets.min() > 0 and (tets.max() >= len(vertices) or not _faces_name_zero(rows[b"f"])))
        return RawMesh(vertices, first, solids=[_from_zero(tets, np.array(seen[b"t"])[:, None], first)])
    sizes = np.array(face_sizes, int)
    if len(sizes) and sizes[-1] < 3 and not text.endswith(b"\n"):
        raise MeshError(f"is cut off in the face {shown(rows[b'f'][-1])}: copy or export it again")
    raw = RawMesh(vertices, first_index=1)
    raw.add_polygons(_from_zero(_corners(rows[b"f"]), np.repeat(np.array(seen[b"f"], int), sizes), 1), sizes)
    if not text.endswith(b"\n") and _stops_short(raw):
        raise MeshError(
            "seems cut off, as it stops within a line and leaves a hole and unused vertices: "
            "copy or export it again, or if it is whole, end it with a line break"
        )
    return raw


def read_lines(data: bytes) -> np.ndarray:
    """The ends (k, 2) of the segments in the `l` lines, counted from 0."""
    segments, seen = [np.zeros((0, 2), int)], 0
    for key, rest in _statements(plain_text(data, "an OBJ")):
        seen += key == b"v"
        if key == b"l":
            chain = _from_zero(_corners([rest]), np.array(seen), 1)
            segments.append(np.column_stack([chain[:-1], chain[1:]]))
            checked_count(len(segments), "lines")
    ends = np.concatenate(segments)
    if len(beyond := ends[(ends < 0) | (ends >= seen)]):
        raise MeshError(f"a line names vertex {beyond[0] + 1}, which the file does not have: export it again")
    return ends


def _statements(text: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each line's keyword, cut to two letters, and what follows. A backslash continues a line."""
    for line in lines(uncommented(text).replace(b"\\\n", b" ")):
        yield line[:2].rstrip().lower(), line[2:]


def _corners(faces: list[bytes]) -> np.ndarray:
    return whole(all_numbers(_TEXTURE_AND_NORMAL.sub(b"", b"\n".join(faces))))


def _faces_name_zero(faces: list[bytes]) -> bool:
    return bool((_corners(faces) == 0).any())


def _from_zero(indices: np.ndarray, seen: np.ndarray, first: int) -> np.ndarray:
    if len(beyond := indices[indices + seen < 0]):
        raise MeshError(f"an element names vertex {beyond[0]}, which is before the first: export it again")
    return np.where(indices < 0, indices + seen, indices - first)


def _stops_short(raw: RawMesh) -> bool:
    """OBJ has neither counts nor a last line, so only what is missing can show a cut."""
    if not raw.polygons:
        return False
    edges = np.concatenate([sides(block) for block in raw.polygons])
    uses = np.unique(np.sort(edges, axis=1), axis=0, return_counts=True)[1]
    return bool((uses == 1).any()) and len(np.unique(edges)) < len(raw.vertices)
