"""A mesh file that a scene names. It is read once, when the scene is checked, and from then on the scene holds it."""

from __future__ import annotations

import hashlib
import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator
from scipy.spatial.transform import Rotation

from taichi_softbody._fields import Indices, Points, Positive, Section, Size, Tets, Triangles, Vector
from taichi_softbody.geometry.body import Body
from taichi_softbody.scene.io._paths import locate
from taichi_softbody.scene.schema._cells import SIZES, check_hinges, check_tets, check_triangles

if TYPE_CHECKING:  # the readers are imported on first use, so that other scenes start sooner
    from taichi_softbody.meshes import Mesh

LARGEST_LIKELY = 15.0  # m; a mesh that is larger with no scale is probably in millimetres

Up = Literal["x", "y", "z", "-x", "-y", "-z"]
_TO_Y_UP = {"x": (0, 0, 90), "y": (0, 0, 0), "z": (-90, 0, 0), "-x": (0, 0, -90), "-y": (180, 0, 0), "-z": (90, 0, 0)}

_log = logging.getLogger(__name__)


@dataclass
class MeshShelf:
    """The validation context: where a scene's files are, and those read so far."""

    folder: Path = field(default_factory=Path)
    _meshes: dict[Path, Mesh] = field(default_factory=dict)
    _said: set[str] = field(default_factory=set)
    _elements: int = 0

    @classmethod
    def of(cls, info: ValidationInfo) -> MeshShelf:
        """A scene built in Python has none, and its files are relative to the working directory."""
        return info.context if isinstance(info.context, cls) else cls()

    def read(self, file: Path) -> Mesh:
        from taichi_softbody.meshes import read_mesh

        path = locate(file, self.folder)
        if path not in self._meshes:
            self._meshes[path] = read_mesh(path)
        return self._meshes[path]

    def count(self, elements: int) -> None:
        from taichi_softbody.meshes.mesh import MAX_COUNT

        self._elements += elements
        if self._elements > MAX_COUNT:
            raise ValueError(f"the scene's meshes have over {MAX_COUNT:,} elements in all: use fewer or simpler ones")

    def say(self, mesh: Mesh, text: str) -> None:
        if text and (line := f"{mesh.name}: {text}") not in self._said:
            self._said.add(line)
            _log.warning("%s", line)


class _HeldGroup(Section):
    vertices: Indices
    elements: Indices


class HeldMesh(Section):
    """Filled in when the file is read. It is in the file's own units and axes."""

    recipe: str  # a digest of the keys that it was made from, so that changing one reads the file again
    vertices: Points
    tets: Tets
    triangles: Triangles
    groups: dict[str, _HeldGroup] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        used = np.unique(np.concatenate([self.tets.ravel(), self.triangles.ravel()]))
        if not len(used) or not np.array_equal(used, np.arange(len(self.vertices))):
            raise ValueError("its elements do not match its vertices: remove it, so that the file is read again")
        for group in self.groups.values():
            if (group.vertices >= len(used)).any() or (group.elements >= len(self.tets) + len(self.triangles)).any():
                raise ValueError("its groups do not match it: remove it, so that the file is read again")
        if len(self.tets):
            check_tets(self.tets, self.vertices)
        if len(self.triangles):
            check_triangles(self.triangles, self.vertices)
        return self


class MeshFile(Section):
    shape: Literal["mesh"] = "mesh"
    file: Path  # relative to the scene file
    scale: Positive = 1.0  # metres per unit of the file; for 3MF, by default the unit that it declares
    up: Up = "y"  # the file's axis that points up; for 3MF, by default z
    mesh: HeldMesh | None = None

    @property
    def held(self) -> HeldMesh:
        assert self.mesh is not None
        return self.mesh

    def upright_vertices(self) -> np.ndarray:
        """In metres, with y up."""
        turn = Rotation.from_euler("xyz", _TO_Y_UP[self.up], degrees=True).as_matrix().round()
        return self.held.vertices @ turn.T * self.scale

    def _use(self) -> str:
        """What, besides the file, decides the mesh that is held."""
        return "surface"

    def _prepared(self, mesh: Mesh) -> Mesh:
        return replace(mesh.surface(), _groups={})

    def _check_size(self, vertices: np.ndarray) -> float:
        size = float(np.ptp(vertices, axis=0).max()) * self.scale
        if not SIZES[0] <= size <= SIZES[1]:
            raise ValueError(
                f"{self.file} is {size:.3g} m across, outside {SIZES[0]:g} to {SIZES[1]:g}: change its scale"
            )
        return size

    def _recipe(self) -> str:
        return hashlib.sha256(ascii((self.file.as_posix(), self._use())).encode()).hexdigest()[:12]

    def _follow(self, mesh: Mesh, shelf: MeshShelf) -> None:
        """Take the unit and the up axis that the file declares, unless they are given."""
        for key, declared in ("scale", mesh.unit), ("up", mesh.up):
            if declared is not None and key not in self.model_fields_set:
                vars(self)[key] = declared
        if mesh.unit not in (None, 1, self.scale):
            shelf.say(mesh, f"declares a unit of {mesh.unit:g} m, which the scale of {self.scale:g} replaces")

    @model_validator(mode="after")
    def _hold(self, info: ValidationInfo) -> Self:
        recipe = self._recipe()
        if self.mesh is not None and self.mesh.recipe == recipe:
            self._check_size(self.mesh.vertices)
            return self
        shelf = MeshShelf.of(info)
        mesh = shelf.read(self.file)
        self._follow(mesh, shelf)
        size = self._check_size(mesh.vertices)
        if size > LARGEST_LIKELY and self.scale == 1 and "scale" not in self.model_fields_set:
            shelf.say(mesh, f"is {size:.4g} m across: if it was drawn in millimetres, set its scale to 0.001")
        mesh = self._prepared(mesh)
        shelf.count(len(mesh.tets) or len(mesh.faces))
        shelf.say(mesh, "; ".join(mesh.notes))
        triangles = mesh.faces[:0] if mesh.is_solid else mesh.faces
        groups = {name: _HeldGroup(**group._asdict()) for name, group in mesh._groups.items()}
        held = {"vertices": mesh.vertices, "tets": mesh.tets, "triangles": triangles, "groups": groups}
        vars(self)["mesh"] = HeldMesh.model_validate({"recipe": self._recipe(), **held})
        return self


class MeshBody(MeshFile):
    """A file's tets, or its surface filled with tets, or with a thickness, its surface as a shell."""

    rotation: Vector = (0.0, 0.0, 0.0)  # that makes it face +x, after `up`; cords are given in the frame this leaves
    fill_size: Positive | None = None  # of the tets' edges, in m
    thickness: Size | None = None  # in m

    def _use(self) -> str:
        if self.thickness and self.fill_size:
            raise ValueError("a thickness makes a shell, and a fill size makes a solid: keep one")
        return "surface" if self.thickness else f"solid {self.fill_size and self.fill_size / self.scale}"

    def _prepared(self, mesh: Mesh) -> Mesh:
        from taichi_softbody.meshes import fill
        from taichi_softbody.meshes.edges import groups, sides

        if self.thickness:
            check_hinges(mesh.faces)
            mesh = mesh.surface()
        elif self.fill_size or not mesh.is_solid:
            mesh = fill(mesh.surface(), self.fill_size, scale=self.scale)
        pieces = groups(len(mesh.vertices), sides(mesh.tets if mesh.is_solid else mesh.faces)).max() + 1
        note = f"is in {pieces:,} separate pieces, which nothing holds together"
        return replace(mesh, notes=(*mesh.notes, note)) if pieces > 1 else mesh

    def build(self) -> Body:
        vertices = self.upright_vertices() @ Rotation.from_euler("xyz", self.rotation, degrees=True).as_matrix().T
        held = self.held
        return Body(
            vertices,
            held.tets,
            regions={name: group.elements for name, group in held.groups.items() if len(group.elements)},
            triangles=held.triangles,
            thickness=np.full(len(held.triangles), self.thickness, float),
            vertex_groups={name: group.vertices for name, group in held.groups.items()},
        )
