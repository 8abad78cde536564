"""Pages made of the modules' docstrings: the force laws, and a map of all the source."""

import ast
import re
from pathlib import Path

from generator import ROOT, joined

LAWS = """# Force laws

Each law as the file that implements it describes it. [Physics](../physics.md) gives the overview. `F` is an element's
deformation gradient, `J` its determinant, `mu` and `lambda` are Lamé's constants, and a prime marks a transpose."""
MODULES = """# Source files

What each file does, from its docstring. [Extend the code](../architecture.md) gives the overview, and
[Force laws](laws.md) has the files of `physics/` and `actuation/`."""
LAW_FOLDERS = ROOT / "taichi_softbody/physics", ROOT / "taichi_softbody/actuation"
_CODE = re.compile(r"(^    .*$|`[^`]*`)", re.MULTILINE)


def docstring(path: Path) -> str:
    """As Markdown, in which a formula's stars and brackets would otherwise be markup."""
    parts = _CODE.split(ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or "")
    parts[::2] = [re.sub(r"([*_\[])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def laws_page() -> str:
    paths = [path for folder in LAW_FOLDERS for path in _modules(folder)]
    headings = (f"## `{path.parent.name}/{path.name}` {{#{path.stem.strip('_')}}}" for path in paths)
    return joined(LAWS, *(f"{heading}\n\n{docstring(path)}" for heading, path in zip(headings, paths, strict=True)))


def modules_page() -> str:
    parts = [MODULES]
    for top in "taichi_softbody", "envs", "agents":
        for folder in sorted({path.parent for path in (ROOT / top).rglob("__init__.py")} - set(LAW_FOLDERS)):
            name = folder.relative_to(ROOT).as_posix().removeprefix("taichi_softbody/")
            parts += [f"## `{name}/` {{#{name.replace('/', '-')}}}", docstring(folder / "__init__.py")]
            parts += [f"**`{path.name}`** {docstring(path)}" for path in _modules(folder)]
    return joined(*parts)


def _modules(folder: Path) -> list[Path]:
    return sorted(set(folder.glob("*.py")) - {folder / "__init__.py"}, key=lambda path: path.stem.strip("_"))
