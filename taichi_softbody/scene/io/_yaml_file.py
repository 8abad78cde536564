"""Reading YAML within stated limits, keeping the line of every value.

PyYAML only parses. Its own loaders follow YAML 1.1, in which `1e6` is text and `no` is false, so the values are built
here by the 1.2 core schema. Keys are always text.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from taichi_softbody.errors import InputError
from taichi_softbody.scene.io._source import Keys, Place, Source, located_error
from taichi_softbody.scene.io._text_file import MAX_BYTES as MAX_BYTES
from taichi_softbody.scene.io._text_file import line_of, read_text

MAX_DEPTH = 32
MAX_VALUES = 300_000  # with aliases expanded; a mesh of 40,000 tets fits
MAX_KEYS = 30_000  # likewise, with one more for each section; checking one costs far more than a number does
_CHARACTERS_PER_VALUE = 64  # long text counts as several values

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float", "seq", "map")}
_TEXT_TAGS = {"!", "tag:yaml.org,2002:str"}
_WORDS = {
    spelling: value
    for word, value in {"null": None, "~": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
}
# Python refuses very long integers, so those are read as floats.
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_PREFIXED_INTEGER = re.compile(r"0o[0-7]{1,30}|0x[0-9a-fA-F]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_ESCAPED_TAG = re.compile(r"%[c-fC-F][0-9a-fA-F]%")


def read_yaml(path: Path) -> tuple[Any, Source]:
    """The file's one document, or None if it has none. Every failure is an InputError."""
    text = read_text(path)
    try:
        value, place = _Builder(path, yaml.parse(text, Loader=_PARSER)).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except UnicodeDecodeError:  # libyaml passes on whatever bytes a tag's escapes spell
        found = _ESCAPED_TAG.search(text)
        line = line_of(text, found) if found else 1
        raise located_error(path, line, (), "a tag is not supported: remove it and write plain values") from None
    return value, Source(path, place)


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    opened = min(error.context_mark.line + 1, len(lines)) if error.context_mark else line
    context = error.context or ""
    if lines[line - 1].startswith("```"):
        fix = "remove the lines of backticks, which are Markdown's"
    elif "simple key" in context:
        line, fix = opened, "write `key: value`, with a space after the colon"
    elif "quoted" in context and "escape" in (error.problem or ""):
        fix = "put text that has a backslash in single quotes"
    elif "quoted" in context:
        line, fix = opened, "close the quotes"
    elif "flow" in context:
        fix = f"check the commas, and close the bracket opened on line {opened}"
    elif "\t" in lines[line - 1]:
        fix = "indent with spaces, not tabs"
    else:
        fix = "line up the keys of each section, put a space after each colon, and quote text that has punctuation"
    return located_error(path, line, (), f"not valid YAML ({error.problem}): {fix}")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.tag in _TEXT_TAGS or (event.style and event.tag is None):
        return text
    if text.startswith("\u2212") and _FLOAT.fullmatch(text[1:]):  # the minus sign of typeset text
        text = "-" + text[1:]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _PREFIXED_INTEGER.fullmatch(text):
        return int(text, 0)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text, text)


class _Builder:
    """Turns the parser's events into values. An alias shares its anchor's value, and counts as a copy of it."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Any, Place, int, int, int]] = {}  # value, place, values, keys, levels
        self._count = self._keys = 0
        self._deepest = 0  # within the value being built

    def document(self) -> tuple[Any, Place]:
        found: tuple[Any, Place] | None = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                self._charge(event, (), 0, 1, 0)
            if isinstance(event, yaml.NodeEvent) and not _is_blank(event):
                if found is not None:
                    raise self._error(event, (), "a second document starts here: remove the `---` above it")
                found = self._value(event, ())
        return found or (None, Place(1, {}))

    def _value(self, event: Any, keys: Keys) -> tuple[Any, Place]:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, keys, f"*{event.anchor} is not defined yet: put &{event.anchor} on a value above"
                )
            value, place, count, named, levels = self._anchors[event.anchor]
            self._charge(event, keys, count, named, levels)
            return value, place
        if event.tag is not None and event.tag not in _CORE_TAGS | _TEXT_TAGS:
            raise self._error(event, keys, f"the tag {event.tag} is not supported: remove it and write plain values")
        count_before, keys_before, deepest_before, self._deepest = self._count, self._keys, self._deepest, 0
        self._charge(event, keys, 1 + _length(event), isinstance(event, yaml.MappingStartEvent), 0)
        place = Place(_line(event), {})
        if isinstance(event, yaml.ScalarEvent):
            # Read as null, a bare `water:` would quietly mean no water.
            if _is_blank(event):
                unspaced = ":" in str(keys[-1])
                fix = (
                    "put a space after the colon" if unspaced else "give one, remove the key, or write {} for defaults"
                )
                raise self._error(event, keys, f"has no value: {fix}")
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(keys, place, bracketed=bool(event.flow_style))
        else:
            value = self._mapping(keys, place)
        if event.anchor is not None:
            size = self._count - count_before, self._keys - keys_before, self._deepest - len(keys)
            self._anchors[event.anchor] = value, place, *size
        self._deepest = max(self._deepest, deepest_before)
        return value, place

    def _sequence(self, keys: Keys, place: Place, *, bracketed: bool) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            item, inner = self._value(event, (*keys, len(items)))
            if not bracketed or inner.inside or inner.line != place.line:  # saves an entry for every number of a mesh
                place.inside[len(items)] = inner
            items.append(item)
        return items

    def _mapping(self, keys: Keys, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, keys, "a key should be a plain name: write `key: value`")
            key = event.value
            self._charge(event, keys, _length(event), 1, 0)
            if key in entries:
                raise self._error(event, (*keys, key), f"is already given on line {place.inside[key].line}: keep one")
            entries[key], inner = self._value(next(self._events), (*keys, key))
            place.inside[key] = Place(_line(event), inner.inside)
        if "<<" in entries:
            self._merge(entries, keys, place)
        return entries

    def _merge(self, entries: dict[str, Any], keys: Keys, place: Place) -> None:
        """`<<: *name` supplies the keys that the section does not give itself."""
        merged, where = entries.pop("<<"), place.inside.pop("<<")
        for index, section in enumerate(merged if isinstance(merged, list) else [merged]):
            if not isinstance(section, dict):
                raise located_error(self._path, where.line, keys, "`<<` merges sections: write `<<: *name`")
            for key, value in section.items():
                entries.setdefault(key, value)
                place.inside.setdefault(key, where.inside.get(index, where).inside.get(key, where))

    def _charge(self, event: Any, keys: Keys, count: int, named: int, levels: int) -> None:
        self._count += count
        self._keys += named
        self._deepest = max(self._deepest, len(keys) + levels)
        if self._deepest > MAX_DEPTH:
            raise self._error(
                event, keys[:3], f"is nested over {MAX_DEPTH} levels deep: check brackets and indentation"
            )
        if self._count > MAX_VALUES or self._keys > MAX_KEYS:
            limit = f"{MAX_VALUES:,} values" if self._count > MAX_VALUES else f"{MAX_KEYS:,} keys"
            fix = "move meshes to files of their own, or build a scene this large in Python"
            raise self._error(event, keys, f"the file has over {limit}, aliases expanded: {fix}")

    def _error(self, event: Any, keys: Keys, message: str) -> InputError:
        return located_error(self._path, _line(event), keys, message)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _length(event: yaml.Event) -> int:
    return len(event.value) // _CHARACTERS_PER_VALUE if isinstance(event, yaml.ScalarEvent) else 0


def _is_blank(event: yaml.Event) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.value and not event.style
