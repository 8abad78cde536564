"""The designer's command, and its real window under Xvfb with real mouse events."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab

from taichi_softbody import design, load_scene
from taichi_softbody.errors import InputError

# Pixels from the middle of the board, at 600 to the metre.
SIDE = [(240, 2), (200, -60), (80, -120), (-60, -60), (-200, -30), (-240, 4)]
ROUTE = [(160, -40), (60, -60), (-120, -30)]


class User:
    def __init__(self, process, display, report):
        self.process, self._display, self._report = process, display, report

    def sees(self, condition):
        deadline, state = time.monotonic() + 120, None
        while not (self._report.exists() and condition(state := json.loads(self._report.read_text()))):
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline, state
            time.sleep(0.02)
        return state

    def reads(self, text):
        return self.sees(lambda state: text in state["status"])

    def send(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=os.environ | {"DISPLAY": self._display}, check=True)

    def _box(self, name):
        return self.sees(lambda state: name in state["boxes"])["boxes"][name]

    def drag(self, name, *offsets, button=1):
        left, top, width, height = self._box(name)
        first, *rest = (("mousemove", left + width // 2 + x, top + height // 2 + y) for x, y in offsets)
        self.send(*first, "mousedown", button)
        for move in rest:
            self.send(*move)
            seen = self.sees(lambda state: True)["count"]  # Tk merges moves that wait in its queue
            self.sees(lambda state, seen=seen: state["count"] > seen + 1)
        self.send("mouseup", button)

    def click(self, name, offset=(0, 0), button=1):
        self.drag(name, offset, button=button)

    def answer(self, name):
        self.click(name)
        self.sees(lambda state: name not in state["boxes"])

    def look(self, name):
        left, top, width, height = self._box(name)
        image = ImageGrab.grab((left, top, left + width, top + height), xdisplay=self._display)
        return np.array(image.convert("RGB")).astype(int)


@contextmanager
def designer(display, folder, *arguments):
    pytest.importorskip("tkinter")
    report, script = folder / "state.json", Path(__file__).with_name("watched_designer.py")
    no_vulkan = dict.fromkeys(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"], str(folder / "none.json"))
    options = {"env": os.environ | {"DISPLAY": display} | no_vulkan, "cwd": folder, "text": True}
    command = [sys.executable, script, report, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as process:
        try:
            yield User(process, display, report)
        finally:
            process.kill()


def points(state):
    return state["data"]["creature"]["body"]["points"]


def amplitudes(state):
    return [rhythm["amplitude"] for rhythm in state["data"]["nerves"]["rhythms"].values()]


def test_a_creature_is_drawn_tuned_and_saved_with_the_mouse(display, tmp_path):
    with designer(display, tmp_path, "my ray.yaml") as user:
        user.drag("board", *SIDE)
        drawn = points(user.sees(points))
        assert drawn == pytest.approx(np.array([(240, 0), *SIDE[1:-1], (-240, 0)]) / 600, abs=1e-4)

        user.click("Move")
        user.drag("board", SIDE[2], (80, 0), (80, 60))
        assert len(points(user.reads("crosses itself"))) == len(drawn)
        user.sees(lambda state: (user.look("board") == [255, 0, 0]).all(axis=-1).any())
        user.click("Undo")
        user.sees(lambda state: points(state) == drawn and "crosses" not in state["status"])
        user.click("board", SIDE[3], button=3)
        user.sees(lambda state: len(points(state)) == len(drawn) - 1)

        user.click("Muscle")
        user.drag("board", *ROUTE)
        user.sees(lambda state: state["cord"] == "muscle1_left_up" and state["time"] > 0.3)
        first = user.look("screen")
        assert (first[..., 0] > first[..., 2] + 40).mean() > 0.02
        user.sees(lambda state: (user.look("screen") != first).any())
        user.click("Preview")

        user.drag("amplitude", (0, 0), (300, 0))
        user.sees(lambda state: amplitudes(state) == [1] * 4)
        user.click("Together")
        user.click("board", (60, 60))
        user.sees(lambda state: state["cord"] == "muscle1_right_up")
        user.drag("amplitude", (0, 0), (-300, 0))
        user.sees(lambda state: amplitudes(state) == [1, 1, 0, 1] and state["title"].startswith("*"))

        user.click("Inflate")
        user.click("Save")
        assert user.reads("Saved")["title"].startswith("my ray.yaml")
        user.send("key", "ctrl+q")
        out, errors = user.process.communicate(timeout=120)
    assert (user.process.returncode, errors) == (0, "")
    assert "python -m taichi_softbody.train 'my ray.yaml' --out 'runs/my ray'" in out
    scene = load_scene(tmp_path / "my ray.yaml")
    assert len(scene.creature.body.build().tets) and scene.nerves.rhythms["muscle1_right_up"].amplitude == 0


def test_closing_and_overwriting_ask_first(display, tmp_path):
    path = tmp_path / "ray.yaml"
    with designer(display, tmp_path, path.name) as user:
        user.drag("board", *SIDE)
        user.sees(points)
        path.write_text("someone's notes")

        user.send("key", "ctrl+q")
        user.answer("cancel")
        user.click("Save")
        user.answer("no")
        user.reads("Not saved")
        assert path.read_text() == "someone's notes"
        user.click("Save")
        user.answer("yes")
        user.reads("kept as ray.yaml.1.bak")
        assert (tmp_path / "ray.yaml.1.bak").read_text() == "someone's notes"

        user.click("Inflate")
        user.sees(lambda state: state["title"].startswith("*"))
        user.process.send_signal(signal.SIGINT)
        user.click("yes")
        assert user.process.wait(120) == 0
    assert load_scene(path).creature.body.inflate > 0


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "taichi_softbody.design", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "FILE" in result.stdout and not imported & {"taichi", "torch", "scipy", "tkinter"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display_is_bad_input(monkeypatch, capsys):
    pytest.importorskip("tkinter")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert design.main([]) == 2
    assert "cannot open a window" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["ray"], "end its name with .yaml"),
        (["nowhere/ray.yaml"], "no folder"),
        (["."], "is not a file"),
        (["ray.yaml", "--scale", "2"], "--scale is for a mesh file"),
        (["absent.stl"], "absent.stl"),
    ],
)
def test_bad_arguments(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        design.open_design(design.parse(words))
