"""A design's file, which is an ordinary scene: reading it, and writing it without losing anyone's work."""

import copy
import itertools
import os
import re
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import Any

import yaml
from pydantic import TypeAdapter, ValidationError

from taichi_softbody._fields import Curve
from taichi_softbody.designer.defaults import Data
from taichi_softbody.errors import InputError
from taichi_softbody.files import replacing
from taichi_softbody.scene import Scene, load_scene
from taichi_softbody.scene.io._paths import is_mesh_file, locate
from taichi_softbody.scene.io._yaml_file import read_yaml
from taichi_softbody.scene.schema._mesh_files import MeshShelf
from taichi_softbody.scene.schema._outlines import MAX_POINTS
from taichi_softbody.scene.schema._scene import FORMAT

TRAINING = ("--minutes", "10", "--set", "hidden=64,64")

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_TABLE = re.compile(r"^( +[a-z_]+: )\[\[[-+0-9.e, \[\]]+\]\]$", re.MULTILINE)
_WIDTH = 116


class WouldOverwrite(InputError):
    """The file holds something that the designer has not seen."""


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        """PyYAML follows YAML 1.1, and would leave `1e6` bare."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _PLAIN.fullmatch(text) else '"')

    def represent_table(self, rows: list[Any]) -> yaml.Node:
        has_sections = any(isinstance(row, dict) for row in rows)
        return self.represent_sequence("tag:yaml.org,2002:seq", rows, flow_style=not has_sections)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_table)


def scene_bytes(data: Data) -> bytes:
    # The reader takes some no-break spaces for plain ones, unless they are escaped.
    readable = "\\xa0" not in repr(data)
    text = yaml.dump(data, None, _Dumper, sort_keys=False, default_flow_style=None, width=2**30, allow_unicode=readable)
    return _TABLE.sub(_wrapped, text).encode()


def _wrapped(table: re.Match[str]) -> str:
    """Break a long table between its rows."""
    rows = table[0].replace(", ", ",\0").replace("],\0[", "], [").replace(": ", ":\0")
    return textwrap.fill(rows, _WIDTH, subsequent_indent=" " * (len(table[1]) + 1)).replace("\0", " ")


def read_scene(path: Path) -> Data:
    """A scene's keys as written. It must load, unless its only fault is an unfinished outline."""
    try:
        load_scene(path)
    except InputError:
        if is_mesh_file(path) or not _is_draft(read_yaml(path)[0], path.resolve().parent):
            raise
    return read_yaml(path)[0]


def _is_draft(data: Any, folder: Path) -> bool:
    try:
        body = data["creature"]["body"]
        points = TypeAdapter(Curve).validate_python(body["points"])
        finished = data["creature"] | {"body": body | {"points": [[0, 0], [1, 0], [0, 1]], "mirror": False}}
        Scene.model_validate(data | {"creature": finished}, context=MeshShelf(folder))
        return data["format"] == FORMAT and len(points) <= MAX_POINTS and abs(points).max(initial=0) < 1e6
    except (KeyError, TypeError, ValidationError):
        return False


def moved(data: Data, old: Path, new: Path) -> Data:
    """The scene for a file in the folder `new`, naming the same files as it does from `old`."""
    data = copy.deepcopy(data)
    bodies = [part["body"] for part in (data["creature"], *data.get("props", ()))]
    places = [(part, "file") for part in (*bodies, *data.get("obstacles", ()))]
    for part, key in (*places, (data.get("controller", {}), "policy")):
        if old != new and part.get(key) and not Path(os.path.expanduser(part[key])).is_absolute():
            target = locate(Path(part[key]), old)
            target = target.parent.resolve() / target.name
            relative = Path(os.path.relpath(target, new)) if target.drive == new.drive else target
            part[key] = ("./" if relative.parts[0].startswith("~") else "") + relative.as_posix()
    return data


def write_scene(path: Path, data: Data, *, seen: bytes | None, overwrite: bool) -> tuple[bytes, Path | None]:
    """Give the bytes written, and the copy that was made of the earlier file, if any.

    `seen` is what the file held when it was last read or written. Anything else is replaced only with `overwrite`.
    A copy is kept of that, and of a file with comments or a layout of its own.
    """
    content, kept = scene_bytes(data), None
    try:
        present = path.read_bytes() if path.exists() else None
        if present not in (None, seen, content) and not overwrite:
            what = "already exists" if seen is None else "has been changed by something else since it was opened"
            raise WouldOverwrite(f"{path} {what}")
        with replacing(path) as scratch:
            scratch.write_bytes(content)
            if read_yaml(scratch)[0] != data:
                raise InputError(f"{path}: the scene would not read back as it is, so nothing was written")
            if present is not None:
                shutil.copymode(path, scratch)
            if present and present != content and (present != seen or present != scene_bytes(read_yaml(path)[0])):
                kept = _keep(path, present)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}): save it somewhere else") from None
    return content, kept


def _keep(path: Path, content: bytes) -> Path:
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    spare = next(name for name in names if not os.path.lexists(name))
    with replacing(spare) as scratch:
        scratch.write_bytes(content)
        shutil.copymode(path, scratch)
    return spare


def train_command(path: Path) -> str:
    """For a POSIX shell in the working directory. It names a run directory that is still free."""
    path = path.resolve()
    scene = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    stem = path.stem.strip(".") or "creature"
    runs = (f"runs/{stem}" + f"-{number}" * (number > 1) for number in itertools.count(1))
    out = next(run for run in runs if not os.path.lexists(run))
    scene = f"./{scene}" if scene.startswith(("-", "~")) else scene
    return shlex.join(["python", "-m", "taichi_softbody.train", scene, "--out", out, *TRAINING])
