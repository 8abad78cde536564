"""Gmsh's MSH 2.2 and 4.1, as text or in binary."""

import re
from collections import defaultdict

import numpy as np

from taichi_softbody.meshes._groups import reading_groups
from taichi_softbody.meshes.formats._gmsh_groups import add_groups
from taichi_softbody.meshes.formats._text import Cursor, all_numbers, integers, normalised, not_a, shown, whole
from taichi_softbody.meshes.mesh import CUT_OFF, CellKind, MeshError, RawMesh, cell_kinds, checked_count, rows_of

_FORMAT = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])[ \t]*\r?\n", re.IGNORECASE)
_START = re.compile(rb"\$(Parametric)?(Nodes|Elements)[ \t]*(\r?\n|\Z)", re.IGNORECASE)
_ENDS = {
    name: re.compile(rb"\$End(Parametric)?%b[ \t]*(\r?\n|\Z)" % name.encode(), re.IGNORECASE)
    for name in ("Nodes", "Elements")
}
_MOST_SECTIONS = 10_000
_NODES_BY_TYPE = {  # by (dimension, corners)
    (0, 1): {15: 1},
    (1, 2): {1: 2, 8: 3, 26: 4, 27: 5},
    (2, 3): {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15},
    (2, 4): {3: 4, 10: 9, 16: 8},
    (3, 4): {4: 4, 11: 10, 29: 20, 30: 35},
    (3, 5): {7: 5, 14: 14, 19: 13},
    (3, 6): {6: 6, 13: 18, 18: 15},
    (3, 8): {5: 8, 12: 27, 17: 20},
}
_KINDS = cell_kinds(_NODES_BY_TYPE)

_Blocks = dict[CellKind, list[np.ndarray]]  # each row is a tag, and then the nodes


def read_gmsh(data: bytes) -> RawMesh:
    cursor = Cursor(normalised(data))
    if not (header := cursor.find(_FORMAT)):
        if cursor.data.startswith(b"("):
            raise MeshError("is an ANSYS mesh, not a Gmsh one: save it as Gmsh (in meshio, file_format='gmsh')")
        if cursor.data.lstrip().startswith(b"$NOD"):
            raise MeshError("is in Gmsh's format 1: save it as version 4.1 or 2.2")
        raise not_a("a Gmsh")
    version, size = header[1], f"u{header[3].decode()}"
    old = version.startswith(b"2")
    if not old and version != b"4.1":
        raise MeshError(f"is in Gmsh's format {shown(version)}: save it as version 4.1 or 2.2")
    if header[2] == b"1":
        cursor.order = "<" if cursor.data.startswith(b"\1", cursor.at) else ">"
    start = Cursor(cursor.data, cursor.at, cursor.order)
    labels, vertices, blocks = _mesh_sections(cursor, None if old else size)
    raw = RawMesh(vertices, first_index=1)
    stacked = {kind: np.vstack(rows) for kind, rows in blocks.items()}
    tagged = [(kind, rows_of(labels, rows[:, 1:]), rows[:, 0]) for kind, rows in stacked.items()]
    for kind, cells, _ in tagged:
        raw.add(kind, cells)
    with reading_groups(raw) as groups:
        add_groups(groups, start, None if old else size, tagged)
    return raw


def _mesh_sections(cursor: Cursor, size: str | None) -> tuple[np.ndarray, np.ndarray, _Blocks]:
    """Nodes and elements may each come in several sections. `size` is the type of a count, in version 4."""
    nodes, num_nodes = [], 0
    blocks: _Blocks = defaultdict(list)
    for _ in range(_MOST_SECTIONS):
        if not (found := cursor.find(_START)):
            break
        if (name := found[2].decode().title()) == "Nodes":
            nodes.append(
                _nodes_4(cursor, size) if size else _parametric_nodes(cursor) if found[1] else _nodes_2(cursor)
            )
            num_nodes = checked_count(num_nodes + len(nodes[-1][0]), "vertices")
        else:
            for kind, rows in (_elements_4(cursor, size) if size else _elements_2(cursor)).items():
                blocks[kind] += rows
        _move_past_end(cursor, name)
    else:
        raise MeshError(f"has over {_MOST_SECTIONS:,} sections, which is the limit: save it again")
    if not nodes or not (blocks or name == "Elements"):
        raise MeshError(CUT_OFF)
    labels, vertices = map(np.concatenate, zip(*nodes, strict=True))
    return labels, vertices, blocks


def _move_past_end(cursor: Cursor, section: str) -> None:
    start = cursor.at
    if not (found := cursor.find(_ENDS[section])):
        raise MeshError(CUT_OFF)
    if cursor.data[start : found.start()].strip():
        raise MeshError(f"has more before $End{section} than it declares: export it again")


def _kind(code: int) -> CellKind:
    if code not in _KINDS:
        raise MeshError(f"has elements of Gmsh's type {code}, which cannot be read: mesh it with order 1 or 2")
    return _KINDS[code]


def _text_count(cursor: Cursor, items: str) -> int:
    while not (line := cursor.line()):
        pass
    return checked_count(integers([line])[0], items)


def _nodes_2(cursor: Cursor) -> tuple[np.ndarray, np.ndarray]:
    count = _text_count(cursor, "vertices")
    if cursor.order:
        nodes = cursor.records(count, np.dtype([("label", cursor.order + "i4"), ("at", cursor.order + "f8", 3)]))
        return whole(nodes["label"]), nodes["at"].astype(float)
    rows = cursor.floats(4 * count).reshape(-1, 4)
    return whole(rows[:, 0]), rows[:, 1:]


def _parametric_nodes(cursor: Cursor) -> tuple[np.ndarray, np.ndarray]:
    """After its place, each has its entity's dimension and tag, and on a curve or a surface, as many parameters."""
    count, rows = _text_count(cursor, "vertices"), []
    for _ in range(count):
        rows.append([cursor.integer(), *cursor.floats(3)])
        dimension = cursor.integers(2)[0]
        cursor.floats(dimension if dimension in (1, 2) else 0)
    nodes = np.array(rows).reshape(-1, 4)
    return whole(nodes[:, 0]), nodes[:, 1:]


def _elements_2(cursor: Cursor) -> _Blocks:
    left = _text_count(cursor, "elements")
    if not cursor.order:
        return _text_elements_2(cursor, left)
    blocks: _Blocks = defaultdict(list)
    while left:
        code, count, tags = cursor.integers(3).tolist()
        if not (0 < count <= left and tags >= 0):
            raise not_a("a Gmsh")
        kind = _kind(code)
        rows = cursor.integers(count * (1 + tags + kind.nodes)).reshape(count, -1)
        blocks[kind].append(np.column_stack([rows[:, 1] * (tags > 0), rows[:, -kind.nodes :]]))
        left -= count
    return blocks


def _text_elements_2(cursor: Cursor, count: int) -> _Blocks:
    """Each is its label, its type, a number of tags, those tags, and its nodes."""
    start, cursor.at = cursor.at, cursor.data.find(b"$", cursor.at)
    if cursor.at < 0:
        raise MeshError(CUT_OFF)
    values = whole(all_numbers(cursor.data[start : cursor.at]))
    firsts, at = defaultdict(list), 0
    while count and at + 3 <= len(values) and (tags := values.item(at + 2)) >= 0:
        kind = _kind(values.item(at + 1))
        firsts[kind].append((at + 3 + tags, tags))
        at, count = at + 3 + tags + kind.nodes, count - 1
    if count or at != len(values):
        raise MeshError("its elements do not match their declared number: export it again")
    blocks: _Blocks = {}
    for kind, places in firsts.items():
        starts, counts = np.transpose(places)
        physical, nodes = values[starts - counts] * (counts > 0), values[np.add.outer(starts, np.arange(kind.nodes))]
        blocks[kind] = [np.column_stack([physical, nodes])]
    return blocks


def _nodes_4(cursor: Cursor, size: str) -> tuple[np.ndarray, np.ndarray]:
    entities, declared, _, _ = cursor.integers(4, size).tolist()
    checked_count(declared, "vertices")
    labels, vertices, total = [np.zeros(0, int)], [np.zeros((0, 3))], 0
    for _ in range(checked_count(entities, "entities")):
        dimension, _, parametric = cursor.integers(3).tolist()
        count = checked_count(cursor.integer(size), "vertices")
        total = checked_count(total + count, "vertices")
        columns = 3 + (dimension % 4 if parametric else 0)
        labels.append(cursor.integers(count, size))
        vertices.append(cursor.floats(count * columns).reshape(count, columns)[:, :3])
    return np.concatenate(labels), np.concatenate(vertices)


def _elements_4(cursor: Cursor, size: str) -> _Blocks:
    entities, declared, _, _ = cursor.integers(4, size).tolist()
    checked_count(declared, "elements")
    blocks: _Blocks = defaultdict(list)
    for _ in range(checked_count(entities, "entities")):
        _, entity, code = cursor.integers(3).tolist()
        kind = _kind(code)
        count = checked_count(cursor.integer(size), "elements")
        rows = cursor.integers(count * (1 + kind.nodes), size).reshape(count, 1 + kind.nodes)
        blocks[kind].append(np.column_stack([np.full(count, entity), rows[:, 1:]]))
    return blocks
