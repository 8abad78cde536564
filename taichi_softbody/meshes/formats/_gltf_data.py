"""The data of a glTF 2.0 file: its JSON, its buffers, and the arrays that its accessors describe."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from taichi_softbody.meshes.formats._text import companion, normalised, not_a, read_bytes
from taichi_softbody.meshes.mesh import CUT_OFF, MAX_BYTES, MAX_COUNT, MeshError, checked_count

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_MOST_NUMBERS = 100 * MAX_COUNT  # read in all: many accessors can share a few bytes
_MOST_CONTAINERS = 4 * MAX_COUNT  # in the JSON, where each takes 20 times its bytes once parsed
_MALFORMED = KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError


@contextmanager
def within(place: str) -> Iterator[None]:
    """Any value in the JSON may be missing or of the wrong type. This names the place of the one that is."""
    try:
        yield
    except _MALFORMED as error:
        fault = f"lacks or misuses {error!s:.40}" if isinstance(error, KeyError) else "is malformed"
        raise MeshError(f"{place} {fault}: export it again") from None


def natural(value: Any) -> int:
    if isinstance(value, bool) or value != int(value) or value < 0:
        raise ValueError(value)
    return int(value)


class Document:
    def __init__(self, data: bytes, folder: Path) -> None:
        text, self._binary = _chunks(data) if data.startswith(b"glTF") else (normalised(data), None)
        if text.count(b"[") + text.count(b"{") > _MOST_CONTAINERS:
            raise MeshError(f"has over {_MOST_CONTAINERS:,} JSON values, which is the limit: export the mesh alone")
        try:
            self.root = json.loads(text.rstrip(b"\0").decode(errors="replace"), strict=False)
        except json.JSONDecodeError as error:
            fault = f"its JSON is cut off or damaged at line {error.lineno}, column {error.colno}"
            raise MeshError(f"{fault}: copy or export it again") from None
        except (ValueError, RecursionError):
            raise not_a("a glTF") from None
        if not isinstance(self.root, dict) or "asset" not in self.root:
            raise not_a("a glTF")
        with within("asset"):
            if not (version := str(self.root["asset"]["version"])).startswith("2"):
                raise MeshError(f"is glTF {version[:10]!r}: export it as glTF 2.0")
        self._folder, self._numbers = folder, 0
        self._buffers: dict[int, bytes] = {}

    @contextmanager
    def entry(self, kind: str, index: Any) -> Iterator[Any]:
        """One of a top-level list, such as `nodes`. A fault in the index is that of whatever holds it."""
        found = self.root[kind][natural(index)]
        with within(f"{kind}[{index}]"):
            yield found

    def array(self, index: Any, kind: str) -> np.ndarray:
        """An accessor's values as floats, shape (count, width)."""
        with self.entry("accessors", index) as accessor:
            if accessor["type"] != kind:
                raise MeshError(f"accessors[{index}] should be of the type {kind}: export it again")
            count, width = natural(accessor["count"]), _WIDTHS[kind]
            checked_count(count // 3 if width == 1 else count, "triangles" if width == 1 else "vertices")
            self.spend(count * width)
            dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
            values = self._rows(accessor, count, width, dtype) if "bufferView" in accessor else np.zeros((count, width))
            if sparse := accessor.get("sparse"):
                if (changed := natural(sparse["count"])) > count:
                    raise ValueError(changed)
                places = sparse["indices"]
                rows = self._rows(places, changed, 1, np.dtype(_COMPONENTS[places["componentType"]]))
                values[indices(rows[:, 0], count)] = self._rows(sparse["values"], changed, width, dtype)
            return np.maximum(values / np.iinfo(dtype).max, -1) if accessor.get("normalized") else values

    def spend(self, numbers: int) -> None:
        self._numbers += max(numbers, 300)  # a small array costs about as much
        if self._numbers > _MOST_NUMBERS:
            raise MeshError(f"unpacks to over {_MOST_NUMBERS:,} numbers, which is the limit: simplify it")

    def _rows(self, holder: Any, count: int, width: int, dtype: np.dtype) -> np.ndarray:
        start, size = natural(holder.get("byteOffset", 0)), width * dtype.itemsize
        with self.entry("bufferViews", number := holder["bufferView"]) as view:
            first, length = natural(view.get("byteOffset", 0)), natural(view["byteLength"])
            buffer, stride = self._buffer(natural(view["buffer"])), natural(view.get("byteStride") or size)
            if first + length > len(buffer):
                raise MeshError(f"bufferViews[{number}] ends after its buffer, which {CUT_OFF}")
        if stride < size or start + (count - 1) * stride + size > length:
            raise MeshError(f"bufferViews[{number}] is too small for the {count:,} values in it: export it again")
        return np.ndarray((count, width), dtype, buffer, first + start, (stride, dtype.itemsize)).astype(float)

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            with self.entry("buffers", index) as buffer:
                if "uri" not in buffer and index == 0 and self._binary is not None:
                    self._buffers[index] = self._binary
                elif (uri := buffer["uri"]).startswith("data:"):
                    self._buffers[index] = base64.b64decode(unquote(uri.split(";base64,")[1]))
                else:
                    self._buffers[index] = self._beside(uri)
            if sum(map(len, self._buffers.values())) > MAX_BYTES:
                raise MeshError(f"its buffers are over the limit of {MAX_BYTES // 10**6} MB: simplify it")
        return self._buffers[index]

    def _beside(self, uri: str) -> bytes:
        path = companion(self._folder, unquote(uri))
        try:
            return read_bytes(path)
        except MeshError as error:
            raise MeshError(f"its buffer {uri[:200]!r} {error}, or export one .glb file") from None


def indices(values: np.ndarray, count: int) -> np.ndarray:
    """Checked to be places among `count` things."""
    if not ((values >= 0) & (values < count) & (values == np.rint(values))).all():
        raise IndexError(count)
    return values.astype(np.int64)


def _chunks(data: bytes) -> tuple[bytes, bytes | None]:
    """A GLB's JSON, and its binary buffer if it has one."""
    if len(data) < 20:
        raise MeshError(CUT_OFF)
    version, length, size, kind = struct.unpack_from("<3I4s", data, 4)
    if version != 2:
        raise MeshError(f"is a GLB of version {version}: export it as glTF 2.0")
    if kind != b"JSON":
        raise not_a("a GLB")
    if max(length, end := 20 + size) > len(data):
        raise MeshError(CUT_OFF)
    if data[end + 4 : end + 8] != b"BIN\0":
        return data[20:end], None
    return data[20:end], data[end + 8 : end + 8 + int.from_bytes(data[end : end + 4], "little")]
