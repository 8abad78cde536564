"""The text of a scene file, however an editor saved it."""

import json
import logging
import re
from pathlib import Path

from taichi_softbody.errors import InputError
from taichi_softbody.scene.io._source import located_error

MAX_BYTES = 8_000_000

_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
# Text copied from a web page has no-break spaces. Those between two words are left alone.
_NO_BREAK_SPACES = re.compile(r"(?<![^\s:,\[{-])\xa0++|(?<!\xa0)\xa0++(?![^\s:,\]}#])")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}

_log = logging.getLogger(__name__)


def read_text(path: Path, most_bytes: int | None = None) -> str:
    most_bytes = most_bytes or MAX_BYTES
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}): check the path and its permissions") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: is over the limit of {most_bytes // 10**6} MB: build a scene this large in Python")
    encoding = json.detect_encoding(data)  # YAML marks its encodings as JSON does
    try:
        text = data.decode(encoding, errors="surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path}: is cut off or is not {encoding.upper()} text: save it again as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")  # DOS ends a file with that
    if found := _CONTROL_CHARACTER.search(text):
        message = f"has the control character {found[0]!r}: remove it, or check that this is a YAML text file"
        raise located_error(path, line_of(text, found), (), message)
    if found := _NOT_UTF8.search(text):
        message = "%s, line %d: is not UTF-8, so it is read as Windows-1252: if that is wrong, save it as UTF-8"
        _log.warning(message, path, line_of(text, found))
        text = text.translate(_WINDOWS)
    return _NO_BREAK_SPACES.sub(lambda run: " " * len(run[0]), text) if "\xa0" in text else text


def line_of(text: str, found: re.Match[str]) -> int:
    return text.count("\n", 0, found.start()) + 1
