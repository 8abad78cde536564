"""Finding a scene file and turning it into a checked Scene."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from taichi_softbody._progress import working
from taichi_softbody.errors import InputError
from taichi_softbody.scene.io import _algovivo as algovivo
from taichi_softbody.scene.io._diagnosis import diagnose, suggest
from taichi_softbody.scene.io._paths import is_mesh_file, locate
from taichi_softbody.scene.io._source import Source
from taichi_softbody.scene.io._yaml_file import read_yaml
from taichi_softbody.scene.schema._mesh_files import MeshShelf
from taichi_softbody.scene.schema._scene import FORMAT, Scene


def load_scene(path_or_name: str | os.PathLike[str]) -> Scene:
    """Read a scene.

    Args:
        path_or_name: A scene file or an algovivo creature, or if there is no such file, a shipped scene's name.

    Returns:
        The checked scene.

    Raises:
        InputError: It is missing or wrong. The message names the file, the line and a fix.
    """
    path = _find(os.fspath(path_or_name))
    with working(f"{path}: loading it"):
        data, source = _read(path)
        try:
            scene = Scene.model_validate(data, context=MeshShelf(path.resolve().parent))
        except ValidationError as error:
            raise diagnose(Scene, error, source) from None
    controller, folder = scene.controller, path.resolve().parent
    located = {
        "policy": controller.policy and locate(controller.policy, folder),
        "alternatives": {name: locate(file, folder) for name, file in controller.alternatives.items()},
    }
    scene = scene.model_copy(update={"controller": controller.model_copy(update=located)})
    scene._source = source
    return scene


def _read(path: Path) -> tuple[Any, Source]:
    if creature := algovivo.creature_file(path):
        return algovivo.scene_data(path, creature)
    try:
        data, source = read_yaml(path)
        _check_format(data, source)
    except InputError:
        if not is_mesh_file(path):
            raise
        fix = f"name it in a scene file, as `body: {{shape: mesh, file: {path.name}}}`"
        raise InputError(f"{path}: is a mesh, not a scene: {fix}") from None
    return data, source


def shipped_scenes() -> list[str]:
    """List the scenes that come with the package.

    Returns:
        The names that `load_scene` accepts in place of a path.
    """
    return sorted(_shipped_files())


def _shipped_files() -> dict[str, Path]:
    files = (Path(str(entry)) for entry in resources.files("taichi_softbody.scenes").iterdir())
    return {file.stem: file for file in files if file.suffix == ".yaml"}


def _find(name: str) -> Path:
    path = Path(os.path.expanduser(name))
    is_folder = os.path.isdir(path)
    if os.path.exists(path) and not is_folder:
        return path
    shipped = _shipped_files()
    if name in shipped:
        return shipped[name]
    if is_folder:
        raise InputError(f"{path}: is a folder: name a scene file, or one of {', '.join(sorted(shipped))}")
    beside = sorted(str(file) for file in path.parent.glob("*.[yY]*[mM][lL]")) if os.path.isdir(path.parent) else []
    near = [file for file in beside if Path(file).stem.casefold() == path.stem.casefold()]
    fix = f"did you mean {near[0]!r}?" if near else suggest(path.stem, sorted(shipped))
    raise InputError(f"{name}: no such file or shipped scene: {fix}")


def _check_format(data: Any, source: Source) -> None:
    """Comes before the schema, whose complaints about a newer file would mislead."""
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is not a scene"
        raise source.error((), f"the file {found}: start it with `format: {FORMAT}` and a `creature:` section")
    if "format" not in data:
        raise source.error(("format",), f"is missing: add `format: {FORMAT}` as the first line")
    number = data["format"]
    if type(number) is not int or number < 1:
        raise source.error(("format",), f"should be a whole number from 1: write `format: {FORMAT}`")
    if number > FORMAT:
        raise source.error(
            ("format",), f"{number} is newer than this version reads (up to {FORMAT}): upgrade taichi-softbody"
        )
