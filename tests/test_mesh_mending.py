"""Each ordinary fault is mended and reported, and a surface is filled once."""

import os

import numpy as np
import pytest
from mesh_files import FACES, TETS, VERTICES, VOLUME, obj_text, write

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.topology import area_vectors, tet_quality, tet_volumes
from taichi_softbody.meshes import fill, filling, read_mesh
from taichi_softbody.meshes.cache import cached
from taichi_softbody.meshes.edges import half_edges
from taichi_softbody.meshes.repair._holes import closed, volume
from taichi_softbody.meshes.repair._winding import enclosed_volumes, nested_as_voids
from taichi_softbody.model import build_model
from taichi_softbody.scene import Scene

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float)
QUADS = np.array([[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])


@pytest.fixture
def surface(tmp_path):
    def surface(vertices, faces):
        (tmp_path / "thing.obj").write_text(obj_text(vertices, faces))
        return read_mesh(tmp_path / "thing.obj")

    return surface


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TSB_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "meshes"


def area(mesh):
    return np.linalg.norm(area_vectors(mesh.vertices, mesh.faces), axis=1).sum()


def is_watertight(mesh):
    return (half_edges(mesh.faces)[2] == 2).all()


SOUP = VERTICES[TETS].reshape(-1, 3) + np.random.default_rng(0).uniform(-3e-8, 3e-8, (40, 3))


@pytest.mark.parametrize(
    ("vertices", "cells", "note"),
    [
        (VERTICES, [("tetra", np.vstack([TETS[:3, [1, 0, 2, 3]], TETS[3:]]))], "rewound 3 tets"),
        (SOUP, [("tetra", np.arange(40).reshape(-1, 4))], "welded 28 repeated vertices"),
        (np.vstack([[1e8, 0, 0], VERTICES]), [("tetra", TETS + 1)], "dropped 1 unused vertex"),
        (VERTICES, [("tetra", np.vstack([TETS, [0, 1, 2, 3], [0, 0, 4, 7]]))], "dropped 2 flat tets"),
        (VERTICES, [("tetra", np.vstack([TETS, TETS[:1, ::-1]]))], "dropped 1 repeated tet"),
        (
            VERTICES,
            [("tetra", TETS[:4]), ("line", [[0, 1]]), ("triangle", FACES), ("tetra", TETS[4:])],
            "left out 20 faces beside the solid cells",
        ),
    ],
)
def test_faults_in_tets(tmp_path, vertices, cells, note):
    mesh = read_mesh(write(tmp_path, "zlib.vtu", vertices, cells))
    assert mesh.notes == (note,) and (len(mesh.vertices), len(mesh.tets), len(mesh.faces)) == (12, 10, 20)
    volumes = tet_volumes(mesh.vertices, mesh.tets)
    assert (volumes > 0).all() and volumes.sum() == pytest.approx(VOLUME)


@pytest.mark.parametrize("name", ["text22.msh", "binary41.msh", "binary51.vtk", "zlib.vtu", "text.inp"])
def test_second_order_tets_keep_their_corners(tmp_path, name):
    middles = VERTICES[TETS[:, [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]]].mean(axis=2).reshape(-1, 3)
    cells = [("tetra10", np.hstack([TETS, 12 + np.arange(60).reshape(-1, 6)]))]
    mesh = read_mesh(write(tmp_path, name, np.vstack([VERTICES, middles]), cells))
    assert np.array_equal(mesh.tets, TETS) and np.array_equal(mesh.vertices, VERTICES)
    assert "kept only the corners of 10 higher-order elements" in mesh.notes


@pytest.mark.parametrize("name", ["text22.msh", "binary42.vtk", "zlib.vtu", "text.mesh", "binary.meshb"])
def test_other_solid_cells_split_into_tets_that_meet_face_to_face(tmp_path, name):
    points = np.vstack([CUBE, [0.5, 0.5, 2], [2, 0, 0], [2, 0, 1]])
    cells = {"hexahedron": range(8), "pyramid": [4, 5, 6, 7, 8], "wedge": [1, 9, 2, 5, 10, 6]}
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(points))
        shuffled = [(kind, np.argsort(order)[None, list(corners)]) for kind, corners in cells.items()]
        mesh = read_mesh(write(tmp_path, name, points[order], shuffled))
        assert volume(mesh) == pytest.approx(1 + 1 / 3 + 1 / 2) and len(mesh.faces) == 18
        assert mesh.notes == ("split 3 other solid cells into tets",)


@pytest.mark.parametrize(
    ("faces", "note"),
    [
        ([*FACES, [0, 0, 1], [0, 4, 8]], "dropped 2 zero-area triangles"),
        ([*FACES, *FACES[:2]], "dropped 2 repeated triangles"),
        ([*FACES, *FACES[:, ::-1]], "dropped 20 repeated triangles"),
        ([*FACES[:13, ::-1], *FACES[13:]], "rewound 13 triangles"),
        (FACES[:, ::-1], "rewound 20 triangles"),
    ],
)
def test_faults_in_triangles(surface, faces, note):
    mesh = surface(VERTICES, faces)
    assert mesh.notes == (note,) and is_watertight(mesh) and volume(mesh) == pytest.approx(VOLUME)


def test_a_zero_area_triangle_that_sealed_a_seam_leaves_no_crack(surface):
    a, b, c = FACES[0]
    mesh = surface([*VERTICES, VERTICES[[a, b]].mean(axis=0)], [*FACES[1:], [a, 12, c], [12, b, c], [a, b, 12]])
    assert mesh.notes == ("dropped 1 zero-area triangle",) and is_watertight(mesh)
    assert volume(mesh) == pytest.approx(VOLUME)


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        ([[0, 0], [2, 1], [0, 2], [1, 1]], 1),  # a dart
        ([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], 5),  # a U
        ([[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]], 2),  # with corners on its sides
        ([[0, 0], [3, 0], [3, 3], [0, 3], [0, 0], [1, 1], [1, 2], [2, 2], [2, 1], [1, 1]], 8),  # with a hole
    ],
)
def test_polygons_keep_their_area_and_side(surface, outline, expected):
    for start in range(len(outline)):
        for side in 1, -1:
            mesh = surface([[x, 0, side * z] for x, z in outline], [np.roll(range(len(outline)), start)])
            assert area(mesh) == pytest.approx(expected) and "split 1 polygon into triangles" in mesh.notes
            assert (side * area_vectors(mesh.vertices, mesh.faces)[:, 1] < 0).all()


def test_tangled_polygons_still_give_a_surface(surface):
    rng = np.random.default_rng(0)
    for _ in range(30):
        assert area(surface(rng.integers(4, size=(9, 3)), rng.integers(9, size=(4, 8)))) > 0


def test_a_cavity_stays_and_a_part_that_is_inside_out_does_not(surface):
    vertices, faces = (
        np.vstack([3 * CUBE, CUBE + 1, CUBE + 5]),
        np.vstack([QUADS, QUADS[:, ::-1] + 8, QUADS[:, ::-1] + 16]),
    )
    assert volume(surface(vertices, faces)) == volume(surface(vertices, faces[:, ::-1])) == pytest.approx(27)


def test_the_wall_between_two_parts_goes(surface):
    wall = np.array([[1, 2, 6], [1, 6, 5], [8, 15, 11], [8, 12, 15]])
    mesh = surface(np.vstack([CUBE, CUBE + np.eye(3)[0]]), [*np.delete(QUADS, 3, 0), *QUADS[:5] + 8, *wall])
    assert is_watertight(mesh) and area(mesh) == pytest.approx(10)


def test_small_holes_are_closed_only_for_filling(surface):
    for faces in QUADS[1:], QUADS[1:, ::-1]:
        cup = surface(CUBE, faces)
        assert area(cup) == pytest.approx(5)
        assert closed(cup).notes[-1] == "closed 1 hole" and volume(closed(cup)) == pytest.approx(1)
    for faces in QUADS[2:], QUADS[:1]:
        with pytest.raises(InputError, match=r"thing\.obj: is too open .* use it as a shell"):
            fill(surface(CUBE, faces))


def test_a_surface_is_filled_once_for_every_scale(surface, tmp_path, monkeypatch):
    pytest.importorskip("pytetwild")
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    solid = fill(surface(CUBE, QUADS[1:]), 0.2)
    assert solid.notes[1] == "closed 1 hole" and solid.notes[2].startswith(f"filled with {len(solid.tets):,} tets")
    assert float(solid.notes[2].split()[-1]) == pytest.approx(0.2, rel=0.3)
    assert tet_volumes(solid.vertices, solid.tets).sum() == pytest.approx(1, rel=0.02)
    assert tet_quality(solid.vertices, solid.tets).min() > 0.1
    assert not os.listdir(work)

    monkeypatch.setattr(filling, "find_spec", lambda name: None)
    again = fill(surface(1000 * CUBE + 7, QUADS[1:]), 0.2, scale=0.001)
    assert np.array_equal(again.tets, solid.tets) and again.vertices == pytest.approx(1000 * solid.vertices + 7)
    with pytest.raises(InputError, match=r'thing\.obj: .* pip install "taichi-softbody\[meshing\]"'):
        fill(surface(CUBE, QUADS), 0.3)


@pytest.mark.parametrize("inner", [QUADS, QUADS[:, ::-1]], ids=["facing out", "facing in"])
def test_a_hollow_surface_keeps_its_void_for_a_cavity(surface, inner):
    pytest.importorskip("pytetwild")
    solid = fill(surface(np.vstack([3 * CUBE, 2 * CUBE + 0.5]), np.vstack([QUADS, inner + 8])), 0.6)
    assert tet_volumes(solid.vertices, solid.tets).sum() == pytest.approx(19, rel=0.02)
    body = {"shape": "tets", "vertices": solid.vertices, "tets": solid.tets}
    cavity = {"name": "void", "point": [1.5] * 3, "max_pressure": 1e3}
    assert build_model(Scene(creature={"body": body, "cavities": [cavity]})).actuator_names == ("void",)


def test_only_what_is_wholly_in_the_flesh_becomes_a_void(surface):
    cubes = [7 * CUBE, 5 * CUBE + 1, CUBE + 3, CUBE - 0.5, CUBE + 9]  # a wall, its void, a pea in that, a knob, a moon
    mesh = surface(np.vstack(cubes), np.vstack([QUADS + 8 * index for index in range(5)]))
    faces, count = nested_as_voids(mesh.vertices, mesh.faces)
    assert count == 1 and enclosed_volumes(mesh.vertices[faces]).sum() == pytest.approx(343 - 125 + 3)


def test_too_fine_a_fill_is_refused_with_a_size_that_would_do(surface):
    with pytest.raises(InputError, match=r"over 200,000 tets: use at least 0\.045"):
        fill(surface(CUBE, QUADS), 1e-3)


def test_a_fill_that_does_not_end_is_stopped(surface, monkeypatch):
    monkeypatch.setattr(filling, "find_spec", lambda name: True)
    monkeypatch.setattr(filling, "MAX_SECONDS", 0)
    with pytest.raises(InputError, match="was not filled within"):
        fill(surface(CUBE, QUADS))


def test_a_damaged_or_unwritable_cache_only_costs_time(cache, monkeypatch, caplog):
    cached("key", lambda: (VERTICES, TETS))
    entry = cache / "key.npz"
    for content in entry.read_bytes()[:500], b"", b"junk":
        entry.write_bytes(content)
        assert np.array_equal(cached("key", lambda: (2 * VERTICES, TETS))[0], 2 * VERTICES)
    assert np.array_equal(cached("key", pytest.fail)[0], 2 * VERTICES)
    monkeypatch.setenv("TSB_CACHE_DIR", str(entry))
    assert np.array_equal(cached("key", lambda: (VERTICES, TETS))[1], TETS) and "TSB_CACHE_DIR" in caplog.text
