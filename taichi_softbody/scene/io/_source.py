"""Where each value of a scene was written."""

import re
import reprlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from taichi_softbody.errors import InputError

Keys = tuple[str | int, ...]

_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_ENDLESS_WORD = re.compile(r"\S{400,}")


class Place(NamedTuple):
    """The line of a value, and the places of the values inside it."""

    line: int
    inside: dict[str | int, "Place"]


@dataclass(frozen=True)
class Source:
    path: Path
    root: Place = field(repr=False)

    def line(self, keys: Keys) -> int:
        """For a value left to its default, the line of the nearest section that the file does have."""
        place = self.root
        for key in keys:
            if key not in place.inside:
                break
            place = place.inside[key]
        return place.line

    def error(self, keys: Keys, message: str) -> InputError:
        return located_error(self.path, self.line(keys), keys, message)


def located_error(path: Path, line: int, keys: Keys, message: str) -> InputError:
    return InputError(f"{path}, line {line}: {keyed(keys, _one_short_line(message))}")


def _one_short_line(message: str) -> str:
    """It may quote the file, where "C:\\new" in double quotes holds a line break."""
    message = _UNSEEN.sub(lambda found: repr(found[0])[1:-1], message)
    return _ENDLESS_WORD.sub(lambda found: f"{found[0][:200]}...{found[0][-80:]}", message)


def keyed(keys: Keys, message: str) -> str:
    return f"{key_path(keys)}: {message}" if keys else message


def key_path(keys: Keys) -> str:
    """As in `obstacles[0].position`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{_brief(key)}" for key in keys).removeprefix(".")


def _brief(key: str) -> str:
    return key if len(key) <= 80 and key.isprintable() else reprlib.repr(key)
