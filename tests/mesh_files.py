"""Small meshes, and files of them in every format. meshio writes all that it can, as a check on our readers."""

import meshio
import numpy as np
import pytest

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.topology import boundary_faces
from taichi_softbody.meshes import read_mesh

_BOX = make_box((0.5, 0.25, 0.125), (2, 1, 1))  # exact in float32
VERTICES, TETS, FACES = _BOX.vertices, _BOX.tets, boundary_faces(_BOX.tets)
VOLUME = 0.5 * 0.25 * 0.125

# By file name: meshio's format and its options.
SOLIDS = {
    "text22.msh": ("gmsh22", {"binary": False}),
    "binary22.msh": ("gmsh22", {"binary": True}),
    "text41.msh": ("gmsh", {"binary": False}),
    "binary41.msh": ("gmsh", {"binary": True}),
    "text42.vtk": ("vtk42", {"binary": False}),
    "binary42.vtk": ("vtk42", {"binary": True}),
    "text51.vtk": ("vtk", {"binary": False}),
    "binary51.vtk": ("vtk", {"binary": True}),
    "text.vtu": ("vtu", {"binary": False}),
    "plain.vtu": ("vtu", {"compression": None}),
    "zlib.vtu": ("vtu", {"compression": "zlib"}),
    "lzma.vtu": ("vtu", {"compression": "lzma", "header_type": "UInt64"}),
    "text.mesh": ("medit", {}),
    "binary.meshb": ("medit", {}),
    "text.node": ("tetgen", {}),
    "text.ele": ("tetgen", {}),
    "text.inp": ("abaqus", {}),
    "text_softcon.obj": (None, {}),
}
SURFACES = {
    "text.obj": ("obj", {}),
    "text.stl": ("stl", {"binary": False}),
    "binary.stl": ("stl", {"binary": True}),
    "text.ply": ("ply", {"binary": False}),
    "binary.ply": ("ply", {"binary": True}),
    "text.off": ("off", {}),
}
FILES = SOLIDS | SURFACES
TEXT_FILES = [name for name in FILES if name.startswith("text")]


def rows(key, table):
    return "".join(f"{key} {' '.join(map(str, row))}\n" for row in table)


def saved(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_mesh(path)
    assert str(caught.value).startswith(str(path)) and "\n" not in str(caught.value)
    return str(caught.value)


def obj_text(vertices, faces):
    return rows("v", vertices) + rows("f", [np.add(face, 1) for face in faces])


def write(folder, name, vertices=VERTICES, cells=None):
    path, (file_format, options) = folder / name, FILES[name]
    cells = cells or ([("tetra", TETS)] if name in SOLIDS else [("triangle", FACES.astype(np.int32))])
    if file_format is None:
        faces = rows("f", [[f"{corner}/0/0" for corner in face] for face in FACES])
        path.write_text(
            (rows("v", vertices) + "vt 0 0\nvn 0 1 0\n" + faces + rows("t", cells[0][1])).replace(" ", "\t\t")
        )
    elif file_format == "vtk42":
        meshio.vtk.write(path, meshio.Mesh(vertices, cells), fmt_version="4.2", **options)
    else:
        meshio.write(path, meshio.Mesh(vertices, cells), file_format=file_format, **options)
    return path
