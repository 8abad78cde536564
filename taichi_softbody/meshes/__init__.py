"""Mesh files: reading, mending, and filling a surface with tets. docs/meshes.md lists the formats and limits.

The readers of the common formats are our own because meshio's can hang, exit, or set aside whatever memory a damaged
count asks for, and turn some bad indices into good ones. meshio reads the rest, in a watched process. trimesh applies
neither glTF's skins nor its morph targets. The tests read what meshio, trimesh, VTK and Blender write.
"""

from taichi_softbody.meshes.filling import fill
from taichi_softbody.meshes.mesh import Mesh
from taichi_softbody.meshes.read import SUFFIXES, read_mesh

__all__ = ["SUFFIXES", "Mesh", "fill", "read_mesh"]
