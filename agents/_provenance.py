"""Describing what made a policy in text that is the same on every machine, and comparing such descriptions."""

import hashlib
import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

LONGEST_LIST = 200  # characters of JSON; a longer table of numbers is stored as its digest
PRESENTATION = ("description", "controller", "training", "camera")  # the keys of a scene that its task does not read


def portable_command(words: Sequence[str]) -> str:
    """A command line with each absolute path made relative to the working directory, or else cut to its name."""
    portable = []
    for word in words:
        option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        path = Path(value)
        if path.is_absolute():
            value = path.relative_to(Path.cwd()).as_posix() if path.is_relative_to(Path.cwd()) else path.name
        portable.append(option + equals + value)
    return shlex.join(portable)


def scene_summary(scene: Mapping[str, Any]) -> dict[str, Any]:
    """What training depends on in a scene's JSON dump. Files and long tables stand as digests of their contents."""
    return {key: _summary(value) for key, value in scene.items() if key not in PRESENTATION}


def _summary(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _summary(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_summary(item) for item in value]
        text = json.dumps(items)
        is_long_table = len(text) > LONGEST_LIST and not isinstance(items[0], dict)
        return f"{len(items)} entries, {_digest(text.encode())}" if is_long_table else items
    if isinstance(value, str) and (path := Path(value)).is_absolute():
        return f"{path.name}, {_digest(path.read_bytes())}" if path.is_file() else path.name
    return value


def _digest(data: bytes) -> str:
    return "sha256 " + hashlib.sha256(data).hexdigest()[:12]


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    """The first few places where two JSON-able mappings differ, in words. Empty if they are equal."""
    old, new = (_leaves(json.loads(json.dumps(mapping))) for mapping in (stored, given))
    found = [
        f"{key} was {_show(old.get(key))} and is now {_show(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    return "; ".join(found[:4]) + (f"; and {len(found) - 4} more" if len(found) > 4 else "")


def _leaves(value: Any, place: str = "") -> dict[str, Any]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if value == {} and place.rpartition(".")[0].endswith(".energies"):  # its name is all that a scene says of it
        value = "{}"
    if not isinstance(value, dict):
        return {place.removeprefix("."): value}
    return {name: leaf for key, item in value.items() for name, leaf in _leaves(item, f"{place}.{key}").items()}


def _show(value: Any) -> str:
    text = "unset" if value is None else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
