"""Describing a package's names and signatures as lines of text, and finding what such a description has lost.

`python tests/signatures.py` writes tests/api/public.txt again, for when the public API has gained something.
"""

import importlib
import inspect
import re
from pathlib import Path

FOLDER = Path(__file__).with_name("api")
MARKS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def parameters(function):
    """As in `a, b=, *, c=`. Empty for a value, and for what has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    words = []
    for each in found:
        if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(MARKS.get(each.kind, "") + each.name + "=" * (each.default is not each.empty))
    return f"({', '.join(words)})"


def is_ours(value):
    return getattr(value, "__module__", "").startswith("taichi_softbody")


def describe(module, name):
    """A line for the name, and for a class of ours, one for each of its public members."""
    value = getattr(module, name)
    yield f"{module.__name__}:{name}{parameters(value) if is_ours(value) else ''}"
    if inspect.isclass(value) and is_ours(value):
        members = {key for base in value.__mro__ if is_ours(base) for key in vars(base) if not key.startswith("_")}
        for key in sorted(members - {"model_config", "model_post_init"}):
            member = getattr(value, key)
            yield f"{module.__name__}:{name}.{key}{parameters(member) if inspect.isroutine(member) else ''}"


def loss(line):
    """Why a program written against this line would now fail, or None."""
    place, _, arguments = line.partition("(")
    module, _, path = place.partition(":")
    try:
        value = importlib.import_module(module)
        for name in filter(None, path.split(".")):
            value = getattr(value, name)
    except (ImportError, AttributeError) as error:
        return f"{line}: {error}"
    if not arguments:
        return None
    was, now = (text.strip("()").split(", ") if text.strip("()") else [] for text in (arguments, parameters(value)))
    return None if accepts(now, was) else f"{line}: is now {parameters(value)}"


def accepts(now, was):
    """Whether every call that fitted `was` fits `now`."""

    def positional(words):
        return [word.rstrip("=") for word in words[: next((i for i, w in enumerate(words) if w[0] == "*"), None)]]

    def kept(word):
        if word.startswith("*"):
            return word == "*" or any(other != "*" and other.count("*") == word.count("*") for other in now)
        return word in now or f"{word}=" in now

    required = {word for word in now if word[0] != "*" and not word.endswith("=")}
    return positional(now)[: len(positional(was))] == positional(was) and all(map(kept, was)) and required <= set(was)


def public_modules():
    from taichi_softbody import _PUBLIC_MODULES

    return [importlib.import_module(name) for name in _PUBLIC_MODULES]


def public_lines():
    lines = [line for module in public_modules() for name in sorted(module.__all__) for line in describe(module, name)]
    # Of a shipped task, only the constructor and Task's own methods are public.
    return [line for line in lines if not re.match(r"taichi_softbody\.envs\.tasks:\w+\.", line)]


if __name__ == "__main__":
    (FOLDER / "public.txt").write_text("\n".join(public_lines()) + "\n")
