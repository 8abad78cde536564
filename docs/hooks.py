"""MkDocs hooks that add the home page and the generated reference to the site."""

import shutil
import tempfile
from pathlib import Path

from generator import ROOT, api, commands, environments, keys, source
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

PAGES = {
    "index.md": lambda: (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "]("),
    "reference/environments.md": environments.page,
    "reference/scene_keys.md": keys.scene_page,
    "reference/commands.md": commands.page,
    "reference/settings.md": keys.settings_page,
    "reference/api.md": api.page,
    "reference/laws.md": source.laws_page,
    "reference/source.md": source.modules_page,
}

_installed = tempfile.TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config: MkDocsConfig) -> None:
    """mkdocstrings reads the source without importing it, so it needs envs/ and agents/ inside the package."""
    package = Path(_installed.name, "taichi_softbody")
    for folder, place in {"taichi_softbody": package, "envs": package / "envs", "agents": package / "agents"}.items():
        shutil.copytree(ROOT / folder, place, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_installed.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name, write in PAGES.items():
        files.append(File.generated(config, name, content=write()))


def on_shutdown() -> None:
    _installed.cleanup()
