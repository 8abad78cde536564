"""Finding the files that a scene names, and telling meshes from scenes."""

import os
import unicodedata
from pathlib import Path


def is_mesh_file(path: Path) -> bool:
    """A format such as STEP counts, so that it is met with what to export, and not with a complaint about its YAML."""
    if (suffix := path.suffix.lower()) in (".yaml", ".yml") or not (suffix or os.path.isfile(path)):
        return False
    from taichi_softbody.meshes.read import _is_model

    return _is_model(path)


def locate(written: Path, folder: Path) -> Path:
    """If nothing has that exact name, it is read as Windows or macOS would: with backslashes, and in any case."""
    if "\0" in str(written):  # no file has that name, and whoever opens it says so
        return folder / written
    exact = folder / os.path.expanduser(written)
    if os.path.exists(exact):
        return exact
    found = Path()
    for part in (folder / os.path.expanduser(str(written).replace("\\", "/"))).parts:
        if os.path.exists(found / part):
            found /= part
            continue
        try:
            alike = [name for name in os.listdir(found) if _folded(name) == _folded(part)]
        except (OSError, ValueError):
            return exact
        if len(alike) != 1:
            return exact
        found /= alike[0]
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
