"""The package's layers."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "files", "backend", "command", "extras", "registration", "_lazy", "_fields", "_progress"},
    {"geometry"},
    {"meshes", "creatures"},
    {"scene", "scenes"},
    {"physics"},
    {"model"},
    {"solver", "render", "actuation"},
    {"_arguments", "_guards", "_measurements", "_obstacle_motion", "_parameters"},
    {"_state", "_readings", "_inputs", "_stepper"},
    {"simulation"},
    {"autodiff"},
    {"envs", "designer"},
    {"agents"},
    {"view", "train", "evaluate", "design"},
    {"_compat", "__init__"},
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
            assert package != "torch" or part(path) in ("agents", "autodiff", "_compat"), f"{path} imports torch"
            assert package != "taichi" or part(path) == "backend", f"{path} should get Taichi from backend"
