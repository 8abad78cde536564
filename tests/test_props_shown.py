"""Props in the player, the drawing and the exports; the floor's checks; and the caption of a passive body."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from bodies import box, edited
from drifting_player import DriftingPlayer
from PIL import Image

from taichi_softbody.agents.player import Player
from taichi_softbody.model import build_model
from taichi_softbody.render.floor import MAX_CHECKS, chequered
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.recording import exporting, recording
from taichi_softbody.scene import Floor

PROPS = [
    {"body": {"shape": "ball", "radius": 0.05}, "position": (0.25, 0.1, 0), "colour": (0, 1, 0)},
    {"body": {"shape": "box", "size": (0.1, 0.1, 0.1), "cells": (1, 1, 1)}, "position": (-0.25, 0, 0)},
]
SCENE = box(props=PROPS, camera={"azimuth": 0, "elevation": 0, "distance": 6, "follow": False})


def save(saver, player, path, *options, steps=5):
    playback = Playback(player)
    with saver(playback, path, *options):
        for _ in range(steps):
            playback.step()
    return path


def green_row(path):
    image = np.asarray(Image.open(path), dtype=int)
    return np.nonzero(image[..., 1] > image[..., 0] + 80)[0].mean()


def test_a_recording_shows_a_prop_where_it_has_fallen(tmp_path):
    player = Player(SCENE)
    before = green_row(save(recording, player, tmp_path / "before.png", (160, 120), steps=0))
    after = green_row(save(recording, player, tmp_path / "after.png", (160, 120)))
    fall = 0.1 - player.prop_positions[:64, 1].mean()
    assert fall > 0.1
    assert after - before == pytest.approx(fall / 1.2 * 60 / np.tan(np.radians(20)), abs=1)


def test_a_player_that_knows_no_props_is_still_drawn_and_exported(tmp_path):
    player = DriftingPlayer(build_model(SCENE), task_target=None)
    assert green_row(save(recording, player, tmp_path / "run.png", (160, 120))) < 60
    assert "prop_positions" not in np.load(save(exporting, player, tmp_path / "run.npz"))


def test_an_npz_holds_the_props_as_one_mesh(tmp_path):
    player = Player(SCENE)
    run = np.load(save(exporting, player, tmp_path / "run.npz"))
    assert run["format"] == 1
    assert len(run["prop_positions"]) == len(run["time"])
    np.testing.assert_array_equal(run["positions"][-1], player.positions)
    np.testing.assert_array_equal(run["prop_positions"][-1], player.prop_positions)
    faces, cube = run["prop_surface"], run["prop_index"] == 1
    assert np.linalg.det(run["prop_positions"][0][faces[cube[faces[:, 0]]]]).sum() / 6 == pytest.approx(1e-3, rel=1e-4)
    assert run["prop_masses"][cube].sum() == pytest.approx(1)


def test_a_pvd_has_a_part_for_the_props_and_a_later_one_removes_it(tmp_path):
    player = Player(SCENE)
    entries = ElementTree.parse(save(exporting, player, tmp_path / "run.pvd")).findall(".//DataSet[@name='props']")
    assert len(entries) == 6
    mesh = meshio.read(tmp_path / entries[-1].get("file"))
    np.testing.assert_array_equal(mesh.points, player.prop_positions)
    tets = mesh.cells_dict["tetra"]
    assert len(np.unique(tets)) == len(mesh.points)
    assert not np.ptp(mesh.point_data["prop"][tets], axis=1).any()
    save(exporting, DriftingPlayer(build_model(box())), tmp_path / "run.pvd")
    assert not list(tmp_path.glob("run_vtu/props*"))


def test_only_a_body_with_a_central_pattern_is_captioned_so():
    assert Player(SCENE).status == "passive"
    assert Player(edited("octopus_swim"), use_policy=False).status == "central pattern"


def test_checks_cover_the_floor_where_the_scene_puts_it():
    shape = chequered(Floor(size=4, position=(1, 0, 0), rotation=(0, 0, 90)), 0.5)
    np.testing.assert_allclose([shape.vertices.min(axis=0), shape.vertices.max(axis=0)], [[1, -2, -2], [1, 2, 2]])
    np.testing.assert_allclose(shape.normals - [-1, 0, 0], 0, atol=1e-12)
    shades = shape.colours[::4, 0].reshape(8, 8)
    assert np.diff(shades, axis=0).all() and np.diff(shades, axis=1).all()
    assert len(chequered(Floor(size=1e4), 0.01).faces) == 2 * MAX_CHECKS**2
