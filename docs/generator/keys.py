"""Tables of the scene's keys and of the learners' settings, from the pydantic models that check them.

Names, types, ranges and defaults come from the models. A key's meaning is its field's description, or else its entry in
meanings.yaml, or else the comment on its line. So a new key or section appears without any change here.
"""

import ast
import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from generator import as_yaml, joined, source, table
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._ppo.settings import PRESETS, PpoSettings
from taichi_softbody.agents.learners._search.genetic import GeneticSettings
from taichi_softbody.agents.learners._search.policy_search import PolicySearchSettings
from taichi_softbody.agents.learners._shac.settings import ShacSettings
from taichi_softbody.scene import Scene

Section = type[BaseModel]

ABOUT = "_"  # in meanings.yaml, the entry that introduces a section
MEANINGS: dict[str, dict[str, str]] = yaml.safe_load(Path(__file__).with_name("meanings.yaml").read_text("utf-8"))
LEARNERS: dict[str, Section] = {
    "PPO": PpoSettings,
    "SHAC": ShacSettings,
    "Genetic algorithm": GeneticSettings,
    "Policy search": PolicySearchSettings,
    "Gait search": GaitSettings,
}
SCENE_KEYS = """# Scene keys

Every key of a scene file. Units are SI, y is up and angles are in degrees. BL stands for body lengths.
[Write a scene](../scenes.md) has examples, and [Physics](../physics.md) has the equations."""
SETTINGS = """# Learner settings

Change these with `train --set KEY=VALUE`, or under a scene's `training.settings`.
[Train and evaluate](../training.md) says which learner suits which task."""

_CHOOSERS = "shape", "kind"  # the keys that choose between sections
_HELD = "mesh"  # the key under which a scene keeps a file that it has read
_LOWER = {"gt": ">", "exclusiveMinimum": ">", "ge": "≥", "minimum": "≥"}
_UPPER = {"lt": "<", "exclusiveMaximum": "<", "le": "≤", "maximum": "≤"}
_TYPES = {"boolean": "true or false", "object": "mapping"}


def anchor(section: Section) -> str:
    return section.__name__.lower()


@cache
def scene_sections() -> dict[Section, str]:
    """Every section that a scene can hold, with the path of the first key that takes it."""
    found: dict[Section, str] = {}

    def visit(section: Section, path: str) -> None:
        found[section] = path
        for key, field in _fields(section).items():
            for inner in _sections_in(field.annotation):
                if inner not in found:
                    visit(inner, f"{path}.{key}".lstrip("."))

    visit(Scene, "")
    return found


def scene_page() -> str:
    parts = [SCENE_KEYS]
    for section, path in scene_sections().items():
        choice = _choice(section)
        title = " with ".join(f"`{part}`" for part in (path, choice) if part) or "Top level"
        if choice and not path.startswith("controller"):  # whose goals would be mistaken for tasks
            title = f"{path.rpartition('.')[2].removesuffix('s').capitalize()} `{choice}`"
        level = "###" if choice or "." in path else "##"
        is_first = choice and "." not in path and f"## `{path}`" not in parts
        parts += [f"## `{path}`"] if is_first else []
        parts += [f"{level} {title} {{#{anchor(section)}}}", _about(section), key_table(section, {})]
    return joined(*parts)


def settings_page() -> str:
    parts, presets = [SETTINGS], {name: preset for name, preset in PRESETS.items() if name != "default"}
    for title, section in LEARNERS.items():
        parts += [f"## {title}", _about(section), key_table(section, presets if section is PpoSettings else {})]
    return joined(*parts)


def meaning(section: Section, key: str) -> str:
    if description := section.model_fields[key].description:
        return description
    owners = [owner for owner in section.__mro__ if issubclass(owner, BaseModel) and key in owner.model_fields]
    written = (MEANINGS.get(owner.__name__, {}).get(key) for owner in owners)
    comments = (_comments(owner).get(key) for owner in owners)
    return next(filter(None, written), None) or next(filter(None, comments), "")


def _about(section: Section) -> str:
    """A shipped creature is described by its file."""
    if ".creatures." in section.__module__:
        return source.docstring(Path(inspect.getfile(section)))
    return MEANINGS.get(section.__name__, {}).get(ABOUT) or inspect.cleandoc(section.__doc__ or "")


def key_table(section: Section, presets: Mapping[str, BaseModel]) -> str:
    schemas, rows = section.model_json_schema()["properties"], []
    for key, field in _fields(section).items():
        changes = (getattr(preset, key) for preset in presets.values())
        changed = ("" if value == field.default else f"`{as_yaml(value)}`" for value in changes)
        rows.append((f"`{key}`", _takes(field, schemas[key]), _default(field), *changed, meaning(section, key)))
    return table(("Key", "Takes", "Default", *(f"`{name}`" for name in presets), "Meaning"), rows)


def _fields(section: Section) -> dict[str, FieldInfo]:
    return {key: field for key, field in section.model_fields.items() if key not in (*_CHOOSERS, _HELD)}


def _choice(section: Section) -> str:
    fields = section.model_fields
    return next((f"{key}: {fields[key].default}" for key in _CHOOSERS if key in fields), "")


def _sections_in(annotation: Any) -> Iterator[Section]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _sections_in(argument)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    text = as_yaml(field.get_default(call_default_factory=True))
    return "" if text in ("none", "{}", "[]", "") else f"`{text}`"


def _takes(field: FieldInfo, schema: dict[str, Any]) -> str:
    if not (inner := list(dict.fromkeys(_sections_in(field.annotation)))):
        return _described(schema)
    links = ", ".join(f"[{_choice(each).partition(' ')[2] or 'section'}](#{anchor(each)})" for each in inner)
    return {"array": "list: ", "object": "by name: "}.get(schema.get("type"), "") + links


def _described(schema: dict[str, Any]) -> str:
    """A JSON Schema in a few words, such as `3 numbers > 0`."""
    if options := schema.get("anyOf"):
        return " or ".join(_described(option) for option in options if option.get("type") != "null")
    if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(f"`{choice}`" for choice in choices)
    kind = schema["type"]
    if kind == "array":
        items = schema.get("prefixItems") or [schema["items"]]
        count = schema["minItems"] if schema.get("minItems", -1) == schema.get("maxItems") else "list of"
        item = _described(items[-1])
        if items[-1].get("type") == "array":
            return f"{count} rows of {item}"
        first, space, rest = item.partition(" ")
        return f"{count} {first}{'s' * first.isalpha()}{space}{rest}"
    if isinstance(kind, list):
        return " or ".join(
            _described(schema | {"type": one, "items": {"type": "number"}}) for one in kind if one != "null"
        )
    lower, upper = ([(schema[key], sign) for key, sign in side.items() if key in schema] for side in (_LOWER, _UPPER))
    bounds = ", ".join(f"{sign}&nbsp;{limit:g}" for limit, sign in sorted(lower)[-1:] + sorted(upper)[:1])
    return f"{_TYPES.get(kind, kind)} {bounds}".strip()


@cache
def _comments(section: Section) -> dict[str, str]:
    """The comment at the end of each field's line, as a sentence."""
    text = inspect.getsource(section)
    lines, found = text.encode().splitlines(), {}
    for node in ast.parse(text).body[0].body:
        if isinstance(node, ast.AnnAssign):
            comment = lines[node.end_lineno - 1][node.end_col_offset :].decode().strip("# ")
            found[node.target.id] = comment and f"{comment[0].upper()}{comment[1:]}."
    return found
