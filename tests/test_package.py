"""The package's layers, and what importing it does."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "files", "backend", "command", "extras", "registration"},
    {"geometry"},
    {"meshes"},
    {"scene", "scenes"},
    {"physics"},
    {"model"},
    {"solver", "render", "nerves", "motors"},
    {"simulation"},
    {"envs", "designer"},
    {"agents"},
    {"view", "train", "evaluate", "design", "__init__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
SOURCES = [path for folder in ("taichi_softbody", "envs", "agents") for path in sorted((ROOT / folder).rglob("*.py"))]


def part(path):
    first, *rest = path.relative_to(ROOT).with_suffix("").parts
    return rest[0] if first == "taichi_softbody" else first


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    assert len(SOURCES) > 50
    for path in SOURCES:
        for package, *inside in imports(path):
            if package == "taichi_softbody" and inside:
                assert RANK[inside[0]] <= RANK[part(path)], f"{path} imports {inside[0]}"
                assert (part(path), inside[0]) != ("render", "solver"), f"{path}: drawing owns no physics"
            assert package != "torch" or part(path) == "agents", f"{path} imports torch"
            assert package != "taichi" or part(path) == "backend", f"{path} should get Taichi from backend"


def test_every_package_is_listed_for_the_wheel():
    listed = (ROOT / "pyproject.toml").read_text()
    for folder in {path.parent.relative_to(ROOT).parts for path in SOURCES}:
        assert '"{}",'.format(".".join(dict.fromkeys(["taichi_softbody", *folder]))) in listed


@pytest.mark.parametrize(("module", "absent"), [("", "taichi"), (".agents.player", "torch")])
def test_imports_stay_light(module, absent):
    code = f"import sys, taichi_softbody{module}; print({absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
