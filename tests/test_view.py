"""Recordings and exports, read back by other libraries, and then the command."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import imageio_ffmpeg
import meshio
import numpy as np
import pytest
from drifting_player import PANE, DriftingPlayer, cube_model
from mesh_files import VERTICES, write
from PIL import Image, ImageSequence

from taichi_softbody.errors import RunError
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.recording import exporting, recording
from taichi_softbody.scene import shipped_scenes
from taichi_softbody.view import main

AWKWARD = "-a&b <\"c\"> 'é' %d:1"


def run(saver, path, *options, seconds=1.0, obstacles=(PANE,)):
    """Drift the cube along +x at 0.2 m/s past a fixed camera. Returns every state's positions."""
    player = DriftingPlayer(cube_model(obstacles, follow=False), velocity=(0.2, 0, 0), task_target=None)
    playback, states = Playback(player, seconds), [player.positions.copy()]
    with saver(playback, path, *options):
        while not playback.out_of_time:
            playback.step()
            states.append(player.positions.copy())
    return player.model, np.array(states)


def cube_column(image):
    image = np.asarray(image, dtype=int)
    return np.nonzero(image[..., 0] > image[..., 2] + 60)[1].mean()


def test_a_gif_loops_in_real_time(tmp_path):
    path = tmp_path / f"{AWKWARD}.gif"
    run(recording, path, (160, 120))
    with Image.open(path) as gif:
        assert gif.size == (160, 120) and gif.info["loop"] == 0
        frames = [(frame.info["duration"], cube_column(frame.convert("RGB"))) for frame in ImageSequence.Iterator(gif)]
    durations, columns = np.array(frames).T
    assert len(frames) == 16 and durations[:-1].sum() == pytest.approx(1000, abs=10)  # a GIF counts in 10 ms
    assert (np.diff(columns) > 0).all()
    assert os.listdir(tmp_path) == [path.name]


def test_an_mp4_of_odd_size_has_every_step(tmp_path):
    run(recording, tmp_path / "run.MP4", (161, 121))
    header, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "run.MP4"))
    assert (header["size"], header["fps"], len(frames)) == ((162, 122), 30, 31)
    assert cube_column(np.frombuffer(frames[0], np.uint8).reshape(122, 162, 3)) == pytest.approx(80, abs=1)


def test_a_png_is_the_last_frame(tmp_path):
    run(recording, tmp_path / "run.png", (160, 120), seconds=0.5, obstacles=())
    shift = 0.1 / 0.7 * 60 / np.tan(np.radians(20))  # of the cube's front, at a depth of 0.7
    assert cube_column(Image.open(tmp_path / "run.png")) == pytest.approx(79.5 + shift, abs=1)


@pytest.mark.parametrize("obstacles", [(), (PANE,)])
def test_an_npz_holds_exactly_what_was_simulated(tmp_path, obstacles):
    model, states = run(exporting, tmp_path / "run.npz", obstacles=obstacles)
    with np.load(tmp_path / "run.npz") as data:
        arrays = ["masses", "surface", *(["obstacle_vertices", "obstacle_faces"] if obstacles else [])]
        assert set(data) == {"format", "time", "positions", *arrays} and data["format"] == 1
        assert data["time"] == pytest.approx(np.arange(31) / 30)
        assert data["positions"].dtype == np.float32 and np.array_equal(data["positions"], states)
        for name in arrays:
            assert np.array_equal(data[name], getattr(model, name))


def test_a_vtu_series_replaces_a_longer_one(tmp_path):
    path, folder = tmp_path / f"{AWKWARD}.pvd", tmp_path / f"{AWKWARD}_vtu"
    run(exporting, path)
    (folder / "notes.txt").touch()
    model, states = run(exporting, path, seconds=0.1)

    root = ElementTree.parse(path).getroot()
    assert root.get("taichi_softbody_format") == "1"
    creature = root.findall(".//DataSet[@name='creature']")
    assert [float(entry.get("timestep")) for entry in creature] == pytest.approx(np.arange(4) / 30)
    for entry, state in zip(creature, states, strict=True):
        mesh = meshio.read(tmp_path / entry.get("file"))
        assert np.array_equal(mesh.points, state) and np.array_equal(mesh.cells_dict["tetra"], model.tets)
        assert set(mesh.point_data) == {"activation", "mass"} and mesh.field_data["format"] == 1
    pane = meshio.read(tmp_path / root.find(".//DataSet[@name='obstacles']").get("file"))
    assert np.array_equal(pane.cells_dict["triangle"], PANE["faces"])
    assert len(os.listdir(folder)) == 4 + 2 and (folder / "notes.txt").exists()


@pytest.mark.parametrize("suffix", ["gif", "mp4", "png", "npz", "pvd", "glb"])
def test_a_failed_run_leaves_the_earlier_file(tmp_path, suffix):
    path = tmp_path / f"run.{suffix}"
    path.write_text("earlier")
    playback = Playback(DriftingPlayer(cube_model()))
    with (
        pytest.raises(RunError, match="blew up"),
        (exporting if suffix in ("npz", "pvd", "glb") else recording)(playback, path),
    ):
        playback.step()
        raise RunError("blew up")
    assert path.read_text() == "earlier" and os.listdir(tmp_path) == [path.name]


def test_a_failing_encoder_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", sys.executable)  # which refuses ffmpeg's options
    with pytest.raises(RunError, match="ffmpeg could not write"):
        run(recording, tmp_path / "run.mp4")
    assert not os.listdir(tmp_path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DISPLAY", raising=False)
    return tmp_path


def modules_after(*arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from taichi_softbody.view import main"
    command = [sys.executable, "-c", f"{script}; sys.exit(main())", *arguments]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not {"scipy", "taichi", "torch", "pydantic"} & modules_after("--help")


def test_list_names_every_shipped_scene(capsys):
    assert main(["--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == shipped_scenes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("octopus_swim --record run.avi", ".gif, .mp4, .png"),
        ("octopus_swim --export run.gif", ".npz, .pvd"),
        ("octopus_swim --record absent/run.gif", "does not exist"),
        ("octopus_swim --export absent/run.npz", "does not exist"),
        ("octopus_swim --size 99999 10", "each side"),
        ("octopus_swim --policy absent.safetensors", "absent.safetensors"),
        ("octopus_swim --arch abacus", "abacus"),
        ("absent.yaml", "absent.yaml"),
        ("absent.STL", "absent.STL: cannot be read"),
        ("absent.stl --poissons-ratio 0.5", "poissons_ratio: should be at least 0 and below 0.5"),
        ("octopus_swim --scale 2", "--scale is for a mesh file"),
    ],
)
def test_bad_input_gets_status_2_and_writes_nothing(folder, capsys, arguments, message):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err and not os.listdir(folder)


def test_a_cad_file_is_met_with_what_to_export(folder, capsys):
    (folder / "model.step").write_text("ISO-10303-21;\nHEADER;\n")
    assert main(["model.step"]) == 2
    assert "3MF or STL" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", ["", "x --port 80", "x --seconds 0", "x --target 0 nan 0", "x --policy p --no-policy"]
)
def test_bad_flags_get_status_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())


def test_a_headless_run_records_and_exports_without_torch(folder):
    arguments = "octopus_swim --headless --seconds 0.2 --record run.png --export run.npz"
    assert not {"torch", "meshio", "pytetwild", "taichi_softbody.meshes"} & modules_after(*arguments.split())
    assert Image.open("run.png").size == (960, 720)
    with np.load("run.npz") as data:
        assert data["time"][[0, -1]] == pytest.approx([0, 0.2])
        assert np.isfinite(data["positions"]).all() and (data["positions"][0] != data["positions"][-1]).any()


def test_a_mesh_is_dropped_at_its_own_size_until_it_rests(folder, capsys):
    name = write(folder, "text41.msh").name
    assert main([name, "--headless", "--export", "run.npz"]) == 0
    assert "It came to rest at" in capsys.readouterr().out and sorted(os.listdir(folder)) == ["run.npz", name]
    with np.load("run.npz") as data:
        first, last = data["positions"][[0, -1]]
    assert first == pytest.approx(VERTICES + np.array([0, 0.375, 0]), abs=1e-6)
    assert 0 < last[:, 1].min() < 0.003 and np.ptp(last, axis=0) == pytest.approx([0.5, 0.25, 0.125], abs=0.01)


@pytest.mark.parametrize(("arguments", "seconds"), [([], "0.50"), (["--seconds", "0.7"], "0.70")])
def test_headless_runs_until_the_task_ends_unless_told(folder, capsys, monkeypatch, arguments, seconds):
    monkeypatch.setattr("taichi_softbody.agents.player.Player.finished", property(lambda self: self.time > 0.49))
    assert main(["octopus_swim", "--headless", "--no-policy", *arguments]) == 0
    assert f"Simulated {seconds} s at" in capsys.readouterr().out and not os.listdir(folder)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_records_under_a_free_name(folder, capsys):
    (folder / "octopus_swim.mp4").write_text("mine")
    assert main(["octopus_swim", "--seconds", "0.1", "--size", "64", "48"]) == 0
    assert str(folder / "octopus_swim-2.mp4") in capsys.readouterr().out
    assert (folder / "octopus_swim.mp4").read_text() == "mine"
    assert len(list(imageio_ffmpeg.read_frames("octopus_swim-2.mp4"))) == 1 + 4
