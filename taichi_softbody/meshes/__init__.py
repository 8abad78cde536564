"""Mesh files: reading, mending, and filling a surface with tets. docs/meshes.md lists the formats and limits.

The readers are our own because meshio's can hang, exit, or set aside whatever memory a damaged count asks for, and
turn some bad indices into good ones. The tests read what meshio and VTK write.
"""

from taichi_softbody.meshes.filling import fill
from taichi_softbody.meshes.mesh import Mesh
from taichi_softbody.meshes.read import SUFFIXES, read_mesh

__all__ = ["SUFFIXES", "Mesh", "fill", "read_mesh"]
