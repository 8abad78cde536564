"""Scenes: the schema, and the reader of scene files."""

from taichi_softbody.scene.load import load_scene, shipped_scenes
from taichi_softbody.scene.schema import (
    Camera,
    Controller,
    Cord,
    Creature,
    Fibres,
    Material,
    Medium,
    Modulation,
    Muscles,
    Nerves,
    RegionMaterial,
    Rhythm,
    Scene,
    Solver,
    Water,
)
from taichi_softbody.scene.shapes import Bottle, Box, Floor, Octopus, TetMesh, TriangleMesh, Valley
from taichi_softbody.scene.tasks import EscapeTask, PathTask, Reward, SwimTask

__all__ = [
    "Bottle",
    "Box",
    "Camera",
    "Controller",
    "Cord",
    "Creature",
    "EscapeTask",
    "Fibres",
    "Floor",
    "Material",
    "Medium",
    "Modulation",
    "Muscles",
    "Nerves",
    "Octopus",
    "PathTask",
    "RegionMaterial",
    "Reward",
    "Rhythm",
    "Scene",
    "Solver",
    "SwimTask",
    "TetMesh",
    "TriangleMesh",
    "Valley",
    "Water",
    "load_scene",
    "shipped_scenes",
]
