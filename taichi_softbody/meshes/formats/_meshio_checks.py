"""What meshio would pass over in silence, though it changes the geometry, and is therefore refused first."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from taichi_softbody.meshes.formats._text import companion, plain_text, shown
from taichi_softbody.meshes.mesh import CUT_OFF, MeshError

_BINARY = "med", "exodus"
_NASTRAN_REFUSED = re.compile(  # other files, defaults, replication, superelements, and cells that meshio drops
    rb"^(INCLUDE|GRDSET|EGRID|GRIDB|SELOC|BEGIN +(?:BULK +)?SUPER|=|CQUAD\b|CHEXA[12]|CHEX[0-9]+|CIHEX[12]|CTRIAX\b"
    rb"|CQUADX|CPLSTN[3468]|CPLSTS[3468]|C(?:TETRA|PYRAM?|PENTA|HEXA|TRIA[36R]|QUAD[489R]) *\*)",
    re.MULTILINE,
)
_NASTRAN_FRAME = re.compile(rb"^CORD[123][RCSG]", re.MULTILINE)
_NASTRAN_GRID = re.compile(rb"^GRID[^\n]*", re.MULTILINE)
_ZONE = re.compile(rb"^[ \t]*(?:ZONE|NPOIN)\b", re.MULTILINE | re.IGNORECASE)  # in Tecplot, or SU2
_DOLFIN_LISTS = (b"vertices", b"vertex"), (b"cells", b"(?:triangle|tetrahedron)")


def checked_text(kind: str, data: bytes, path: Path) -> bytes | None:
    """The text to give meshio, in plain UTF-8. None if it should read the file where it is."""
    if kind in _BINARY:
        return None
    text = plain_text(data, "a text mesh").strip() + b"\n"
    if kind == "xdmf":
        _check_xdmf(data, path.parent)
        return None
    if kind == "dolfin":
        _check_dolfin(text)
    if kind in ("tecplot", "su2") and len(_ZONE.findall(text)) > 1:
        raise MeshError("has more than one zone, and only one can be read: join them, or export it as .vtu")
    return _nastran(text.upper().expandtabs(8)) if kind == "nastran" else text


def _nastran(text: bytes) -> bytes:
    if b"BEGIN BULK" not in text:  # Gmsh leaves it out
        text = b"BEGIN BULK\n" + text
    if found := _NASTRAN_REFUSED.search(text, text.index(b"BEGIN BULK") + 1):
        fix = "export one flat deck of GRID and small-field element cards"
        raise MeshError(f"has the card {shown(found[1])}, which cannot be read: {fix}", found[1])
    if not re.search(rb"^ENDDATA", text, re.MULTILINE):
        raise MeshError(f"has no ENDDATA, so it {CUT_OFF}")
    if not (frame := _NASTRAN_FRAME.search(text)):  # then the field CP is only a label, as meshio writes it
        return text
    for grid in _NASTRAN_GRID.findall(text):
        fixed = grid[24:40] if b"*" in grid[:8] else grid[16:24]
        if ([*grid.split(b","), b""][2] if b"," in grid else fixed).strip(b" 0"):
            fault = f"has a GRID in a local coordinate system ({frame[0].decode()}), which cannot be read"
            raise MeshError(f"{fault}: export it in the basic system", grid.strip())
    return text


def _check_dolfin(text: bytes) -> None:
    """meshio would leave whatever was in memory in the place of a missing entry."""
    for holder, entry in _DOLFIN_LISTS:
        sizes = re.findall(rb"<%b\s[^<>]*?size=.([0-9]{1,9})" % holder, text)
        found = set(map(int, re.findall(rb"<%b\s[^<>]*?index=.([0-9]{1,9})" % entry, text)))
        if list(map(int, sizes)) != [len(found)]:
            raise MeshError(f"its {holder.decode()} do not match their declared number: export it again")


def _check_xdmf(data: bytes, folder: Path) -> None:
    if b"<!ENTITY" in data:
        raise MeshError("defines XML entities, which cannot be read: export it again, or as .vtu")
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise MeshError(f"is cut off or damaged ({error!s:.100}): copy or export it again") from None
    for item in root.iter("DataItem"):
        if (form := item.get("Format")) in ("HDF", "Binary"):
            name = (item.text or "").strip()
            name = name.rpartition(":")[0] if form == "HDF" else name
            if not os.path.isfile(companion(folder, name)):
                raise MeshError(f"its data file {name[:200]!r} is not beside it: copy that too")
        for key, usual in ("Endian", "Native Little"), ("Seek", "0"), ("Compression", "Raw"):
            if form == "Binary" and key in item.attrib and item.attrib[key] not in usual.split():
                raise MeshError(f"has binary data with {key}, which cannot be read: save the data as HDF or XML")
    for topology in root.iter("Topology"):
        for key in "BaseOffset", "Order":
            if topology.get(key, "0") != "0":
                raise MeshError(f"has a Topology with {key}, which cannot be read: export it as .vtu")
