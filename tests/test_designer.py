"""The designer's library, with no window."""

import copy
import os
import shlex

import meshio
import numpy as np
import pytest

import taichi_softbody as tsb
from taichi_softbody.designer.design import Design
from taichi_softbody.designer.preview import Preview
from taichi_softbody.designer.scene_file import WouldOverwrite, train_command
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.model import build_model

SIDE = np.array([[0.4, 0], [0.33, -0.1], [0.1, -0.16], [-0.2, -0.12], [-0.4, 0]])
ROUTE = np.array([[0.3, -0.06], [0, -0.1], [-0.3, -0.06]])
CORDS = [f"muscle1_{side}_{way}" for side in ("left", "right") for way in ("up", "down")]


def drawn(scale=1.0, *, inflated=False):
    design = Design()
    design.extend_outline(scale * SIDE, 0.015 * scale)
    design.add_muscle(scale * ROUTE)
    design.set_inflated(inflated)
    return design


@pytest.fixture
def saved(tmp_path):
    drawn().save(tmp_path / "ray.yaml")
    return tmp_path / "ray.yaml"


def write_box(path):
    box = make_box((400, 40, 80), (10, 2, 2))
    meshio.write(path, meshio.Mesh(box.vertices + np.array([200, 50, 70]), [("tetra", box.tets)]))


@pytest.mark.parametrize(("scale", "inflated"), [(1, False), (0.25, False), (1, True)])
def test_a_plain_drawing_swims_head_first_untrained(scale, inflated):
    simulation = tsb.Simulation(tsb.Scene(**drawn(scale, inflated=inflated).data), threads=1)
    model, nerves = simulation.model, tsb.NervousSystem(simulation.model)
    for _ in range(90):
        simulation.step(nerves.step())
    ahead, _, aside = np.average(simulation.positions[0] - model.vertices, 0, model.masses) / model.body_length / 3
    assert ahead > 0.2 and abs(aside) < 0.02


def test_the_preview_has_no_water_and_follows_the_sliders():
    design = drawn()
    design.set_rhythm(CORDS[0], "amplitude", 0)
    preview = Preview(design)
    simulation, model = preview.simulation, preview.model
    preview.advance(0.5)
    assert model.water is None and np.abs(simulation.positions[0] - model.vertices).max() < 1e-4
    design.set_rhythm(CORDS[0], "amplitude", 0.6)
    assert design.model is model
    preview.advance(0.5)
    moves = simulation.positions[0] - model.vertices
    assert np.abs(moves).max() > 0.02 and np.abs(np.average(moves, 0, model.masses)).max() < 1e-3


def test_strokes_snap_to_the_axis_and_close_on_their_start():
    design = Design()
    design.extend_outline([[0.41, 0.03], [0.4, 0.004], *SIDE[1:-1], [-0.4, -0.01]])
    assert design.outline.tolist() == SIDE.tolist()

    design = Design()
    design.set_mirror(False)
    angles = np.linspace(0, 2 * np.pi + 0.12, 200)
    design.extend_outline((0.3 + 0.001 * angles[:, None]) * np.column_stack([np.cos(angles), np.sin(angles)]))
    count = len(design.outline)
    design.extend_outline(design.outline[0] + 0.005)
    assert design.body is not None and len(design.outline) == count < 50


def test_a_crossing_outline_is_kept_saved_reopened_and_mended(tmp_path):
    design = drawn()
    design.move_point(2, [0.1, 0.1])
    assert "crosses itself" in design.problem and design.model is None and len(design.routes) == 4
    design.save(tmp_path / "draft.yaml")
    with pytest.raises(InputError, match=r"draft\.yaml, line \d+.*crosses itself"):
        tsb.load_scene(tmp_path / "draft.yaml")
    design = Design.open(tmp_path / "draft.yaml")
    design.move_point(2, SIDE[2])
    assert design.problem is None and design.data == drawn().data


def test_every_edit_is_undone_and_redone_and_a_drag_counts_once():
    design = Design()
    states = [copy.deepcopy(design.data)]
    for edit in (
        lambda: design.extend_outline(SIDE),
        lambda: design.add_muscle(ROUTE),
        lambda: [design.set_rhythm(CORDS[0], "kappa", value) for value in (1, 2, 3)],
        lambda: [design.move_point(0, [x, 0]) for x in (0.45, 0.5)],
        lambda: design.set_inflated(True),
        lambda: design.set_mirror(False),
        lambda: design.remove_point(1),
        lambda: design.remove_muscle(CORDS[0]),
        design.clear_outline,
    ):
        edit()
        states.append(copy.deepcopy(design.data))
    for state in states[-2::-1]:
        design.undo()
        assert design.data == state
    assert not design.unsaved
    for state in states[1:]:
        design.redo()
        assert design.data == state


def test_mirror_and_inflate_can_be_switched_back():
    design = drawn()
    design.set_mirror(False)
    assert len(design.outline) == 8 and design.problem is None
    design.set_mirror(True)
    design.set_inflated(True)
    model = design.model
    heights = model.vertices[model.tets[model.fibres.tet], 1].mean(axis=1)
    assert ((heights > 0) == (model.fibres.actuator // 50 % 2 == 0)).all()  # up cords pull above, and down ones below
    design.set_inflated(False)
    assert design.data == drawn().data


def test_a_route_on_the_axis_is_not_doubled():
    assert drawn().add_muscle([[0.3, 0.01], [-0.3, -0.01]]) == ["muscle2_up", "muscle2_down"]


def test_a_route_that_misses_is_named_and_bad_edits_change_nothing():
    design = drawn()
    for edit in (
        lambda: design.add_muscle([[0, 0], [0.001, 0]]),
        lambda: design.extend_outline([[np.nan, 0]]),
        lambda: design.set_rhythm(CORDS[0], "amplitude", 2),
        lambda: design.set_rhythm(CORDS[0], "period", 0),
    ):
        with pytest.raises(InputError):
            edit()
    assert design.data == drawn().data
    design.add_muscle([[0.3, -0.5], [-0.3, -0.5]])
    assert "'muscle2_left_up' reaches no element" in design.problem


def test_sliders_keep_rhythms_possible_and_pairs_alternating():
    design = drawn()
    design.set_rhythm(CORDS[0], "period", 1)
    design.set_rhythm(CORDS[0], "delay", 0.1)
    assert [design.rhythm(cord).delay for cord in CORDS] == [0.1, 0.6, 0.1, 0.6]
    design.set_rhythm(CORDS[1], "pulse", 2, linked=False)
    design.set_rhythm(CORDS[1], "beta", 0.4, linked=False)
    assert [(design.rhythm(cord).pulse, design.rhythm(cord).alpha) for cord in CORDS[:2]] == [(0.6, 0.9), (1, 0.6)]


def test_a_saved_scene_is_short_and_reopens_the_same(saved):
    design = Design.open(saved)
    assert design.data == drawn().data and not design.unsaved
    lines = saved.read_text().splitlines()
    assert lines[0] == "format: 1" and len(lines) < 80 and max(map(len, lines)) <= 120
    design.set_inflated(True)
    assert design.unsaved and design.save() is None and os.listdir(saved.parent) == ["ray.yaml"]


def test_hand_edits_survive_and_comments_are_kept_in_a_copy(saved):
    text = saved.read_text().replace("stiffness: 96000.0", "stiffness: 7e4").replace("curvature: 11.2", "curvature: 3")
    text += "obstacles:  # my rock\n  - {shape: pillar, position: [3, 0, 0]}\n"
    saved.write_text(text)
    design = Design.open(saved)
    design.move_point(0, [0.6, 0])
    assert design.save().read_text() == text
    scene = tsb.load_scene(saved)
    material, cords = scene.creature.material, scene.creature.muscles.cords
    assert (material.stiffness, cords[0].curvature, len(scene.obstacles)) == (7e4, 3, 1)
    assert (material.volume_stiffness, cords[1].curvature) == (6e4, -9)  # these follow the new length


@pytest.mark.parametrize("text", ["1e6", "0o7", "no", "a: [b] # c\n'd\"", "méduse 🐙", "a,\xa0b", "\x1b\x85", ""])
def test_text_stays_text(text, tmp_path):
    design = drawn()
    design.data["description"] = design.data["creature"]["muscles"]["cords"][0]["name"] = text
    del design.data["nerves"]["rhythms"][CORDS[0]]
    design.set_rhythm(text, "kappa", 3)
    design.save(tmp_path / "ray.yaml")
    scene = tsb.load_scene(tmp_path / "ray.yaml")
    assert scene.description == text and scene.nerves.rhythms[text].kappa == 3


def test_other_work_is_replaced_only_when_told_and_is_kept(saved):
    design, original = Design.open(saved), saved.read_text()
    with pytest.raises(WouldOverwrite, match="already exists"):
        drawn(0.5).save(saved)
    saved.write_text(original + "description: mine\n")
    with pytest.raises(WouldOverwrite, match="changed by something else"):
        design.save()
    first, second = design.save(overwrite=True), drawn(0.5).save(saved, overwrite=True)
    assert (first.read_text(), second.read_text()) == (original + "description: mine\n", original)


def test_a_failed_save_leaves_the_file_and_the_design(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    design, original = Design.open(saved), saved.read_text()
    design.set_inflated(True)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        design.save()
    assert design.unsaved and saved.read_text() == original and os.listdir(saved.parent) == ["ray.yaml"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("format: 1", "format: 2", "newer"), ("cells: 14", "cels: 14", "line 6"), ("[[0.4,", "[[x,", "finite numbers")],
)
def test_a_faulty_file_is_not_opened(saved, old, new, message):
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Design.open(saved)


@pytest.mark.parametrize("name", ["a b.yaml", "it's $HOME; `x`.yaml", "-x.yaml", "~.yaml", "two\nlines.yaml"])
def test_the_command_keeps_any_name_as_one_word(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs" / name.removesuffix(".yaml")).mkdir(parents=True)
    scene, _, out = shlex.split(train_command(tmp_path / name))[3:6]
    assert os.path.abspath(scene) == str(tmp_path / name) and scene[0] not in "-~"
    assert out == f"runs/{name.removesuffix('.yaml')}-2"


def test_a_mesh_takes_muscles_about_its_own_middle_and_is_found_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_box("fish.vtk")
    design = Design.from_mesh("fish.vtk", scale=0.001)
    assert design.add_muscle([[0.38, 0.072], [0.02, 0.07]], "sideways") == ["muscle1_port", "muscle1_starboard"]
    with pytest.raises(InputError, match="only its muscles"):
        design.set_inflated(True)
    with pytest.raises(InputError, match="named like a mesh"):
        design.save("fish.vtk", overwrite=True)
    os.mkdir("scenes")
    design.save("scenes/fish.yaml")
    model = build_model(tsb.load_scene("scenes/fish.yaml"))
    aside = model.vertices[model.tets[model.fibres.tet], 2].mean(axis=1) - 0.07
    assert ((aside < 0) == (model.fibres.actuator < 50)).all() and (aside < 0).sum() == (aside > 0).sum()
    assert Design.open("scenes/fish.yaml").problem is None


def test_an_animals_own_cords_are_tuned_one_by_one(tmp_path):
    path = tmp_path / "star.yaml"
    path.write_text(
        "format: 1\ncreature: {body: {shape: starfish}}\nnerves: {rhythms: {back: &a {kappa: 9}, front: *a}}"
    )
    design = Design.open(path)
    first, *others = design.routes
    design.set_rhythm(first, "amplitude", 0.5, linked=False)
    assert design.rhythm(first).kappa == 9 and not any(design.rhythm(cord).amplitude for cord in others)
    with pytest.raises(InputError, match="part of the body"):
        design.remove_muscle(first)
