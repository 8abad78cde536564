"""The shapes that a scene can name, for its creature and its obstacles. Each builds its mesh."""

from typing import Annotated, Literal

from pydantic import Field

from taichi_softbody.geometry.body import Body, Surface
from taichi_softbody.scene.fields import Colour, Indices, NonNegative, Points, Section, Tets, Triangles, Vector


class TetMesh(Section):
    shape: Literal["tets"] = "tets"
    vertices: Points
    tets: Tets
    anchors: Indices | None = None

    def build(self) -> Body:
        return Body(self.vertices, self.tets, anchors=self.anchors)


class Placed(Section):
    """Something turned about its own origin and then moved."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: Vector = (0.0, 0.0, 0.0)  # degrees about the fixed x, y and z axes, in that order


class Obstacle(Placed):
    friction: NonNegative = 0.3  # Coulomb coefficient against the creature
    colour: Colour = (0.55, 0.52, 0.48)
    opacity: Annotated[float, Field(gt=0, le=1)] = 1.0


class TriangleMesh(Obstacle):
    shape: Literal["triangles"] = "triangles"
    vertices: Points
    faces: Triangles

    def build(self) -> Surface:
        return Surface(self.vertices, self.faces)


BodyShape = TetMesh
ObstacleShape = TriangleMesh
