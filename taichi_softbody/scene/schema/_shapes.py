"""The shapes that a scene can name, for its creature and its obstacles. Each builds its mesh."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from taichi_softbody._fields import (
    Colour,
    Count,
    Indices,
    NonNegative,
    Points,
    Positive,
    Section,
    Share,
    Size,
    Spline,
    Strength,
    Tets,
    Triangles,
    Vector,
)
from taichi_softbody.creatures import Animal, Robot, SpringAnimal
from taichi_softbody.creatures._letters import Letter
from taichi_softbody.geometry.body import Body, Surface
from taichi_softbody.geometry.bottle import LIP_RADIUS, make_bottle
from taichi_softbody.geometry.primitives import make_ball, make_box, make_floor, make_pillar
from taichi_softbody.geometry.topology import orient_tets, orient_triangles, tet_faces
from taichi_softbody.geometry.valley import make_valley
from taichi_softbody.scene.schema._cells import (
    FLAT,
    Thickness,
    check_hinges,
    check_indices,
    check_tets,
    check_triangles,
    fitting_thickness,
    one_for_all,
)
from taichi_softbody.scene.schema._mesh_files import MeshBody, MeshFile
from taichi_softbody.scene.schema._outlines import Outline
from taichi_softbody.scene.schema._planar import PlanarShape

MAX_BOX_CELLS = 200_000


def _check_anchors(anchors: np.ndarray | None, info: ValidationInfo) -> np.ndarray | None:
    if anchors is not None and "vertices" in info.data:
        check_indices(anchors, info.data["vertices"], "anchor")
    return anchors


class Box(Section):
    shape: Literal["box"] = "box"
    size: tuple[Size, Size, Size] = (0.2, 0.2, 0.2)
    cells: tuple[Count, Count, Count] = (4, 4, 4)

    @field_validator("cells")
    @classmethod
    def _not_too_many(cls, cells: tuple[int, int, int]) -> tuple[int, int, int]:
        if math.prod(cells) > MAX_BOX_CELLS:
            raise ValueError(f"makes {math.prod(cells):,} cells: use at most {MAX_BOX_CELLS:,} in all")
        return cells

    @model_validator(mode="after")
    def _not_flat(self) -> Self:
        sides = np.divide(self.size, self.cells)
        if sides.min() <= FLAT * sides.max():
            raise ValueError(f"its cells are {sides.max():g} m long and only {sides.min():g} m thick: check the size")
        return self

    def build(self) -> Body:
        return make_box(self.size, self.cells)


class Ball(Section):
    shape: Literal["ball"] = "ball"
    radius: Size = 0.1
    points: Annotated[Count, Field(ge=12, le=2000)] = 64  # on its surface

    def build(self) -> Body:
        return make_ball(self.radius, self.points)


class TetMesh(Section):
    shape: Literal["tets"] = "tets"
    vertices: Points
    tets: Tets  # wound either way
    anchors: Indices | None = None

    @field_validator("tets")
    @classmethod
    def _is_solid(cls, tets: np.ndarray, info: ValidationInfo) -> np.ndarray:
        if (vertices := info.data.get("vertices")) is not None:
            check_tets(tets, vertices)
            if len(unused := np.setdiff1d(np.arange(len(vertices)), tets)):
                raise ValueError(f"vertex {unused[0]} is in no tet, so it has no mass: remove it from vertices")
        return tets

    _anchors_exist = field_validator("anchors")(_check_anchors)

    def build(self) -> Body:
        return Body(self.vertices, orient_tets(self.vertices, self.tets), anchors=self.anchors)


class Shell(Section):
    """A thin sheet of triangles. With `tets` on the same vertices, it is a solid with fins."""

    shape: Literal["shell"] = "shell"
    vertices: Points
    tets: Tets | None = None  # wound either way
    triangles: Triangles  # the front of a sheet is the side from which its first triangle runs anticlockwise
    thickness: Thickness
    bending_factor: Strength = 1.0  # on the rigidity of a plate of that thickness
    anchors: Indices | None = None

    @field_validator("tets")
    @classmethod
    def _is_solid(cls, tets: np.ndarray | None, info: ValidationInfo) -> np.ndarray | None:
        if tets is not None and (vertices := info.data.get("vertices")) is not None:
            check_tets(tets, vertices)
        return tets

    @field_validator("triangles")
    @classmethod
    def _is_sheet(cls, triangles: np.ndarray, info: ValidationInfo) -> np.ndarray:
        if not {"vertices", "tets"} <= info.data.keys():
            return triangles
        vertices, tets = info.data["vertices"], info.data["tets"]
        check_triangles(triangles, vertices)
        check_hinges(triangles)
        faces = triangles if tets is None else np.vstack([tet_faces(tets), triangles])
        firsts = np.unique(np.sort(faces), axis=0, return_index=True)[1] - (len(faces) - len(triangles))
        if len(repeated := np.setdiff1d(np.arange(len(triangles)), firsts)):
            raise ValueError(f"triangle {repeated[0]} repeats an earlier one or a tet's face: remove it")
        if len(unused := np.setdiff1d(np.arange(len(vertices)), faces)):
            raise ValueError(f"vertex {unused[0]} is in no triangle or tet, so it has no mass: remove it from vertices")
        return triangles

    _one_for_all = field_validator("thickness", mode="before")(one_for_all)
    _fits = field_validator("thickness")(fitting_thickness)
    _anchors_exist = field_validator("anchors")(_check_anchors)

    def build(self) -> Body:
        return Body(
            self.vertices,
            np.zeros((0, 4), int) if self.tets is None else orient_tets(self.vertices, self.tets),
            anchors=self.anchors,
            triangles=orient_triangles(self.triangles),
            thickness=np.resize(self.thickness, len(self.triangles)),
            bending_factor=self.bending_factor,
        )


class Placed(Section):
    """Something turned about its own origin and then moved."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: Vector = (0.0, 0.0, 0.0)  # degrees about the fixed x, y and z axes, in that order


Opacity = Share


class Obstacle(Placed):
    friction: NonNegative = 0.3  # Coulomb coefficient against the creature
    colour: Colour = (0.55, 0.52, 0.48)
    opacity: Opacity = 1.0


class Bottle(Obstacle):
    """Stands on y = 0 with its mouth up. Radii are measured to the facets."""

    shape: Literal["bottle"] = "bottle"
    body_radius: Positive = 0.38
    body_height: Positive = 0.85
    shoulder_height: Positive = 0.4
    neck_radius: Positive = 0.079
    neck_length: Positive = 0.06
    sides: Annotated[Count, Field(ge=6, le=256)] = 24
    colour: Colour = (0.6, 0.82, 0.78)
    opacity: Opacity = 0.25

    @model_validator(mode="after")
    def _narrows(self) -> Self:
        if self.neck_radius > self.body_radius:
            raise ValueError(f"the neck is wider than the body: make neck_radius at most {self.body_radius}")
        return self

    @property
    def mouth(self) -> tuple[float, float, float]:
        """The centre of the lip's rim, before rotation and position are applied."""
        return 0.0, self.body_height + self.shoulder_height + self.neck_length + LIP_RADIUS * self.neck_radius, 0.0

    def build(self) -> Surface:
        return make_bottle(**self.model_dump(exclude={"shape", *Obstacle.model_fields}))


class Valley(Obstacle):
    shape: Literal["valley"] = "valley"
    # Down the middle of the passage from its entrance, half the height above the floor.
    path: Spline = Field(
        [[0, 0, 0], [1.2, 0, 0], [1.6, 0, 0.8], [2.6, 0, 0.8], [3.6, 0, 0.8], [4, 0, 0], [5.2, 0, 0]],
        validate_default=True,
    )
    width: Positive = 0.6
    height: Positive = 0.9

    @model_validator(mode="after")
    def _can_be_swept(self) -> Self:
        self.build()
        return self

    def build(self) -> Surface:
        return make_valley(path=self.path, width=self.width, height=self.height)


class Floor(Obstacle):
    shape: Literal["floor"] = "floor"
    size: Positive = 20.0  # the side of the square

    def build(self) -> Surface:
        return make_floor(self.size)


class Pillar(Obstacle):
    """Upright, and centred on its position."""

    shape: Literal["pillar"] = "pillar"
    radius: Positive = 0.15
    height: Positive = 1.5
    sides: Annotated[Count, Field(ge=3, le=256)] = 12

    def build(self) -> Surface:
        return make_pillar(self.radius, self.height, self.sides)


class TriangleMesh(Obstacle):
    shape: Literal["triangles"] = "triangles"
    vertices: Points
    faces: Triangles

    @field_validator("faces")
    @classmethod
    def _is_surface(cls, faces: np.ndarray, info: ValidationInfo) -> np.ndarray:
        if (vertices := info.data.get("vertices")) is not None:
            check_triangles(faces, vertices)
        return faces

    def build(self) -> Surface:
        return Surface(self.vertices, self.faces)


class MeshObstacle(MeshFile, Obstacle):
    """A file's surface as it is, holes and all."""

    def build(self) -> Surface:
        return Surface(self.upright_vertices(), self.held.triangles)


BodyShape = Annotated[
    Animal | Box | Ball | TetMesh | Shell | MeshBody | Outline | PlanarShape | SpringAnimal | Letter | Robot,
    Field(discriminator="shape"),
]
ObstacleShape = Annotated[Bottle | Valley | Floor | Pillar | TriangleMesh | MeshObstacle, Field(discriminator="shape")]
