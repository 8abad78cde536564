"""Filling says what it loses, and the separate pieces of a mesh collide."""

import re

import numpy as np
import pytest
from mesh_files import FACES, TETS, VERTICES, obj_text, saved, write
from model_files import CASES

from taichi_softbody import Scene, Simulation
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.meshes import read_mesh
from taichi_softbody.meshes._coverage import lost_part
from taichi_softbody.meshes.repair._holes import closed
from taichi_softbody.model import build_model
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene.drop import drop_scene
from taichi_softbody.solver.collision.tables import contact_tables


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TSB_CACHE_DIR", str(tmp_path / "cache"))


@pytest.mark.slow
def test_the_finned_cube_says_that_its_fin_is_lost(caplog):
    drop_scene(CASES / "finned_cube.obj")
    assert "finned_cube.obj" in caplog.text and "lost 14% of its surface, out to (0.15, 0.05, " in caplog.text  # 1 of 7


def test_the_rim_of_a_fin_is_not_a_hole():
    assert not any("hole" in note for note in closed(read_mesh(CASES / "finned_cube.obj")).notes)


def test_what_a_solid_lacks_of_its_surface_is_measured(tmp_path):
    def lost(*triangle):
        text = obj_text([*VERTICES, *triangle], [*FACES, [12, 13, 14]])
        return lost_part(read_mesh(saved(tmp_path, "a.obj", text)), read_mesh(write(tmp_path, "zlib.vtu")))

    assert lost([0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]) is None  # it is inside
    assert lost([0, 0, 0], [0.1, 0, 0], [0, 0.13, 0]) is None  # it pokes out by 1% of the diagonal
    assert lost([0, 0, 0], [0.001, 0, 0], [0, 0.5, 0]).startswith("lost under 1% of its surface, out to (0, 0.5, 0)")
    share = re.match(r"lost (\d+)%", lost([1, 0, 0], [2, 0, 0], [1, 0.875, 0]))[1]  # as large as the box's surface
    assert int(share) == pytest.approx(50, abs=1)


def heights_at_rest(scene):
    sim = Simulation(scene)
    for _ in range(30):
        sim.step()
    return sim.positions[0, :, 1]


@pytest.mark.slow
def test_the_small_cube_rests_on_the_large_one(caplog):
    scene = drop_scene(CASES / "two_cubes.obj")
    small = heights_at_rest(scene)[scene.creature.body.held.vertices[:, 1] > 0.07]
    assert (small.min() + small.max()) / 2 == pytest.approx(0.13, abs=0.002) and "2 separate pieces" in caplog.text


def stack(height):
    large, small = make_box((0.1,) * 3, (2,) * 3), make_box((0.06,) * 3, (2,) * 3)
    return np.vstack([large.vertices, small.vertices + np.array([0.001, height, 0])]), np.vstack(
        [large.tets, small.tets + 27]
    )


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.12, 0.08], ids=["apart", "touching"])
def test_pieces_of_a_tet_mesh_rest_on_each_other(tmp_path, height):
    vertices, tets = stack(height)
    heights = heights_at_rest(drop_scene(write(tmp_path, "zlib.vtu", vertices, [("tetra", tets)])))
    assert heights[27:].mean() == pytest.approx(0.13, abs=0.002)


def system(vertices, tets, props=()):
    body = {"shape": "tets", "vertices": vertices, "tets": tets}
    return assemble(build_model(Scene(creature={"body": body}, props=props)))


def meeting_pieces(system):
    tables = contact_tables(system)
    return {*map(tuple, np.sort(system.pieces.labels[tables["faces"][16 * tables["pairs"][:, :2], 0]]).tolist())}


def test_which_pieces_meet(caplog):
    assert not system(VERTICES, TETS).touching
    assert meeting_pieces(system(*stack(0.12))) == meeting_pieces(system(*stack(0.08))) == {(0, 1)}
    vertices, tets = stack(0.12)
    prop = {"body": {"shape": "tets", "vertices": vertices, "tets": tets}, "position": [2, 0, 0]}
    assert meeting_pieces(system(VERTICES, TETS, [prop])) == {(0, 1), (0, 2), (1, 2)} and not caplog.messages


def test_pieces_that_start_crossing_pass_through_each_other_with_a_warning(caplog):
    assert not system(*stack(0.07)).touching
    assert caplog.messages[0].startswith("the creature: has separate pieces that start crossing each other")
    assert meeting_pieces(system(*stack(0.07), [{"body": {"shape": "box"}, "position": [3, 0, 0]}])) == {(0, 2), (1, 2)}
