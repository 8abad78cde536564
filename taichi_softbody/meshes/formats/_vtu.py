"""VTK's XML unstructured grid: as text, in base64 or appended raw, plain or compressed, in one piece or several."""

import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from taichi_softbody.meshes._groups import GroupList, reading_groups
from taichi_softbody.meshes.formats._text import Cursor, all_numbers, integers, normalised, not_a, whole
from taichi_softbody.meshes.formats._vtk_cells import add_cells
from taichi_softbody.meshes.formats._vtk_groups import Cells, add_cell_data, add_point_data
from taichi_softbody.meshes.mesh import CUT_OFF, MAX_BYTES, MeshError, RawMesh, checked_count

_MAX_TAGS = 100_000
_APPENDED = re.compile(rb"(<AppendedData[^>]{0,200}>)\s*_")
_BASE64_RUN = re.compile(rb"[^=]+=*")  # a header and its data may be encoded together or apart
_TYPES = {
    f"{name}{8 * size}": f"{letter}{size}"
    for name, letter, sizes in (("Int", "i", (1, 2, 4, 8)), ("UInt", "u", (1, 2, 4, 8)), ("Float", "f", (4, 8)))
    for size in sizes
}
_INFLATERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_DAMAGE = binascii.Error, zlib.error, lzma.LZMAError


def read_vtu(data: bytes) -> RawMesh:
    try:
        return _Grid(data).mesh()
    except (ElementTree.ParseError, *_DAMAGE) as error:
        raise MeshError(f"is cut off or damaged ({error}): copy or export it again") from None


class _Grid:
    def __init__(self, data: bytes) -> None:
        self._appended = b""
        if found := _APPENDED.search(data):  # cut out first, because raw bytes are not XML
            data, self._appended = data[: found.end(1)] + b"</AppendedData></VTKFile>", data[found.end() :]
        text = normalised(data)
        start = text.find(b"<VTKFile")  # starting here leaves out any entities, which could expand without bound
        if start < 0 or text.count(b"<") > _MAX_TAGS:
            raise not_a("a VTU")
        self._root = root = ElementTree.fromstring(text[start:].decode(errors="replace"))
        if (appended := root.find("AppendedData")) is not None:
            self._appended = self._appended or (appended.text or "").strip().removeprefix("_").encode()
            if found and b"</AppendedData>" not in self._appended:
                raise MeshError(CUT_OFF)
        self._is_raw = appended is not None and appended.get("encoding") == "raw"
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._room = MAX_BYTES  # left for binary arrays, once inflated

    def mesh(self) -> RawMesh:
        pieces = self._root.findall("UnstructuredGrid/Piece")
        if not pieces:
            if (kind := self._root.get("type", "UnstructuredGrid")) != "UnstructuredGrid":
                raise MeshError(f"holds a dataset of the kind {kind[:40]!r}: save it as one unstructured grid")
            raise not_a("a VTU")
        checked_count(sum(_number(piece, "NumberOfPoints") for piece in pieces), "vertices")
        checked_count(sum(_number(piece, "NumberOfCells") for piece in pieces), "cells")
        raw, read = RawMesh(), []
        for piece in pieces:
            if not (count := _number(piece, "NumberOfCells")):
                continue
            points = self._array(piece.find("Points/DataArray")).astype(float)
            nodes, ends, types = (
                self._array(piece.find(f"Cells/DataArray[@Name='{name}']"))
                for name in ("connectivity", "offsets", "types")
            )
            if len(points) != 3 * _number(piece, "NumberOfPoints") or not len(types) == len(ends) == count:
                raise MeshError("its points or cells do not match their declared number: export it again")
            if len(beyond := nodes[(nodes < 0) | (nodes >= len(points) // 3)]):
                raise MeshError(
                    f"an element names vertex {beyond[0]:g}, which its piece does not have: export it again"
                )
            cells = whole(types), whole(nodes) + len(raw.vertices), np.append(0, whole(ends))
            add_cells(raw, *cells)
            read.append((piece, len(raw.vertices), cells))
            raw.vertices = np.vstack([raw.vertices, points.reshape(-1, 3)])
        with reading_groups(raw, *_DAMAGE) as groups:
            for part in read:
                self._read_data(groups, *part)
        return raw

    def _read_data(self, groups: GroupList, piece: ElementTree.Element, first_point: int, cells: Cells) -> None:
        for holder in "CellData", "PointData":
            for array in piece.iterfind(f"{holder}/DataArray"):
                if array.get("type") not in _TYPES or _number(array, "NumberOfComponents") > 1:
                    continue
                name, values = array.get("Name", ""), self._array(array)
                if holder == "CellData":
                    add_cell_data(groups, name, values, cells)
                elif len(values) == _number(piece, "NumberOfPoints"):
                    add_point_data(groups, name, values, first_point)

    def _array(self, array: ElementTree.Element | None) -> np.ndarray:
        if array is None or (kind := _TYPES.get(array.get("type", ""))) is None:
            raise not_a("a VTU")
        text, form = (array.text or "").encode(), array.get("format", "ascii")
        if form == "ascii":
            return all_numbers(text)
        if form == "appended":
            start = _number(array, "offset")
            offsets = (_number(other, "offset") for other in self._root.iterfind(".//DataArray[@offset]"))
            end = min((offset for offset in offsets if offset > start), default=self._appended.rfind(b"</Appended"))
            text = self._appended[start : end if end > 0 else None]
        if not (form == "appended" and self._is_raw):
            text = b"".join(binascii.a2b_base64(run[0]) for run in _BASE64_RUN.finditer(text.strip()))
        content, dtype = self._unpack(Cursor(text, 0, self._order)), np.dtype(self._order + kind)
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)

    def _unpack(self, cursor: Cursor) -> bytes:
        size, byte = "u8" if self._root.get("header_type") == "UInt64" else "u4", np.dtype("u1")
        if not (compressor := self._root.get("compressor")):
            return cursor.records(self._reserve(cursor.integer(size)), byte).tobytes()
        if compressor not in _INFLATERS:
            raise MeshError(f"is compressed by {compressor[:40]!r}: save it with ZLib, LZMA or no compression")
        count, full, last = cursor.integers(3, size).tolist()
        blocks = []
        self._reserve(checked_count(count, "blocks") and (count - 1) * full + (last or full))
        for number, length in enumerate(cursor.integers(count, size).tolist(), start=1):
            expected = last if number == count and last else full
            if min(expected, full) <= 0 or last < 0:
                raise not_a("a VTU")
            inflater = _INFLATERS[compressor]()
            blocks.append(inflater.decompress(cursor.records(length, byte).tobytes(), expected + 1))
            if len(blocks[-1]) != expected or not inflater.eof:
                raise not_a("a VTU")
        return b"".join(blocks)

    def _reserve(self, length: int) -> int:
        if not 0 <= length <= self._room:
            raise MeshError(f"unpacks to over the limit of {MAX_BYTES // 10**6} MB: simplify it, or export it again")
        self._room -= length
        return length


def _number(element: ElementTree.Element, name: str) -> int:
    return integers([element.get(name, "0").encode()]).item()
