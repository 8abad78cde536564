"""The nodes and elements of an Abaqus input file, with each instance of a part in its place.

A keyword that changes the geometry is honoured, or refused by name. The rest, such as materials and steps, are skipped.
"""

import re
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.meshes._groups import reading_groups
from taichi_softbody.meshes.formats._abaqus_part import FLATTEN, Part, fields, padded
from taichi_softbody.meshes.formats._abaqus_sets import ELSET, NSET, Definition, Sets
from taichi_softbody.meshes.formats._text import not_a, plain_text, shown, whole
from taichi_softbody.meshes.mesh import CUT_OFF, MAX_COUNT, CellKind, MeshError, RawMesh, checked_count, rows_of

_COMMENT = re.compile(rb"^[ \t]*\*\*[^\n]*\n?", re.MULTILINE)
_KEYWORD = re.compile(rb"^[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[a-z]))*[^\n]*)", re.MULTILINE)
_SOLID = re.compile(rb"(?:[a-z]{0,2}c3d|sc)(4|5|6|8|10|13|15|20|27)(?![0-9])")
_SURFACE = re.compile(rb"(?:d?s|stri|s?f?m3d|r3d|cps|cpe|cax)([34689])")
_SOLID_CORNERS = {4: 4, 10: 4, 5: 5, 13: 5, 6: 6, 15: 6, 8: 8, 20: 8, 27: 8}
_POINT_OR_LINE = re.compile(rb"b[23]|t[23]d|rb?[23]d2|dc1d|conn|spring|dashpot|mass|rotaryi|pipe|elbow|frame|gap|joint")
_MAX_KEYWORDS = 200_000
_REFUSED = {
    name.replace(" ", "").lower().encode(): name
    for name in (
        *("NFILL", "NCOPY", "NMAP", "ELCOPY", "IMPERFECTION", "ADJUST", "IMPORT"),
        *("SYMMETRIC MODEL GENERATION", "PARAMETER SHAPE VARIATION"),
    )
}
# Abaqus lets a name be cut short.
_KEYWORDS = (b"element", b"system", b"ngen", b"elgen", b"include", b"instance", *_REFUSED)
_OPTIONS = b"system", b"input", b"line", b"type", b"library"

_Options = dict[bytes, bytes]
_Instance = tuple[bytes, Part, np.ndarray]  # with its name and its placement


def read_abaqus(data: bytes) -> RawMesh:
    deck = _Deck()
    for section in _sections(plain_text(data, "an Abaqus").lower()):
        deck.read(*section)
    if deck.unclosed:
        raise MeshError(CUT_OFF)
    instances = deck.instances or [(name, part, np.zeros(0)) for name, part in deck.parts.items()]
    placed = [(b"", deck.loose, np.zeros(0)), *instances]
    if not any(part.nodes for _, part, _ in placed):
        raise not_a("an Abaqus")
    raw, sets = _assembled([instance for instance in placed if instance[1].blocks])
    if deck.left_out:
        named = ", ".join(shown(name.upper()) for name in sorted(deck.left_out)[:5])
        if not (raw.solids or raw.polygons):
            raise MeshError(f"has only elements of the type {named}, which cannot be read: mesh it with C3D4")
        raw._notes.append(f"left out its elements of the type {named}")
    with reading_groups(raw) as groups:
        for name, part, _ in *placed[1:], placed[0]:  # the assembly's sets may name those of its parts
            for definition in part.sets:
                sets.define(groups, name, definition)
        sets.add_to(groups)
    return raw


class _Deck:
    def __init__(self) -> None:
        self.loose = self._part = Part()
        self.parts: dict[bytes, Part] = {}
        self.instances: list[_Instance] = []
        self.left_out: set[bytes] = set()
        self.unclosed = self._generated = self._copied = 0

    def read(self, keyword: bytes, options: _Options, rows: bytes) -> None:
        _check_readable(keyword, options)
        self.unclosed += (keyword in (b"part", b"instance")) - (keyword in (b"endpart", b"endinstance"))
        part = self._part
        if keyword == b"part":
            self._part = self.parts[options.get(b"name", b"")] = Part()
        elif keyword == b"instance":
            self._start_instance(options, rows)
        elif keyword in (b"endpart", b"endinstance"):
            self._part = self.loose
        elif keyword == b"system":
            part.set_system(rows)
        elif keyword == b"node":
            self._name(NSET, options, part.add_nodes(rows, options.get(b"system", b"r")))
        elif keyword == b"element":
            self._name(ELSET, options, self._elements(options.get(b"type", b""), rows))
        elif keyword in (b"ngen", b"elgen"):
            self._name(NSET if keyword == b"ngen" else ELSET, options, self._generate(keyword, rows))
        elif keyword in (NSET, ELSET):
            part.sets.append(Definition(keyword, options, rows.replace(b",", b" ")))

    def _name(self, kind: bytes, options: _Options, labels: np.ndarray) -> None:
        if kind in options:
            self._part.sets.append(Definition(kind, options, labels))

    def _start_instance(self, options: _Options, rows: bytes) -> None:
        if (name := options.get(b"part", b"")) not in self.parts:
            raise MeshError(f"has an *INSTANCE of the part {shown(name)}, which is not defined before it: add that")
        self._part = part = self.parts[name].instance()
        self._copied += len(part.nodes) + len(part.blocks) + len(part.sets)
        checked_count(self._copied, "keywords in its instances")
        given = fields(rows)
        if len(given) == 1 and len(given[0].split()) > 3:  # a turn with no shift
            given.insert(0, b"0")
        placement = np.concatenate([padded(given[:1], 3).ravel(), padded(given[1:], 7).ravel()])
        self.instances.append((options.get(b"name", b""), part, placement))

    def _elements(self, name: bytes, rows: bytes) -> np.ndarray:
        if kind := _kind(name):
            return self._part.add_elements(rows, kind)
        self._part.has_other_elements = True
        if not _POINT_OR_LINE.match(name):
            self.left_out.add(name)
        return np.zeros(0, int)

    def _generate(self, keyword: bytes, rows: bytes) -> np.ndarray:
        generate, columns = (self._part.generate_nodes, 3) if keyword == b"ngen" else (self._part.generate_elements, 10)
        labels = [np.zeros(0, int)]
        for line in whole(padded(fields(rows), columns)):
            labels.append(generate(*line.tolist()))
            self._generated += max(len(labels[-1]), 10)
            if self._generated > 2 * MAX_COUNT:
                raise MeshError(f"generates over {2 * MAX_COUNT:,} nodes and elements, which is the limit: simplify it")
        return np.concatenate(labels)


def _check_readable(keyword: bytes, options: _Options) -> None:
    name = "*" + keyword.decode(errors="replace").upper()
    for option in {b"node": [b"input"], b"element": [b"input", b"file"], b"instance": [b"library"]}.get(keyword, ()):
        name += f" with {option.decode().upper()}" * (option in options)
    if keyword == b"include" or " with " in name:
        fix = "name the file that has the mesh, or join the two"
        raise MeshError(f"takes part of itself from another file ({name}): {fix}", b"*" + keyword)
    if keyword in _REFUSED:
        raise MeshError(f"has *{_REFUSED[keyword]}, which cannot be read: {FLATTEN}", b"*" + keyword)
    if keyword == b"ngen" and options.get(b"line", b"l") != b"l":
        raise MeshError(f"has *NGEN with LINE={shown(options[b'line'].upper())}, which cannot be read: {FLATTEN}")


def _sections(text: bytes) -> Iterator[tuple[bytes, _Options, bytes]]:
    """Each keyword, its options, and its data."""
    pieces = _KEYWORD.split(_COMMENT.sub(b"", text), _MAX_KEYWORDS)
    if len(pieces) > 2 * _MAX_KEYWORDS:
        raise MeshError(f"has over {_MAX_KEYWORDS:,} keywords, which is the limit: export the mesh alone")
    for line, rows in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *given = line.translate(None, b' \t\n"').split(b",", 50)
        options = {_in_full(name, _OPTIONS, 2): value for name, _, value in (text.partition(b"=") for text in given)}
        yield keyword if keyword == b"parameter" else _in_full(keyword, _KEYWORDS, 3), options, rows


def _in_full(word: bytes, names: tuple[bytes, ...], shortest: int) -> bytes:
    return next((name for name in names if len(word) >= shortest and name.startswith(word)), word)


def _kind(name: bytes) -> CellKind | None:
    """None for beams, springs, masses and the like."""
    if found := _SOLID.match(name):
        return CellKind(3, _SOLID_CORNERS[int(found[1])], int(found[1]))
    if found := _SURFACE.match(name):
        return CellKind(2, 3 if found[1] in b"36" else 4, int(found[1]))
    if b"c3d" in name:
        raise MeshError(f"has elements of the type {shown(name.upper())}, which cannot be read: mesh it with C3D4")
    return None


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
        if placement[9] == 0:
            return points + placement[:3]
        shift, start, end = placement[:9].reshape(3, 3)
        turn = (end - start) / np.linalg.norm(end - start) * (placement[9] % 360)
        if np.isfinite(turn).all():
            return (points + shift - start) @ Rotation.from_rotvec(turn, degrees=True).as_matrix().T + start
    raise MeshError("has an *INSTANCE whose position cannot be read: export it again")
