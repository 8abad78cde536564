"""The controls on their own, then the real windows under Xvfb with real key and mouse events."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from drifting_player import TASK_TARGET, DriftingPlayer, cube_model
from PIL import ImageGrab

from taichi_softbody.render.controls import Controls, Input, pick
from taichi_softbody.render.playback import Playback

LEFT, RIGHT = frozenset({"lmb"}), frozenset({"rmb"})
FRONT_CENTRE = [0, 0, 0.1]  # the cube's vertex in the middle of the window


def make_controls(seconds=None, *, azimuth=0, **options):
    player = DriftingPlayer(cube_model(azimuth=azimuth), **options)
    return player, Controls(Playback(player, seconds))


def press(controls, *keys, held=()):
    controls.update(Input(keys, frozenset(held)), 0)


@pytest.mark.parametrize("frames", [10, 144])
def test_a_second_of_frames_simulates_a_second(frames):
    player, controls = make_controls()
    for _ in range(frames):
        controls.update(Input(), 1 / frames)
    assert player.time == pytest.approx(1)


def test_a_stall_is_not_made_up_and_the_time_limit_holds():
    player, controls = make_controls(seconds=0.3)
    controls.update(Input(), 60)
    assert player.time == pytest.approx(0.2)
    controls.update(Input(), 60)
    assert player.time == pytest.approx(0.3)


def test_pause_step_reset_help_and_quit():
    player, controls = make_controls()
    controls.update(Input((" ",)), 1)
    assert player.time == 0 and "paused" in controls.caption and "orbit" in controls.caption
    controls.update(Input(("n", "n", "h")), 1)
    assert player.time == pytest.approx(2 / 30) and "orbit" not in controls.caption
    press(controls, "r", "shift")
    assert player.time == 0 and not controls.quit
    press(controls, "escape")
    assert controls.quit


def test_steering_is_relative_to_the_camera():
    player, controls = make_controls(azimuth=90)  # looking along -x, so that right is -z
    speed = 0.35 * 0.2
    press(controls, "right")
    assert player.target == pytest.approx([0, 0, -speed])
    press(controls, "w", held=["up"])
    assert player.target == pytest.approx(speed * np.array([-1, 1, 0]) / np.sqrt(2))
    press(controls, "e", "down")
    assert player.target == pytest.approx([0, -0.4 * 0.2, 0])
    press(controls, "left", held=["right"])
    assert player.target == pytest.approx([0, 0, 0])
    press(controls, "t")
    assert player.target == pytest.approx(TASK_TARGET)


def test_a_scene_with_no_task_is_not_steered():
    player, controls = make_controls(task_target=None)
    press(controls, "left", "e", "t")
    assert player.target is None and "steer" not in controls.caption


def test_picking_finds_the_first_surface_ahead():
    model, origin = cube_model(), np.array([0.08, 0.01, 1])
    vertex, distance = pick(origin, np.array([0, 0, -1]), model.vertices, model.surface)
    assert model.vertices[vertex] == pytest.approx([0.1, 0, 0.1]) and distance == pytest.approx(0.9)
    assert pick(origin, np.array([0, 0, 1]), model.vertices, model.surface) is None


def test_a_click_pushes_away_and_a_drag_pulls_towards_the_cursor():
    player, controls = make_controls()
    press(controls, "lmb")
    ((vertex, velocity),) = player.pokes
    assert player.positions[vertex] == pytest.approx(FRONT_CENTRE) and velocity == pytest.approx([0, 0, -0.4])

    press(controls, "lmb", held=LEFT)
    controls.update(Input((), LEFT, (0.5, 0.8)), player.dt)
    controls.update(Input((), frozenset(), (0.5, 0.8)), player.dt)
    _, (_, velocity) = player.pokes
    assert velocity / np.linalg.norm(velocity) == pytest.approx([0, 1, 0], abs=1e-6)
    assert controls.camera.elevation == 0


def test_dragging_the_water_orbits_and_zooms_within_limits():
    player, controls = make_controls()
    controls.update(Input(("lmb",), LEFT, (0.1, 0.9)), 0)
    controls.update(Input((), LEFT, (0.2, -5)), 0)
    assert (controls.camera.azimuth, controls.camera.elevation) == pytest.approx((-20, 89)) and not player.pokes
    controls.update(Input(("rmb",), RIGHT, (0.5, 0)), 0)
    controls.update(Input((), RIGHT, (0.5, 1 / 3)), 0)
    assert controls.camera.distance == pytest.approx(2)
    press(controls, *"z" * 100)
    assert controls.camera.distance == pytest.approx(0.2)


class Viewer:
    """A window of 480 x 360 in another process."""

    def __init__(self, process, display, report):
        self.process, self._display, self._report = process, display, report
        self.wait_for(lambda state: state["frames"] > 2)
        self._window = self._xdotool("search", "--name", "viewer-test").split()[0]
        place = dict(line.split("=") for line in self._xdotool("getwindowgeometry", "--shell", self._window).split())
        self._left, self._top = int(place["X"]), int(place["Y"])

    def _xdotool(self, *arguments):
        environment = os.environ | {"DISPLAY": self._display}
        return subprocess.check_output(["xdotool", *arguments], env=environment, text=True, timeout=20)

    def wait_for(self, condition):
        deadline = time.monotonic() + 60
        while not (self._report.exists() and condition(state := json.loads(self._report.read_text()))):
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline, "the window stopped drawing"
            time.sleep(0.01)
        return state

    def send(self, *commands):
        """Run each xdotool command, and let the window draw its result. Returns the state after the last."""
        for command in commands:
            self._xdotool(*command.replace("mousemove", f"mousemove --window {self._window}").split())
            seen = self.wait_for(lambda state: True)["frames"]
            state = self.wait_for(lambda state, seen=seen: state["frames"] > seen + 4)
        return state

    def quit(self):
        self._xdotool("key", "Escape")
        return self.process.wait(20)

    def screenshot(self):
        box = (self._left, self._top, self._left + 480, self._top + 360)
        return np.array(ImageGrab.grab(box, xdisplay=self._display).convert("RGB")).astype(int)


@contextmanager
def open_viewer(display, folder, **environment):
    report, script = folder / "state.json", Path(__file__).with_name("drifting_player.py")
    with subprocess.Popen(
        [sys.executable, script, report],
        cwd=folder,
        env=os.environ | {"DISPLAY": display} | environment,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield Viewer(process, display, report)
        finally:
            process.kill()


def red_area(image):
    return (image[..., 0] > image[..., 2] + 60).sum()


@pytest.mark.slow
@pytest.mark.parametrize("vulkan", [True, False], ids=["vulkan", "software"])
def test_the_real_window(display, tmp_path, vulkan):
    drivers = {} if vulkan else dict.fromkeys(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"], str(tmp_path / "none.json"))
    with open_viewer(display, tmp_path, **drivers) as viewer:
        paused = viewer.send("mousemove 440 320", "key space")["time"]
        assert paused > 0 and viewer.send("key h")["time"] == paused
        assert viewer.send("key n")["time"] == pytest.approx(paused + 1 / 30)
        assert viewer.send("key r")["time"] == 0

        image = viewer.screenshot()
        # The cube's face is 0.2 wide, at a depth of 0.7, under a field of view of 40 degrees.
        assert red_area(image) == pytest.approx((180 * 0.2 / 0.7 / np.tan(np.radians(20))) ** 2, rel=0.03)
        bare, behind_glass = image[200, 270], image[200, 210]
        assert behind_glass[0] > 0.5 * bare[0] and behind_glass[1] > bare[1] + 30

        assert viewer.send("key Right")["target"] == pytest.approx([0.07, 0, 0])
        assert viewer.send("key t")["target"] == pytest.approx(TASK_TARGET)

        ((vertex, velocity),) = viewer.send("mousemove 300 120", "click 1")["pokes"]
        assert cube_model().vertices[vertex] == pytest.approx([0.1, 0.1, 0.1]) and velocity[2] < -0.3
        pokes = viewer.send("mousedown 1", "mousemove 420 120", "key n", "mouseup 1")["pokes"]
        assert len(pokes) == 2 and np.argmax(pokes[1][1]) == 0

        viewer.send("mousemove 440 200", "mousedown 3", "mousemove 440 320", "mouseup 3")
        zoomed = viewer.screenshot()
        assert red_area(zoomed) == pytest.approx(red_area(image) * (0.7 / 1.5) ** 2, rel=0.08)
        viewer.send("mousedown 1", "mousemove 359 320", "mouseup 1")  # by 45 degrees, to show two faces
        assert red_area(viewer.screenshot()) > 1.2 * red_area(zoomed)

        assert viewer.send("key space")["time"] > 1.5 / 30
        assert viewer.quit() == 0
        fell_back = "drawn in software" in viewer.process.stderr.read()
    assert os.listdir(tmp_path) == ["state.json"]
    if vulkan and fell_back:
        pytest.skip("Vulkan is not available")
    assert fell_back != vulkan
