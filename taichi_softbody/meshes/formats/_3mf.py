"""The 3D Manufacturing Format: the objects that its build places, with their components in any part of the package."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

import numpy as np

from taichi_softbody.meshes.formats._placing import Parts
from taichi_softbody.meshes.formats._text import floats, normalised, not_a, whole
from taichi_softbody.meshes.mesh import MAX_BYTES, MeshError, RawMesh, checked_count, counted

_METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
_USUAL_MODEL = "3d/3dmodel.model"
_HARMLESS_EXTENSIONS = "/production/", "/material/", "/core/", "/trianglesets/"
_OTHER_SHAPES = "beamlattice", "booleanshape", "displacementmesh", "levelset", "mirrormesh"
# Slicers keep these as ordinary meshes, and say only in their own settings that they are no part of the object.
_SLICER_SETTINGS = "metadata/slic3r_pe_model.config", "metadata/model_settings.config"
_SLICER_VOLUME = re.compile(
    rb'(?:"volume_type"\s+value|subtype)="(NegativeVolume|ParameterModifier|Support(?:Blocker|Enforcer)'
    rb'|negative_part|modifier_part|support_(?:blocker|enforcer))"'
)
_BAD_ZIP = zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError
_DEEPEST = 100  # XML elements within each other


class _Use(NamedTuple):
    """An item of the build, or a component of an object."""

    part: str
    number: str
    matrix: np.ndarray


@dataclass
class _Object:
    kind: str
    coordinates: list[bytes] = field(default_factory=list)
    corners: list[bytes] = field(default_factory=list)
    components: list[_Use] = field(default_factory=list)
    vertices: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    triangles: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), np.int64))


def read_3mf(data: bytes) -> RawMesh:
    package, parts = _Package(data), Parts()
    for name in filter(package.has, _SLICER_SETTINGS):
        if found := _SLICER_VOLUME.search(package.read(name)):
            fix = "delete it in the slicer, or export the object as STL"
            raise MeshError(f"has a slicer's {found[1].decode()}, which is no part of the shape: {fix}")
    root = _Model(package, package.root_name(), parts)
    models, supports = {root.name: root}, 0
    waiting: list[tuple[_Use, np.ndarray]] = [(item, np.eye(4)) for item in reversed(root.build)]
    while waiting:
        use, parent = waiting.pop()
        if use.part not in models:
            models[use.part] = _Model(package, use.part, parts)
        model, matrix = models[use.part], parent @ use.matrix
        if model.unit not in (None, root.unit or "millimeter"):
            raise MeshError(f"its part {use.part[:80]!r} has another unit than the rest: export it with one unit")
        if (placed := model.objects.get(use.number)) is None:
            raise MeshError(f"places the object {use.number[:20]!r}, which it does not have: export it again")
        if placed.kind in ("support", "solidsupport"):
            supports += 1
            continue
        parts.add(placed.vertices, placed.triangles, matrix)
        parts.visit(len(placed.components))  # which also ends a loop of components
        waiting += [(component, matrix) for component in reversed(placed.components)]
    raw = parts.joined()
    raw._unit, raw._up = _METRES[root.unit or "millimeter"], "z"
    raw._notes += [f"left out {counted(supports, 'support')}"] * (supports > 0)
    return raw


class _Package:
    """A ZIP archive, whose names ignore case."""

    def __init__(self, data: bytes) -> None:
        if not data.startswith(b"PK"):
            raise not_a("a 3MF")
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except _BAD_ZIP:
            raise MeshError("is a ZIP archive that is cut off or damaged: copy or export it again") from None
        self._entries = {_part_name(entry.filename): entry for entry in self._archive.infolist()}
        self._room = MAX_BYTES

    def has(self, name: str) -> bool:
        return name in self._entries

    def read(self, name: str) -> bytes:
        if (entry := self._entries.get(name)) is None:
            raise MeshError(f"is a ZIP archive without the 3MF part {name[:80]!r}: unpack it, or export it again")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise MeshError(f"its part {name[:80]!r} is not compressed with Deflate: export it again")
        self._room -= entry.file_size
        if self._room < 0:
            raise MeshError(f"unpacks to over the limit of {MAX_BYTES // 10**6} MB: simplify it, or export it as STL")
        try:
            with self._archive.open(entry) as file:
                return file.read(entry.file_size + 1)
        except _BAD_ZIP:
            raise MeshError(f"its part {name[:80]!r} is damaged or encrypted: copy or export it again") from None

    def parse(self, name: str, start: Callable[[str, dict[str, str]], None], end: Callable[[str], None]) -> None:
        """Calls these with each XML element's name, less its prefix. No tree is built."""
        parser, depth = expat.ParserCreate(), 0

        def opened(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            if (depth := depth + 1) > _DEEPEST:
                raise MeshError(f"nests its XML over {_DEEPEST} deep: export it again")
            start(tag.rpartition(":")[2], attributes)

        def closed(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2])

        def doctype(*_: object) -> None:
            raise MeshError("has a DOCTYPE, which 3MF forbids: export it again")

        parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = opened, closed, doctype
        text = normalised(self.read(name)).decode(errors="replace").lstrip()
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            fault = f"is cut off or damaged ({expat.ErrorString(error.code)}): export it again"
        except KeyError as error:
            fault = f"lacks the attribute {error}: export it again"
        except MeshError as error:
            fault = str(error)
        else:
            return
        raise MeshError(f"its part {name[:80]!r}, at line {parser.CurrentLineNumber}: {fault}")

    def root_name(self) -> str:
        targets = []

        def relationship(tag: str, attributes: dict[str, str]) -> None:
            if attributes.get("Type", "").endswith("/3dmodel"):
                targets.append(_part_name(attributes["Target"]))

        if self.has("_rels/.rels"):
            self.parse("_rels/.rels", relationship, lambda tag: None)
        return targets[0] if targets else _USUAL_MODEL


class _Model:
    """One XML part of the package."""

    def __init__(self, package: _Package, name: str, parts: Parts) -> None:
        self.name, self._parts, self._object = name, parts, _Object("")
        self.unit: str | None = None
        self.objects: dict[str, _Object] = {}
        self.build: list[_Use] = []
        package.parse(name, self._start, self._end)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "vertex":
            self._object.coordinates += attributes["x"].encode(), attributes["y"].encode(), attributes["z"].encode()
            checked_count(len(self._object.coordinates) // 3, "vertices")
        elif tag == "triangle":
            self._object.corners += attributes["v1"].encode(), attributes["v2"].encode(), attributes["v3"].encode()
            checked_count(len(self._object.corners) // 3, "triangles")
        elif tag == "object":
            self._parts.visit()
            if attributes["id"] in self.objects:
                raise MeshError(f"has two objects numbered {attributes['id'][:20]!r}: export it again")
            self._object = self.objects[attributes["id"]] = _Object(attributes.get("type", "model"))
        elif tag in ("item", "component"):
            self._parts.visit()
            (self.build if tag == "item" else self._object.components).append(self._use(attributes))
        elif tag == "model":
            self._read_header(attributes)
        elif tag in _OTHER_SHAPES:
            raise MeshError(f"has a <{tag}>, which cannot be read: export the object as a triangle mesh")

    def _end(self, tag: str) -> None:
        if tag == "object":
            made, self._object = self._object, _Object("")
            made.vertices = floats(made.coordinates).reshape(-1, 3)
            made.triangles = whole(floats(made.corners)).reshape(-1, 3)
            made.coordinates, made.corners = [], []
            if len(beyond := made.triangles[(made.triangles < 0) | (made.triangles >= len(made.vertices))]):
                raise MeshError(f"a triangle names vertex {beyond[0]}, which its object does not have: export it again")

    def _read_header(self, attributes: dict[str, str]) -> None:
        self.unit = attributes.get("unit")
        if self.unit is not None and self.unit not in _METRES:
            raise MeshError(f"has the unit {self.unit[:20]!r}: use one of {', '.join(_METRES)}")
        for prefix in attributes.get("requiredextensions", "").split():
            name = attributes.get(f"xmlns:{prefix}", prefix)
            if not any(word in name for word in _HARMLESS_EXTENSIONS):
                raise MeshError(f"needs the extension {name[:100]!r}, which cannot be read: export a triangle mesh")

    def _use(self, attributes: dict[str, str]) -> _Use:
        matrix = np.eye(4)
        if words := attributes.get("transform", "").encode().split():
            if len(words) != 12:
                raise MeshError(f"has a transform of {len(words)} numbers, not 12: export it again")
            matrix[:3] = floats(words).reshape(4, 3).T  # 3MF's matrices act on rows
        part = next((_part_name(value) for key, value in attributes.items() if key.endswith(":path")), self.name)
        return _Use(part, attributes["objectid"], matrix)


def _part_name(written: str) -> str:
    return unquote(written).replace("\\", "/").lstrip("/").lower()
