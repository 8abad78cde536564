"""Putting pydantic's findings into words, with a fix. All that is known of the schema is read from its models."""

import difflib
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from taichi_softbody.errors import InputError
from taichi_softbody.scene.io._source import Keys, Source, key_path

_BOUNDS = {
    "greater_than": ("gt", "above {:g}"),
    "greater_than_equal": ("ge", "at least {:g}"),
    "less_than": ("lt", "below {:g}"),
    "less_than_equal": ("le", "at most {:.10g}"),
}
_KINDS = {  # by the first word of pydantic's error type
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text (put it in quotes)",
    "path": "a file's path",
    "dict": "a section of `name: value` lines",
}


def diagnose(model: type[BaseModel], error: ValidationError, source: Source) -> InputError:
    return source.error(*find_fault(model, error, source.line))


def find_fault(model: type[BaseModel], error: ValidationError, order: Callable[[Keys], int] = len) -> tuple[Keys, str]:
    """The one fault to mend first. Unknown keys lead, because a misspelt key also shows up as a missing one."""
    fault = min(
        error.errors(include_url=False)[:100],
        key=lambda fault: (fault["type"] != "extra_forbidden", order(_follow(model, fault["loc"])[0])),
    )
    keys, holder, expected = _follow(model, fault["loc"])
    if fault["type"] == "extra_forbidden":
        return keys, _unknown_key(str(keys[-1]), holder, model)
    if fault["type"] == "missing" and isinstance(keys[-1], int):
        return keys[:-1], f"should be {_describe(holder)}, not {_show(fault['input'])}"
    if fault["type"].startswith("union_tag"):
        tag, message = _bad_tag(fault, expected)
        return (*keys, *tag), message
    return keys, _bad_value(fault, expected)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else the list of them."""
    choices = list(choices)
    nearest = _nearest(word, choices)
    return f"did you mean {nearest!r}?" if nearest else f"use one of {', '.join(choices)}"


def _nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(
        unicodedata.normalize("NFKC", word[:100]).casefold(), by_folded, n=1, cutoff=cutoff
    )
    return by_folded[matches[0]] if matches else None


def _unknown_key(key: str, holder: Any, root: type[BaseModel]) -> str:
    known = _fields(holder)
    homes = sorted(dict.fromkeys(_homes(key, root, ())), key=len)
    if homes and not _nearest(key, known, cutoff=0.8):
        places = " or ".join(f"under {key_path(home)}" if home else "at the top level" for home in homes[:3])
        return f"unknown key here: it belongs {places}"
    return f"unknown key: {suggest(key, known)}"


def _bad_tag(fault: Mapping[str, Any], expected: Any) -> tuple[Keys, str]:
    """For a section whose shape or kind is absent or unknown: the key at fault within it, and the message."""
    key, section = fault["ctx"]["discriminator"].strip("'"), fault["input"]
    tags = [str(tag) for member in _members(expected) for tag in _choices(_fields(member).get(key))]
    if not isinstance(section, dict):
        return (), f"should be {_describe(expected)}, not {_show(section)}"
    if key in section:
        return (key,), f"unknown {key} {_show(section[key])}: {suggest(str(section[key]), tags)}"
    for other, value in section.items():
        if value in tags or _nearest(other, [key], cutoff=0.8):
            return (other,), f"unknown key: did you mean {key!r}?"
    return (key,), f"is missing: add it, as one of {', '.join(tags)}"


def _bad_value(fault: Mapping[str, Any], expected: Any) -> str:
    kind, value = fault["type"], fault["input"]
    if kind == "missing":
        wanted = _describe(expected)
        return f"is missing: add it, as {wanted}" if wanted else "is missing: add it"
    if kind == "value_error":
        message = str(fault["ctx"]["error"])
        if isinstance(value, str) and message.startswith("should be a number"):
            return f"should be a number, not {_show(value)}: write it like 0.25 or 1e6, with no quotes, commas or unit"
        return message
    if kind == "literal_error" and (choices := _choices(expected)):
        return f"{_show(value)} is not a choice: {suggest(str(value), map(str, choices))}"
    if kind in _BOUNDS:
        name, wording = _BOUNDS[kind]
        return f"should be {wording.format(fault['ctx'][name])}, not {_show(value)}"
    if wanted := _KINDS.get(kind.split("_")[0]) or _describe(expected):
        return f"should be {wanted}, not {_show(value)}"
    return f"{fault['msg']}, not {_show(value)}"


def _show(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return "a section" if isinstance(value, dict) else reprlib.repr(value)


def _describe(annotation: Any) -> str:
    """What a file should have for this type, or "" if there are no short words for it."""
    members = _members(annotation)
    first, items = members[0], get_args(members[0])
    if choices := _choices(annotation):
        return f"one of {', '.join(map(str, choices))}"
    if fields := _fields(first):
        for key, field in fields.items():
            if len(members) > 1 and all(len(_choices(_fields(member).get(key))) == 1 for member in members):
                return f"a section such as {{{key}: {_choices(field)[0]}}}"
        required = [key for key, field in first.model_fields.items() if field.is_required()]
        return f"a section with {', '.join(required)}" if required else f"a section with any of {', '.join(fields)}"
    if get_origin(first) is tuple and ... not in items:
        return f"a list of {len(items)} {'numbers' if _members(items[0])[0] in (int, float) else 'values'}"
    if get_origin(first) in (tuple, list):
        return "a list, with `- ` before each entry"
    return {float: "a number", int: "a whole number", str: "text", bool: "true or false"}.get(first, "")


def _follow(model: type[BaseModel], location: Keys) -> tuple[Keys, Any, Any]:
    """The keys in the file, the type that holds the last of them, and that key's own type.

    Pydantic's locations also name the member taken at each union, which is no key of the file.
    """
    keys: Keys = ()
    holder: Any = None
    current: Any = model
    for step in location:
        members = _members(current)
        if len(members) > 1:
            current = next((member for member in members if _answers_to(member, step)), None)
            continue
        keys, holder, items = (*keys, step), members[0], get_args(members[0])
        if get_origin(holder) is dict:
            current = items[1]
        elif isinstance(step, int) and items:
            current = items[0] if ... in items or step >= len(items) else items[step]
        else:
            current = _fields(holder).get(str(step))
    return keys, holder, current


def _homes(key: str, annotation: Any, keys: Keys) -> Iterator[Keys]:
    """The sections, outside lists, that may have this key."""
    for member in _members(annotation):
        for name, field in _fields(member).items():
            if name == key:
                yield keys
            if name not in keys:  # a model may contain itself
                yield from _homes(key, field, (*keys, name))


def _members(annotation: Any) -> list[Any]:
    """The alternatives that a type allows, None aside."""
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for option in get_args(annotation) if option is not NoneType for member in _members(option)]
    return [annotation]


def _fields(annotation: Any) -> dict[str, Any]:
    return {name: field.annotation for name, field in getattr(annotation, "model_fields", {}).items()}


def _choices(annotation: Any) -> list[Any]:
    return [choice for member in _members(annotation) if get_origin(member) is Literal for choice in get_args(member)]


def _answers_to(member: Any, label: str | int) -> bool:
    return label == getattr(member, "__name__", None) or [label] in map(_choices, _fields(member).values())
