"""Scenes that name mesh files, and the scene for a bare mesh."""

import json
import pickle

import numpy as np
import pytest
from bodies import centre
from mesh_files import FACES, TETS, VERTICES, VOLUME, obj_text, write

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.agents._provenance import scene_summary
from taichi_softbody.meshes import mesh
from taichi_softbody.model import build_model
from taichi_softbody.scene.drop import GRAVITY, RestWatch, drop_scene


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads a scene beside a folder of meshes, from somewhere else."""
    monkeypatch.setenv("TSB_CACHE_DIR", str(tmp_path / "cache"))
    (parts := tmp_path / "mes pièces").mkdir()
    write(parts, "zlib.vtu")
    write(parts, "binary.stl")
    write(parts, "text.mesh", 1000 * VERTICES, [("tetra", TETS[:, [1, 0, 2, 3]])])

    def load(body, rest=""):
        text = f"format: 1\ncreature:\n  body: {{shape: mesh, {body}}}\n{rest}"
        (tmp_path / "scene.yaml").write_text(text.replace("~/", "mes pièces/"), encoding="utf-8")
        return load_scene(tmp_path / "scene.yaml")

    return load


def test_a_scene_keeps_its_meshes_once_the_files_are_gone(load, tmp_path):
    scene = load(
        "file: ~/zlib.vtu",
        "obstacles: [{shape: mesh, file: ~/zlib.vtu, scale: 2, up: z, rotation: [0, 0, 90], position: [0, 0, 3]}]\n"
        "props: [{body: {shape: mesh, file: ~/binary.stl, thickness: 0.01}, position: [0, 2, 0]}]",
    )
    dump = scene.model_dump(mode="json")
    summary = scene_summary(dump)
    assert str(tmp_path) not in json.dumps(summary) and "sha256" in summary["creature"]["body"]["mesh"]["vertices"]
    (tmp_path / "mes pièces").rename(tmp_path / "gone")
    copies = pickle.loads(pickle.dumps(scene)), Scene(**scene.model_dump()), Scene.model_validate_json(json.dumps(dump))
    for copy in scene, *copies:
        assert scene_summary(copy.model_dump(mode="json")) == summary
        assert np.array_equal(copy.creature.body.build().vertices, VERTICES)
        assert len(copy.props[0].body.build().triangles) == len(FACES)
        obstacle = build_model(copy.model_copy(update={"props": ()})).obstacles[0]
        assert np.ptp(obstacle.vertices, axis=0) == pytest.approx([0.25, 1, 0.5])
        assert obstacle.vertices.mean(axis=0) == pytest.approx([0, 0, 3]) and len(obstacle.faces) == len(FACES)


def test_a_dump_is_read_again_if_it_asks_for_another_mesh(load, tmp_path, monkeypatch):
    data = load("file: ~/zlib.vtu").model_dump()
    monkeypatch.chdir(tmp_path)
    data["creature"]["body"]["thickness"] = 0.01
    model = build_model(Scene(**data))
    assert not len(model.tets) and model.masses.sum() == pytest.approx(1000 * 0.01 * 2 * (1 / 8 + 1 / 16 + 1 / 32))


@pytest.mark.parametrize("up", ["x", "y", "z", "-x", "-y", "-z"])
def test_the_up_axis_becomes_y_without_a_mirror(load, up):
    model = build_model(load(f"file: ~/zlib.vtu, up: {up}, scale: 2"))
    assert np.array_equal(model.vertices[:, 1], (-2 if "-" in up else 2) * VERTICES[:, "xyz".index(up[-1])])
    assert model.masses.sum() == pytest.approx(8000 * VOLUME)


def test_a_body_is_turned_after_its_up_axis(load):
    body = load("file: ~/zlib.vtu, up: z, rotation: [0, 90, 0]").creature.body.build()
    assert body.vertices == pytest.approx(VERTICES[:, [1, 2, 0]] * [-1, 1, -1])


def test_mending_and_millimetres_are_reported_once(load, caplog):
    Scene(**load("file: ~/text.mesh", "obstacles: [{shape: mesh, file: ~/text.mesh}]").model_dump())
    size, mending = caplog.messages
    assert "text.mesh: is 500 m across" in size and "0.001" in size and mending.endswith("text.mesh: rewound 10 tets")
    caplog.clear()
    assert build_model(load("file: ~/text.mesh, scale: 1e-3")).body_length == 0.5 and caplog.messages == [mending]


@pytest.mark.parametrize("written", ["mes pièces\\zlib.vtu", "./MES PIÈCES/Zlib.VTU", "mes pie\u0300ces/zlib.vtu"])
def test_paths_from_other_systems_are_found(load, written):
    assert len(load(f"file: {written}").creature.body.build().tets) == len(TETS)


def test_a_surface_is_filled_and_takes_cords(load):
    pytest.importorskip("pytetwild")
    cord = "{name: a, radius: [0.1, 0.1], points: [[-0.4, 0, 0], [0, 0, 0], [0, 0, 0], [0.4, 0, 0]]}"
    model = build_model(load("file: ~/binary.stl, scale: 2, fill_size: 0.12", f"  muscles: {{cords: [{cord}]}}"))
    assert model.masses.sum() == pytest.approx(8000 * VOLUME, rel=0.03) and model.num_actuators == 50


def test_faults_name_the_scene_and_the_mesh(load, tmp_path, monkeypatch):
    (tmp_path / "bad.obj").write_text("v 0 0 zero\n")
    for body, words in [
        ("file: bad.obj", r"bad\.obj, line 1: 'zero' is not a number"),
        ("file: absent.stl", r"absent\.stl: cannot be read"),
        ('file: "a\\0/b\\0.stl"', "not a possible name"),
        ("file: ~/binary.stl, fill_size: 1e-4", "use at least"),
        ("file: ~/binary.stl, fill_size: 0.1, thickness: 0.1", "keep one"),
        ("file: ~/zlib.vtu, scale: 1e200", "change its scale"),
        ("file: ~/zlib.vtu, scale: 1e-200", "change its scale"),
        ("scale: 2", "file: is missing"),
    ]:
        with pytest.raises(InputError, match=rf"scene\.yaml, line 3: creature\.body.*{words}"):
            load(body)
    cord = "{name: stray, radius: [0.1, 0.1], points: [[5, 0, 0], [6, 0, 0], [7, 0, 0], [8, 0, 0]]}"
    with pytest.raises(InputError, match=r"line 4: .* cord 'stray' reaches no element"):
        build_model(load("file: ~/zlib.vtu", f"  muscles: {{cords: [{cord}]}}"))
    with pytest.raises(InputError, match=r"is a mesh, not a scene: .*file: bad\.obj"):
        load_scene(tmp_path / "bad.obj")
    monkeypatch.setattr(mesh, "MAX_COUNT", 100)
    with pytest.raises(InputError, match=r"obstacles\[4\]: the scene's meshes have over 100 elements"):
        load("file: ~/zlib.vtu", "obstacles: [&a {shape: mesh, file: ~/zlib.vtu}, *a, *a, *a, *a]")


def test_an_open_surface_is_dropped_as_a_shell(tmp_path, caplog):
    (tmp_path / "sheet.obj").write_text(obj_text(VERTICES + 1e4, FACES[:2]))
    model = build_model(drop_scene(tmp_path / "sheet.obj", drop=1))
    assert len(model.body.triangles) == 2 and "used as a shell" in caplog.text
    assert model.vertices[:, 1].min() == pytest.approx(1) and np.abs(model.vertices).max() < 2


@pytest.mark.parametrize("drop", [None, 3.5])
@pytest.mark.parametrize("modulus", [1e3, 1e6, 3e9])
@pytest.mark.parametrize("length", [0.01, 0.3, 10])
def test_a_tilted_mesh_falls_freely_tips_over_and_rests(tmp_path, length, modulus, drop):
    file = write(tmp_path, "zlib.vtu")
    sim = Simulation(drop_scene(file, scale=2 * length, rotation=(25, 10, 50), drop=drop, youngs_modulus=modulus))
    watch, start, height = RestWatch(sim.positions[0], length), centre(sim)[0, 1], sim.positions[0, :, 1].min()
    while not watch.finished:
        sim.step()
        watch.see(sim.positions[0], time := sim.time[0])
        assert sim.positions[0, :, 1].min() > 0
        if 0.5 * height < (fallen := GRAVITY * time**2 / 2) < 0.85 * height:
            # This far into the fall, implicit Euler adds up to 8.5%, of which the damping takes off half.
            assert start - centre(sim)[0, 1] == pytest.approx(fallen, rel=0.045)
    assert watch.at_rest
    on_floor = sim.positions[0, :, 1] < 3 * sim.model.contact_gap
    assert on_floor.sum() >= 4  # a whole face: an edge has three vertices at most
