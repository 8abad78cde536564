"""The nodes and elements of an Abaqus input file, with each instance of a part in its place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.meshes._groups import reading_groups
from taichi_softbody.meshes.formats._abaqus_sets import ELSET, NSET, Definition, Sets
from taichi_softbody.meshes.formats._text import all_numbers, lines, not_a, plain_text, shown, table, whole
from taichi_softbody.meshes.mesh import CUT_OFF, CellKind, MeshError, RawMesh, checked_count, rows_of

_COMMENT = re.compile(rb"^[ \t]*\*\*[^\n]*\n?", re.MULTILINE)
_KEYWORD = re.compile(rb"^[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[a-z]))*[^\n]*)", re.MULTILINE)
_SOLID = re.compile(rb"(?:[a-z]{0,2}c3d|sc)(4|5|6|8|10|13|15|20|27)(?![0-9])")
_SURFACE = re.compile(rb"(?:d?s|stri|s?f?m3d|r3d|cps|cpe|cax)([34689])")
_SOLID_CORNERS = {4: 4, 10: 4, 5: 5, 13: 5, 6: 6, 15: 6, 8: 8, 20: 8, 27: 8}
_MAX_KEYWORDS = 200_000


@dataclass
class _Part:
    nodes: list[np.ndarray] = field(default_factory=list)  # rows of label, x, y, z
    blocks: list[tuple[CellKind, np.ndarray]] = field(default_factory=list)  # rows of label and nodes
    sets: list[Definition] = field(default_factory=list)


_Instance = tuple[bytes, _Part, np.ndarray]  # with its name and its placement


def read_abaqus(data: bytes) -> RawMesh:
    loose = current = _Part()
    parts: dict[bytes, _Part] = {}
    instances: list[_Instance] = []
    includes, unclosed = False, 0
    for keyword, options, rows in _sections(plain_text(data, "an Abaqus").lower()):
        unclosed += (keyword in (b"part", b"instance")) - (keyword in (b"endpart", b"endinstance"))
        includes |= keyword == b"include" or (keyword in (b"node", b"element") and b"input" in options)
        if keyword == b"part":
            current = parts[options.get(b"name", b"")] = _Part()
        elif keyword == b"instance":
            current = parts.get(options.get(b"part", b""), _Part())
            current = current if current.nodes else _Part()  # an independent instance holds its own mesh
            instances.append((options.get(b"name", b""), current, all_numbers(rows)))
        elif keyword in (b"endpart", b"endinstance"):
            current = loose
        elif keyword == b"node":
            current.nodes.append(_nodes(rows))
            current.sets += [Definition(NSET, options, current.nodes[-1][:, 0])] * (NSET in options)
        elif keyword == b"element":
            if kind := _kind(options.get(b"type", b"")):
                current.blocks.append((kind, _elements(rows, kind)))
            labels = current.blocks[-1][1][:, 0] if kind else np.zeros(0, int)
            current.sets += [Definition(ELSET, options, labels)] * (ELSET in options)
        elif keyword in (NSET, ELSET):
            current.sets.append(Definition(keyword, options, rows))
    if includes:
        raise MeshError("takes part of itself from another file: name the file that has the mesh, or join the two")
    if unclosed:
        raise MeshError(CUT_OFF)
    placed = [(b"", loose, np.zeros(0)), *(instances or [(name, part, np.zeros(0)) for name, part in parts.items()])]
    if not any(part.nodes for _, part, _ in placed):
        raise not_a("an Abaqus")
    raw, sets = _assembled([instance for instance in placed if instance[1].blocks])
    with reading_groups(raw) as groups:
        for name, part, _ in *placed[1:], placed[0]:  # the assembly's sets may name those of its parts
            for definition in part.sets:
                sets.define(groups, name, definition)
        sets.add_to(groups)
    return raw


def _sections(text: bytes) -> Iterator[tuple[bytes, dict[bytes, bytes], bytes]]:
    """Each keyword, its options, and its data with spaces for commas."""
    pieces = _KEYWORD.split(_COMMENT.sub(b"", text), _MAX_KEYWORDS)
    if len(pieces) > 2 * _MAX_KEYWORDS:
        raise MeshError(f"has over {_MAX_KEYWORDS:,} keywords, which is the limit: export the mesh alone")
    for line, rows in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *options = line.translate(None, b' \t\n"').split(b",", 50)
        yield keyword, dict(option.partition(b"=")[::2] for option in options), rows.replace(b",", b" ")


def _kind(name: bytes) -> CellKind | None:
    """None for beams, springs, masses and the like."""
    if found := _SOLID.match(name):
        return CellKind(3, _SOLID_CORNERS[int(found[1])], int(found[1]))
    if found := _SURFACE.match(name):
        return CellKind(2, 3 if found[1] in b"36" else 4, int(found[1]))
    if b"c3d" in name:
        raise MeshError(f"has elements of the type {shown(name.upper())}, which cannot be read: mesh it with C3D4")
    return None


def _nodes(rows: bytes) -> np.ndarray:
    checked_count(rows.strip().count(b"\n"), "vertices")
    found = list(lines(rows))
    columns = 3 if found and len(found[0].split()) == 3 else 4  # a planar model gives no z
    return np.pad(table(found, checked_count(len(found), "vertices"), columns), ((0, 0), (0, 4 - columns)))


def _elements(rows: bytes, kind: CellKind) -> np.ndarray:
    checked_count(rows.strip().count(b"\n") // (1 + kind.nodes // 8), "elements")  # a long one takes several lines
    values = whole(all_numbers(rows))
    if len(values) % (1 + kind.nodes):
        raise MeshError(f"has an element without its {kind.nodes} nodes: the file is cut off or damaged")
    return values.reshape(-1, 1 + kind.nodes)


def _assembled(placed: list[_Instance]) -> tuple[RawMesh, Sets]:
    checked_count(sum(len(nodes) for _, part, _ in placed for nodes in part.nodes), "vertices")
    checked_count(sum(len(cells) for _, part, _ in placed for _, cells in part.blocks), "elements")
    raw, sets = RawMesh(first_index=1), Sets()
    vertices, count = [raw.vertices], 0
    for name, part, placement in placed:
        nodes, blocks = np.concatenate([np.zeros((0, 4)), *part.nodes]), []
        for kind in dict.fromkeys(kind for kind, _ in part.blocks):
            rows = np.concatenate([cells for other, cells in part.blocks if other == kind])
            blocks.append((kind, rows[:, 0], rows_of(whole(nodes[:, 0]), rows[:, 1:]) + count))
            raw.add(kind, blocks[-1][2])
        sets.add_instance(name, whole(nodes[:, 0]), blocks)
        vertices.append(_moved(nodes[:, 1:], placement))
        count += len(nodes)
    raw.vertices = np.concatenate(vertices)
    return raw, sets


def _moved(points: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """An instance gives a shift, and may then give two points on an axis and the degrees to turn about it."""
    if len(placement) in (0, 3):
        return points + (placement if len(placement) else 0)
    if len(placement) == 10:
        shift, start, end = placement[:9].reshape(3, 3)
        turn = (end - start) / np.linalg.norm(end - start) * (placement[9] % 360)
        if np.isfinite(turn).all():
            return (points + shift - start) @ Rotation.from_rotvec(turn, degrees=True).as_matrix().T + start
    raise MeshError("has an instance whose position cannot be read: export it again")
