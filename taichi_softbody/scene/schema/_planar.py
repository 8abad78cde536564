"""The shapes of planar bodies, which lie and move in z = 0."""

from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from taichi_softbody._fields import (
    Amount,
    EdgePairs,
    Index,
    Number,
    Pairs,
    PlanePoints,
    Section,
    Size,
    Strength,
    Triangles,
)
from taichi_softbody.creatures import Biped
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.planar import in_space, nearest_centres, planar_body
from taichi_softbody.geometry.springs import PASSIVE, make_springs
from taichi_softbody.scene.io._paths import locate
from taichi_softbody.scene.schema._cells import (
    Thickness,
    all_invertible,
    check_triangles,
    fitting_thickness,
    one_for_all,
)
from taichi_softbody.scene.schema._mesh_files import MeshShelf

MOST_GROUPS = 1000

BelowOne = Annotated[Number, Field(gt=0, lt=1)]


class Planar(Section):
    """Neo-Hookean triangles. Its muscles are the creature's `springs`."""

    shape: Literal["planar"] = "planar"
    vertices: PlanePoints
    triangles: Triangles  # wound either way
    thickness: Thickness = Field([0.1], validate_default=True)  # in m, which scales mass and stiffness alike
    rest_edges: EdgePairs | None = None  # if it starts strained: x and y of both edges from each first corner
    centre: Index | None = None  # the origin of its local frame; by default the vertex nearest the middle
    forward: Index | None = None  # the vertex at which the frame points

    @field_validator("triangles")
    @classmethod
    def _have_area(cls, triangles: np.ndarray, info: ValidationInfo) -> np.ndarray:
        if len(triangles) and "vertices" in info.data:
            check_triangles(triangles, in_space(info.data["vertices"]))
        return triangles

    _one_for_all = field_validator("thickness", mode="before")(one_for_all)
    _fits = field_validator("thickness")(fitting_thickness)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if len(self.vertices) < 2 or not np.ptp(self.vertices, axis=0).any():
            raise ValueError("has no size: give two or more vertices that are apart")
        rest = self.rest_edges
        if rest is not None and (len(rest) != len(self.triangles) or not all_invertible(rest.reshape(-1, 2, 2))):
            raise ValueError("rest_edges should have a row for each triangle, of two edges that are not in line")
        ends = [vertex for vertex in (self.centre, self.forward) if vertex is not None]
        if len(ends) == 1:
            raise ValueError("centre and forward go together: give both, or neither")
        if ends and (max(ends) >= len(self.vertices) or not np.ptp(self.vertices[ends], axis=0).any()):
            raise ValueError(f"centre and forward should be two vertices apart, from 0 to {len(self.vertices) - 1}")
        return self

    def build(self) -> Body:
        return planar_body(
            self.vertices,
            self.triangles,
            self.thickness,
            rest_edges=None if self.rest_edges is None else self.rest_edges.reshape(-1, 2, 2),
            frame=None if self.centre is None or self.forward is None else (self.centre, self.forward),
        )


class HeldFlatMesh(Section):
    """Filled in when the files are read. It is in their own units."""

    files: tuple[str, ...]  # that it was read from, so that naming another reads again
    vertices: PlanePoints
    triangles: Triangles
    edges: Pairs
    centres: PlanePoints

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        count = len(self.vertices)
        if not np.array_equal(np.unique(self.edges), np.arange(count)) or self.triangles.max(initial=0) >= count:
            raise ValueError("its elements do not match its vertices: remove it, so that the files are read again")
        return self


class PlanarMesh(Section):
    """Masses and springs from a flat OBJ file (Straubinger and Pagurek section 3.1). Its lowest point is at y = 0."""

    shape: Literal["planar_mesh"] = "planar_mesh"
    file: Path  # relative to the scene file
    groups: Path | None = None  # an OBJ whose vertices are the centres of muscle groups; without, the body is passive
    scale: Size = 1.0  # metres per unit of the files
    mass: Size = 10.0  # in kg, shared out by the length of each vertex's shortest spring
    stiffness: Strength = 2000.0  # of each spring, in N/m
    damping: Amount = 5.0  # in N s/m
    reach: BelowOne = 0.2  # the share of its length by which a muscle can shorten or lengthen
    mesh: HeldFlatMesh | None = None

    @model_validator(mode="after")
    def _hold(self, info: ValidationInfo) -> Self:
        names = tuple(file.as_posix() for file in (self.file, self.groups) if file)
        if self.mesh is not None and self.mesh.files == names:
            return self
        from taichi_softbody.meshes.planar import read_centres, read_flat_mesh

        shelf = MeshShelf.of(info)
        vertices, triangles, edges, view = read_flat_mesh(locate(self.file, shelf.folder))
        shelf.count(len(edges))
        centres = read_centres(locate(self.groups, shelf.folder), view) if self.groups else np.zeros((0, 2))
        if len(centres) > MOST_GROUPS:
            raise ValueError(f"{self.groups} has {len(centres):,} vertices: use at most {MOST_GROUPS:,} muscle groups")
        owners = nearest_centres(vertices, edges, centres) if len(centres) else np.zeros(0, int)
        if len(idle := np.setdiff1d(np.arange(len(centres)), owners)):
            raise ValueError(
                f"vertex {idle[0] + 1} of {self.groups} is the nearest centre of no spring: "
                "move it onto the body or delete it, and export both files with the same axes"
            )
        vars(self)["mesh"] = HeldFlatMesh(
            files=names, vertices=vertices, triangles=triangles, edges=edges, centres=centres
        )
        return self

    def build(self) -> Body:
        assert self.mesh is not None
        held, driven = self.mesh, len(self.mesh.centres) > 0
        floor = np.array([0, held.vertices[:, 1].min()])
        vertices = (held.vertices - floor) * self.scale
        springs = make_springs(
            vertices,
            held.edges,
            stiffness=self.stiffness,
            damping=self.damping,
            actuators=np.arange(len(held.edges)) if driven else PASSIVE,
            relaxed=1 + self.reach * driven,
            contracted=1 - self.reach,
        )
        shortest = np.full(len(vertices), np.inf)
        np.minimum.at(shortest, held.edges, springs.lengths[:, None])
        return planar_body(
            vertices,
            held.triangles,
            0.1,
            springs=springs,
            elastic=False,
            masses=self.mass * shortest / shortest.sum(),
            group_centres=(held.centres - floor) * self.scale if driven else None,
        )


PlanarShape: TypeAlias = Planar | Biped | PlanarMesh
