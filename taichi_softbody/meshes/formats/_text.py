"""The bytes of a mesh file: encodings, lines, and numbers however they are spelt."""

import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from taichi_softbody.meshes.mesh import CUT_OFF, MAX_BYTES, MeshError

MAX_LINES = 8_000_000
_CHUNK = 1_000_000  # bytes split into words at once, which is also the longest line of a format that goes by lines
_SPACE = re.compile(rb"\s|\Z")
_COMMENT = re.compile(rb"#[^\n]*")
_THOUSANDS = re.compile(rb"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+")
_ELSEWHERE = re.compile(r"[/\\]|[A-Za-z][-+.A-Za-z0-9]*:")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_TYPED = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u2212": "-", "\ufeff": "", "\x1a": ""}


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise MeshError("is a folder: name a mesh file")
        size = path.stat().st_size
        if not path.is_file():  # a pipe or a device may never end
            raise MeshError("is not an ordinary file: name a mesh file")
        if size > MAX_BYTES:
            raise MeshError(f"is over the limit of {MAX_BYTES // 10**6} MB: simplify it, or save it in binary")
        data = path.read_bytes()
    except OSError as error:
        raise MeshError(f"cannot be read ({error.strerror}): check the path and its permissions") from None
    if not data or data.isspace():
        raise MeshError("is empty: copy or export it again")
    return data


def companion(folder: Path, name: str) -> Path:
    """A file that a mesh file names. A URL or a network share is never opened."""
    if _ELSEWHERE.match(name) or not name.isprintable():
        fix = "put that file beside this one, and name it by a relative path"
        raise MeshError(f"takes data from {name[:200]!r}, and only relative paths are followed: {fix}")
    return folder / name.replace("\\", "/")


def normalised(data: bytes) -> bytes:
    """Text in any encoding, with ASCII's bytes and plain line ends. A file with binary parts stays as it is."""
    encoding = json.detect_encoding(data)
    if encoding.startswith(("utf-16", "utf-32")):
        data = data.decode(encoding, errors="replace").encode()
    if b"\0" not in data:
        for typed, plain in _TYPED.items():
            data = data.replace(typed.encode(), plain.encode())
    return data


def plain_text(data: bytes, kind: str) -> bytes:
    text = normalised(data)
    if b"\0" in text:
        raise not_a(kind)
    if text.count(b"\n") > MAX_LINES:
        raise MeshError(f"has over {MAX_LINES:,} lines, which is the limit: simplify it")
    return text


def not_a(kind: str) -> MeshError:
    return MeshError(f"is not {kind} file, or is damaged: check its extension, or export it again")


def uncommented(text: bytes) -> bytes:
    return _COMMENT.sub(b"", text)


def lines(text: bytes) -> Iterator[bytes]:
    """Those that are not blank, stripped."""
    for line in io.BytesIO(text):
        if len(line) > _CHUNK:
            raise MeshError(f"has a line of over {_CHUNK:,} characters: check that it is a mesh file")
        if line := line.strip():
            yield line


def shown(word: bytes) -> str:
    return repr(word[:40].decode(errors="replace"))


def floats(words: Sequence[bytes]) -> np.ndarray:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        commas = [word for word in words if b"," in word]
        decimal = not any(b"." in word for word in words) and not all(map(_THOUSANDS.fullmatch, commas))
        return np.array([_unusual_float(word, decimal_comma=decimal) for word in words])


def _unusual_float(word: bytes, *, decimal_comma: bool) -> float:
    try:
        return float((word.replace(b",", b".") if decimal_comma else word).translate(_FORTRAN))
    except ValueError:
        raise MeshError(f"{shown(word)} is not a number: write it like 0.25 or 1e-3", word) from None


def whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f" and len(bad := values[~(np.abs(values) < 2**53) | (values != np.rint(values))]):
        raise MeshError(f"has {bad[0]:g} where an index or a count should be: export it again")
    return values.astype(np.int64)


def integers(words: Sequence[bytes]) -> np.ndarray:
    return whole(floats(words))


def all_numbers(text: bytes) -> np.ndarray:
    parts, at = [np.zeros(0)], 0
    while at < len(text):
        end = _word_end(text, at + _CHUNK)
        parts.append(floats(text[at:end].split()))
        at = end
    return np.concatenate(parts)


def table(rows: Iterable[bytes], count: int, columns: int) -> np.ndarray:
    """The first `columns` numbers on each of the next `count` rows."""
    parts, rows = [np.zeros(0)], islice(rows, count)
    while batch := list(islice(rows, 50_000)):
        words = []
        for row in batch:
            if len(found := row.split(None, columns)[:columns]) < columns:
                raise MeshError(f"{shown(row)} should have {columns} numbers: the file is cut off or damaged", row)
            words += found
        parts.append(floats(words))
    values = np.concatenate(parts).reshape(-1, columns)
    if len(values) < count:
        raise MeshError(CUT_OFF)
    return values


def _word_end(text: bytes, at: int) -> int:
    found = _SPACE.search(text, min(at, len(text)))
    return found.start() if found else len(text)


class Cursor:
    """Reads on through a file whose numbers are text, or binary in the given byte order. It never passes the end."""

    def __init__(self, data: bytes, at: int = 0, order: str | None = None) -> None:
        self.data, self.at, self.order = data, at, order

    def line(self) -> bytes:
        end = self.data.find(b"\n", self.at)
        if end < 0:
            raise MeshError(CUT_OFF)
        line, self.at = self.data[self.at : min(end, self.at + _CHUNK)], end + 1
        return line.strip()

    def find(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        """Move past the next match, if there is one."""
        if found := pattern.search(self.data, self.at):
            self.at = found.end()
        return found

    def records(self, count: int, dtype: np.dtype) -> np.ndarray:
        """Binary ones."""
        if not 0 <= count * dtype.itemsize <= len(self.data) - self.at:
            raise MeshError(CUT_OFF)
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values

    def floats(self, count: int, kind: str = "f8") -> np.ndarray:
        return self._numbers(count, kind).astype(float)

    def integers(self, count: int, kind: str = "i4") -> np.ndarray:
        return whole(self._numbers(count, kind))

    def integer(self, kind: str = "i4") -> int:
        return int(self.integers(1, kind)[0])

    def _numbers(self, count: int, kind: str) -> np.ndarray:
        if self.order:
            return self.records(count, np.dtype(self.order + kind))
        parts = [np.zeros(0)]
        while count:
            if not 0 < count <= len(self.data) - self.at:
                raise MeshError(CUT_OFF)
            end = _word_end(self.data, self.at + min(32 * count, _CHUNK))
            words = self.data[self.at : end].split(None, count)
            self.at = end - (len(words.pop()) if len(words) > count else 0)
            parts.append(floats(words))
            count -= len(words)
        return np.concatenate(parts)
