"""Finding the files that a scene names, and telling meshes from scenes."""

import os
import unicodedata
from pathlib import Path

# So that these are met with the list of formats that can be read, and not with a complaint about their YAML.
_OTHER_MODELS = (".3mf", ".blend", ".dae", ".fbx", ".glb", ".gltf", ".step", ".stp", ".usd", ".usdz", ".vtp")


def is_mesh_file(path: Path) -> bool:
    """By its extension alone."""
    if (suffix := path.suffix.lower()) in ("", ".yaml", ".yml"):
        return False
    from taichi_softbody.meshes import SUFFIXES

    return suffix in SUFFIXES + _OTHER_MODELS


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
