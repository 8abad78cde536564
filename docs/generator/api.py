"""The Python API: each public name once, under the first module that offers it. mkdocstrings fills in the rest."""

import importlib
import inspect

import taichi_softbody
from generator import joined, keys

INTRODUCTION = """# Python API

These names are the public API. Any other may change between releases. Units are SI, y is up, and every array has the
environment index first."""


def page() -> str:
    sections, shown, parts = keys.scene_sections(), set(), [INTRODUCTION]
    for name in taichi_softbody._PUBLIC_MODULES:
        module = importlib.import_module(name)
        entries, links = [], []
        for member in module.__all__:
            value = getattr(module, member)
            if inspect.isclass(value) and value in sections:
                links.append(f"[`{member}`](scene_keys.md#{keys.anchor(value)})")
            elif id(value) not in shown:
                shown.add(id(value))
                entries.append(f"::: {name}.{member}")
        if entries:
            note = f"Sections of a scene, whose arguments are their keys: {', '.join(links)}." if links else ""
            parts += [f"## `{name}`", inspect.getdoc(module) or "", note, *entries]
    return joined(*parts)
