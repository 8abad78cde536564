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
    Muscles,
    Nerves,
    RegionMaterial,
    Rhythm,
    Scene,
    Solver,
    Water,
)
from taichi_softbody.scene.shapes import Bottle, Box, Floor, Octopus, TetMesh, TriangleMesh, Valley

__all__ = [
    "Bottle",
    "Box",
    "Camera",
    "Controller",
    "Cord",
    "Creature",
    "Fibres",
    "Floor",
    "Material",
    "Medium",
    "Muscles",
    "Nerves",
    "Octopus",
    "RegionMaterial",
    "Rhythm",
    "Scene",
    "Solver",
    "TetMesh",
    "TriangleMesh",
    "Valley",
    "Water",
    "load_scene",
    "shipped_scenes",
]
