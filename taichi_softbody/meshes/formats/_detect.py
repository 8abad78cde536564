"""Which format a file is in. Its content decides, and its extension only where that leaves a choice."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from taichi_softbody.meshes.formats._3mf import read_3mf
from taichi_softbody.meshes.formats._abaqus import read_abaqus
from taichi_softbody.meshes.formats._gltf import read_gltf
from taichi_softbody.meshes.formats._gmsh import read_gmsh
from taichi_softbody.meshes.formats._medit import read_binary_medit, read_medit
from taichi_softbody.meshes.formats._meshio import read_with_meshio
from taichi_softbody.meshes.formats._obj import read_obj
from taichi_softbody.meshes.formats._off import read_off
from taichi_softbody.meshes.formats._ply import read_ply
from taichi_softbody.meshes.formats._stl import read_stl
from taichi_softbody.meshes.formats._tetgen import read_tetgen
from taichi_softbody.meshes.formats._text import normalised, not_a
from taichi_softbody.meshes.formats._vtk_legacy import read_vtk
from taichi_softbody.meshes.formats._vtu import read_vtu
from taichi_softbody.meshes.mesh import MeshError, RawMesh

HEAD = 65_536  # bytes in which a signature is looked for
_LINE = rb"(?ims).*?^[ \t]{0,80}"  # the start of any line
_XML = rb"(?s)\s*(?=<).*?<"
_HDF5 = rb"\x89HDF\r\n\x1a\n"
_USDZ = rb"PK\x03\x04.{26}[ -~]{0,200}?\.usd"  # a ZIP archive, by the name of its first file

Reader = Callable[[bytes, Path], RawMesh]


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern that matches at the start
    read: Reader
    distinctive: bool = True  # whether the signature is enough under another extension
    shares_vertices: bool = True  # if not, welding is no news


def _of_bytes(read: Callable[[bytes], RawMesh]) -> Reader:
    return lambda data, path: read(data)


def _through_meshio(name: str, suffixes: str, signature: bytes, kind: str, *, distinctive: bool = False) -> Format:
    def read(data: bytes, path: Path) -> RawMesh:
        if not re.match(signature, data) and not re.match(signature, normalised(data)):  # junk can hang meshio
            raise not_a(f"{'an' if name[0] in 'AEX' or name == 'SU2' else 'a'} {name}")
        return read_with_meshio(kind, data, path)

    return Format(name, tuple(suffixes.split()), signature, read, distinctive)


def _refuse(message: str, data: bytes, path: Path) -> RawMesh:
    raise MeshError(message)


def _refused(name: str, suffixes: str, signature: bytes | None, fix: str) -> Format:
    return Format(name, tuple(suffixes.split()), signature, partial(_refuse, f"is {name}, which cannot be read: {fix}"))


_STL = Format("STL", (".stl",), rb"(?is)\s*solid\b.*?facet\s+normal", _of_bytes(read_stl), shares_vertices=False)
# Signatures at the very start come before those that may be on any line.
_READ = (
    Format("GLB", (".glb",), rb"glTF[\x01\x02]\0\0\0", read_gltf, shares_vertices=False),
    Format("glTF", (".gltf",), rb'(?s)\s*\{.*?"(asset|accessors|bufferViews)"\s*:', read_gltf, shares_vertices=False),
    Format("3MF", (".3mf",), rb"(?s)(?!%b)PK\x03\x04" % _USDZ, _of_bytes(read_3mf)),
    _STL,
    Format("PLY", (".ply",), rb"(?i)\s*ply\s+(format|comment)\s", _of_bytes(read_ply)),
    Format("OFF", (".off",), rb"\s*(#[^\n]*\n\s*)*(ST)?C?N?OFF[\s0-9]", _of_bytes(read_off)),
    Format("legacy VTK", (".vtk",), rb"(?i)\s*#\s*vtk\s+DataFile", _of_bytes(read_vtk)),
    Format("VTK XML", (".vtu",), _XML + rb"VTKFile\b", _of_bytes(read_vtu)),
    Format(
        "binary Medit",
        (".meshb",),
        rb"\x01\0{3}[\x01-\x04]\0{3}\x03\0{3}|\0{3}\x01\0{3}[\x01-\x04]\0{3}\x03",
        _of_bytes(read_binary_medit),
    ),
    Format("Gmsh", (".msh",), _LINE + rb"\$MeshFormat\s", _of_bytes(read_gmsh)),
    Format("Medit", (".mesh",), _LINE + rb"MeshVersionFormatted\s", _of_bytes(read_medit)),
    Format("Abaqus", (".inp",), _LINE + rb"\*(node|heading|part)[ \t]*[,\r\n]", _of_bytes(read_abaqus)),
    Format("OBJ", (".obj",), _LINE + rb"v([ \t]+[-+.0-9][-+.,0-9de]*){3}", _of_bytes(read_obj)),
    Format("TetGen", (".node", ".ele"), None, lambda data, path: read_tetgen(path)),
    _through_meshio("XDMF", ".xdmf .xmf", _XML + rb"Xdmf\b", "xdmf", distinctive=True),
    _through_meshio("DOLFIN XML", ".xml", _XML + rb"dolfin\b", "dolfin", distinctive=True),
    _through_meshio(
        "Nastran", ".bdf .nas .fem", _LINE + rb"(BEGIN BULK|GRID\*?[ \t,]+[0-9])", "nastran", distinctive=True
    ),
    _through_meshio("Netgen", ".vol", _LINE + rb"mesh3d\s", "netgen", distinctive=True),
    _through_meshio("Tecplot", ".dat .tec", _LINE + rb"VARIABLES[ \t]*=", "tecplot"),
    _through_meshio("SU2", ".su2", _LINE + rb"NDIME[ \t]*=", "su2", distinctive=True),
    _through_meshio("AVS UCD", ".avs", rb"\s*(#[^\n]*\n\s*)*([0-9]+[ \t]+){4}[0-9]", "avsucd"),
    _through_meshio("MED", ".med", _HDF5, "med"),
    _through_meshio("Exodus", ".e .exo .ex2", _HDF5 + rb"|CDF[\x01\x02\x05]", "exodus"),
)
_TESSELLATE = "export a mesh from your CAD program, as 3MF or STL, or mesh it with tets in Gmsh"
_CONVERT = "open it in Blender, and export it as glTF (.glb)"
_REFUSED = (
    _refused("STEP", ".step .stp", rb"\s*ISO-10303-21", _TESSELLATE),
    _refused("IGES", ".iges .igs", None, _TESSELLATE),
    _refused("USD", ".usd .usda .usdc .usdz", rb"(?s)#usda |PXR-USDC|" + _USDZ, _CONVERT),
    _refused("FBX", ".fbx", rb"Kaydara FBX Binary|; FBX \d", _CONVERT),
    _refused("COLLADA", ".dae", _XML + rb"COLLADA\b", _CONVERT),
    _refused("Blender's own format", ".blend", rb"BLENDER[-_0-9]", _CONVERT),
    _refused("VTK polygon data", ".vtp", None, "save it as .vtu, .vtk or .ply"),
    _refused("compressed with gzip", "", rb"\x1f\x8b\x08", "unpack it first"),
)
_BY_SUFFIX = {suffix: known for known in (*_READ, *_REFUSED) for suffix in known.suffixes}
SUFFIXES = tuple(suffix for known in _READ for suffix in known.suffixes)


def named_format(path: Path) -> Format | None:
    return _BY_SUFFIX.get(path.suffix.lower())


def detect(head: bytes, size: int, path: Path) -> Format | None:
    """From a file's first HEAD bytes and its length."""
    if size > 84 and size == 84 + 50 * int.from_bytes(head[80:84], "little"):  # its header may say anything
        return _STL
    named, texts = named_format(path), (head, normalised(head))

    def matches(known: Format) -> bool:
        return known.signature is not None and any(re.match(known.signature, text) for text in texts)

    if named and matches(named):
        return named
    return next((known for known in (*_REFUSED, *_READ) if known.distinctive and matches(known)), named)
