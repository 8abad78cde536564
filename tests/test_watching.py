"""Ctrl-C, progress and threads while recording; videos for notebooks; and environments' render modes."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from drifting_player import DriftingPlayer, cube_model
from PIL import Image
from threadpoolctl import threadpool_info

from taichi_softbody import InputError, SoftBodyEnv, SoftBodyVectorEnv, view
from taichi_softbody.agents.player import Player
from taichi_softbody.render import _progress, raster_kernels, recording
from taichi_softbody.render.playback import Playback

SMALL = ["--size", "64", "48"]


def frames_in(path):
    match path.suffix:
        case ".mp4":
            return len(list(imageio_ffmpeg.read_frames(str(path)))) - 1
        case ".npz":
            return len(np.load(path)["time"])
        case ".pvd":
            return len(ElementTree.parse(path).findall(".//DataSet"))
        case ".glb":
            return int(path.read_bytes().partition(b'"type":"SCALAR","min":[0.0]')[0].rpartition(b'"count":')[2][:-1])
    with Image.open(path) as image:
        return image.n_frames


def saver(playback, path):
    if path.suffix in recording.EXPORT_SUFFIXES:
        return recording.exporting(playback, path)
    return recording.recording(playback, path, (64, 48))


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(("suffix", "frames"), {"gif": 3, "mp4": 5, "png": 1, "npz": 5, "pvd": 5, "glb": 5}.items())
def test_ctrl_c_in_the_middle_of_a_frame_keeps_it_and_those_before(tmp_path, suffix, frames):
    path, playback = tmp_path / f"run.{suffix}", Playback(DriftingPlayer(cube_model(follow=False), velocity=(1, 0, 0)))
    playback.watchers.append(lambda: playback.steps == 4 and press_ctrl_c())
    with pytest.raises(KeyboardInterrupt), saver(playback, path):
        for _ in range(9):
            playback.step()
    assert frames_in(path) == frames and len(playback.watchers) == 1


@pytest.mark.parametrize("suffix", ["mp4", "npz"])
def test_ctrl_c_before_the_first_step_leaves_the_earlier_file(tmp_path, suffix):
    (path := tmp_path / f"run.{suffix}").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), saver(Playback(DriftingPlayer(cube_model())), path):
        press_ctrl_c()
    assert path.read_text() == "earlier" and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("presses", [1, 2])
def test_while_a_file_is_written_only_a_second_ctrl_c_abandons_it(tmp_path, monkeypatch, capsys, presses):
    write = recording.write_npz
    monkeypatch.setattr(recording, "write_npz", lambda *all: ([press_ctrl_c() for _ in range(presses)], write(*all)))
    with (
        pytest.raises(KeyboardInterrupt),
        saver(playback := Playback(DriftingPlayer(cube_model())), tmp_path / "a.npz"),
    ):
        playback.step()
    assert (tmp_path / "a.npz").exists() == (presses == 1) and "Ctrl-C again" in capsys.readouterr().err


@pytest.mark.slow
def test_a_terminals_ctrl_c_spares_the_encoder(tmp_path):
    """A terminal signals the whole group of processes. The sign that frames exist is the first line of progress."""
    arguments = ["worm_walk", "--headless", "--seconds", "1e5", "--record", "a.mp4", "--export", "a.npz", *SMALL]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "taichi_softbody.view", *arguments], cwd=tmp_path, **pipes) as run:
        try:
            assert any(line.startswith("Recording: ") for line in run.stderr)
            os.killpg(run.pid, signal.SIGINT)
            printed, errors = run.communicate(timeout=120)
        finally:
            run.kill()
    assert run.returncode == 130 and "Traceback" not in errors and printed.count("Wrote") == 2
    assert frames_in(tmp_path / "a.mp4") == frames_in(tmp_path / "a.npz") > 1


def test_progress_is_shown_only_for_a_long_job(tmp_path, monkeypatch, capsys):
    arguments = ["worm_walk", "--headless", "--seconds", "0.2", "--export", str(tmp_path / "run.pvd")]
    for patience, lines in (1e9, []), (0, ["Exporting: 0.0 of 0.2 s simulated", "Writing run.pvd: frame 1 of 7"]):
        monkeypatch.setattr(_progress, "QUIET_SECONDS", patience)
        monkeypatch.setattr(_progress, "LINE_SECONDS", 1e9)
        assert view.main(arguments) == 0
        assert [line for line in capsys.readouterr().err.splitlines() if line.startswith(("Exp", "Wri"))] == lines


def test_a_terminal_gets_a_bar_whose_label_stays_text(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    assert list(_progress.counted("ab", "[/red].pvd")) == ["a", "b"]
    assert "[/red].pvd: frame 1 of 2" in terminal.getvalue() and "\x1b[" in terminal.getvalue()


def test_threads_limits_every_pool_and_changes_no_pixel(tmp_path, monkeypatch):
    seen, commands, draw, start = [], [], raster_kernels._draw, subprocess.Popen

    def counting(*arguments):
        seen.append({arguments[-1], *(pool["num_threads"] for pool in threadpool_info())})
        draw(*arguments)

    def play(name, *more):
        assert view.main(["worm_walk", "--headless", "--seconds", "0.1", *SMALL, "--record", name, *more]) == 0
        return Path(name).read_bytes()

    monkeypatch.chdir(tmp_path)
    unlimited = play("a.png")
    monkeypatch.setattr(raster_kernels, "_draw", counting)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **more: commands.append(command) or start(command, **more))
    assert play("a.png", "--threads", "1") == unlimited and play("a.gif", "--threads", "1")
    assert set().union(*seen) == {1} and [each[-3:-1] for each in commands[-3:]] == [["-threads", "1"]] * 3
    assert view.parse(["a.stl", "--th", "0.5"]).thickness == 0.5


def clip_frames(clip, folder):
    (folder / "clip.mp4").write_bytes(clip.data)
    header, *frames = imageio_ffmpeg.read_frames(str(folder / "clip.mp4"))
    return header["size"], len(frames)


def test_a_notebook_gets_a_video_even_if_interrupted(tmp_path, monkeypatch):
    clip = view.record("worm_walk", seconds=0.2, size=(64, 48))
    assert clip_frames(clip, tmp_path) == ((64, 48), 7) and len(repr(clip)) < 80
    assert clip._repr_html_().startswith('<video src="data:video/mp4;base64,')
    step = Player.step
    monkeypatch.setattr(Player, "step", lambda self: press_ctrl_c() if self.time > 0.09 else step(self))
    assert clip_frames(view.record("worm_walk", size=(64, 48)), tmp_path) == ((64, 48), 4)


@pytest.mark.parametrize(
    "options",
    [{"seconds": 0}, {"seconds": "1"}, {"size": 64}, {"target": (0, np.nan, 0)}, {"colour": "x"}, {"seed": -1}],
)
def test_a_wrong_argument_to_record_is_named(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} should be"):
        view.record("worm_walk", **options)


BLACK = np.zeros((4, 4, 3), np.uint8)


@pytest.mark.parametrize(
    ("frames", "fps", "message"),
    [
        ([], 30, "no frames"),
        ([None], 30, "frame 0 is None"),
        ([BLACK, BLACK / 255], 30, "frame 1 is float64"),
        ([BLACK, BLACK[:2]], 30, "frame 1 has shape"),
        ([BLACK], 0, "fps"),
    ],
)
def test_wrong_frames_are_refused(frames, fps, message):
    with pytest.raises(InputError, match=message):
        view.Clip.from_frames(frames, fps)


@pytest.mark.parametrize(
    ("size", "shape"), [({}, (360, 480)), ({"width": 50, "height": 70}, (70, 50)), ({"height": 30}, (30, 40))]
)
def test_an_environments_image_has_the_size_asked_for(size, shape):
    env = SoftBodyEnv("worm_walk", render_mode="rgb_array", **size)
    env.reset(seed=0)
    assert env.render().shape == (*shape, 3)


@pytest.mark.parametrize(("width", "message"), [(0, "each side"), (64.5, "width should be a whole number")])
def test_a_wrong_size_is_refused_at_once(width, message):
    with pytest.raises(InputError, match=message):
        SoftBodyVectorEnv("worm_walk", render_mode="rgb_array", width=width)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_human_mode_with_no_display_warns_once_and_runs(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    env = SoftBodyEnv("worm_walk", render_mode="human")
    with pytest.warns(RuntimeWarning, match="no display") as caught:
        env.reset(seed=0)
        env.step(env.action_space.sample())
    assert len(caught) == 1 and env.render() is None


HUMAN = """
import subprocess, gymnasium, numpy as np, taichi_softbody
from PIL import ImageGrab

def xdotool(*words):
    return subprocess.run(["xdotool", *words], capture_output=True, text=True).stdout

def window():
    return xdotool("search", "--name", "taichi_softbody").strip()

def play(env, done):
    for _ in range(250):
        env.step(np.zeros(env.action_space.shape))
        if done():
            return
    raise SystemExit("the window did not respond")

def shows(image):
    place = dict(line.split("=") for line in xdotool("getwindowgeometry", "--shell", window()).split())
    screen = np.array(ImageGrab.grab().convert("RGB"), int)[int(place["Y"]) :, int(place["X"]) :]
    errors = [np.abs(screen[border:, border:][120:240, :320] - image[120:]) for border in (0, 1)]  # below the caption
    return min(np.mean(each.max(axis=2) > 20) for each in errors) < 0.015

envs = [gymnasium.make("SoftBody/BipedWalk-v0", render_mode=mode, width=320) for mode in ("rgb_array", "human")]
for env in envs:
    env.reset(seed=0)
image = envs[0].render()
assert any(envs[1].render() is None and shows(image) for _ in range(20))
xdotool("mousemove", "--window", window(), "200", "200")
play(envs[1], lambda: xdotool("key", "Escape") or not window())
envs[1].step(np.zeros(env.action_space.shape))
assert not window()

batch = gymnasium.make_vec("SoftBody/BipedWalk-v0", 2, render_mode="human", width=320)
batch.reset(seed=0)
assert window()
batch.close()
assert not window()
"""


@pytest.mark.slow
@pytest.mark.parametrize("vulkan", [True, False], ids=["vulkan", "software"])
def test_the_human_mode_shows_what_rgb_array_draws_until_it_is_closed(display, tmp_path, vulkan):
    drivers = {} if vulkan else dict.fromkeys(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"], str(tmp_path / "none.json"))
    environment = os.environ | {"DISPLAY": display} | drivers
    run = subprocess.run([sys.executable, "-c", HUMAN], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ("drawn in software" in run.stderr) != vulkan and not os.listdir(tmp_path)
