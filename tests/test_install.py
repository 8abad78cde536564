"""The wheel, used from outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

from taichi_softbody.extras import install_command
from taichi_softbody.scene import shipped_scenes

ROOT = Path(__file__).parents[1]
PACKAGES = ("taichi_softbody", "agents", "envs", "scenes")
# Put before a script, this stops it at any use of the network, and notes any process that it starts.
WATCH = """
import os, sys, threading
started = []
def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        print(event, arguments, file=sys.stderr, flush=True)
        os._exit(3)
    if event in ("subprocess.Popen", "os.fork", "os.posix_spawn", "os.system"):
        started.append(arguments)
sys.addaudithook(watch)
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, capture_output=True, check=True)
    (built,) = (source / "dist").iterdir()
    return built


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Runs Python in an empty folder, with no display, and with the wheel's files ahead of the checkout's."""
    site, folder = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("elsewhere")
    zipfile.ZipFile(wheel).extractall(site)
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | {"PYTHONPATH": str(site)}

    def run(script):
        ours = "(module for name, module in sys.modules.items() if name.startswith('taichi_softbody'))"
        check = f"\nassert all(module.__file__.startswith({str(site)!r}) for module in {ours})"
        command = [sys.executable, "-c", WATCH + script + check]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_wheel_is_small_and_whole(wheel):
    assert wheel.name.startswith("taichi_softbody-") and wheel.stat().st_size < 25e6
    ours = {path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file() and path.suffix != ".pyc"}
    wanted = {f"taichi_softbody/{path.relative_to(ROOT).as_posix().removeprefix('taichi_softbody/')}" for path in ours}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


def test_every_scene_is_listed_and_opens_and_the_main_one_plays_offline(installed):
    lines = installed("""
from taichi_softbody import load_scene, view
from taichi_softbody.agents.controllers import scene_controller
from taichi_softbody.scene import shipped_scenes
assert view.main(["--list"]) == 0
assert all(scene_controller(load_scene(name))[1] for name in shipped_scenes())
assert view.main(["octopus_bottle", "--seconds", "0.1", "--size", "64", "48"]) == 0
assert os.listdir() == ["octopus_bottle.mp4"] and os.path.getsize("octopus_bottle.mp4") > 500
""").splitlines()
    listed = [line.split(maxsplit=1) for line in lines[: len(shipped_scenes())]]
    assert [name for name, _ in listed] == shipped_scenes()  # and so each has a description


def test_importing_starts_nothing(installed):
    printed = installed("""
import taichi_softbody as tsb
assert not {"taichi", "torch"} & sys.modules.keys() and not started
assert all(getattr(tsb, name) for name in tsb.__all__)
import taichi_softbody.agents.player, taichi_softbody.envs, taichi_softbody.render.window
assert "torch" not in sys.modules
assert all(arguments[0] == "uname" for arguments in started), started  # Taichi asks for the processor's name
print(tsb.backend.running(), threading.active_count())
""")
    assert printed == "None 1\n"


def test_help_waits_for_no_heavy_library(installed):
    printed = installed("""
import contextlib
from taichi_softbody import design, evaluate, train, view
for command in design, evaluate, train, view:
    with contextlib.suppress(SystemExit):
        command.main(["--help"])
assert not {"taichi", "torch", "scipy", "pydantic", "matplotlib"} & sys.modules.keys()
""")
    assert printed.count("usage: python -m taichi_softbody.") == 4


def test_an_extra_is_asked_for_by_the_projects_name_only_where_it_is_installed(monkeypatch):
    assert install_command("ray").endswith(' -m pip install "taichi-softbody[ray]"')
    monkeypatch.setattr(metadata, "distributions", lambda name: [])
    assert install_command("ray").endswith(' -m pip install ".[ray]"')
