import itertools
from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from taichi_softbody.creatures import Octopus
from taichi_softbody.geometry.splines import sample_spline, spline_through
from taichi_softbody.geometry.topology import boundary_faces, min_dihedral_angles, tet_quality, tet_volumes
from taichi_softbody.scene.schema._shapes import Bottle, Box, Floor, TetMesh, TriangleMesh, Valley

CORNER = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], dtype=float)
ONE_TET = np.array([[0, 1, 2, 3]])
OCTOPUS = Octopus()


@pytest.fixture(scope="module")
def octopus():
    return OCTOPUS.build()


def normals(vertices, faces):
    a, b, c = vertices[faces].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def directed_edges(faces):
    return Counter((face[k - 1], face[k]) for face in faces.tolist() for k in range(3))


def free_edges(faces):
    edges = directed_edges(faces)
    assert set(edges.values()) == {1}, "the surface is not a consistently wound manifold"
    return [edge for edge in edges if edge[::-1] not in edges]


def assert_solid_ball(body):
    faces = boundary_faces(body.tets)
    volumes = tet_volumes(body.vertices, body.tets)
    assert volumes.min() > 0
    assert not free_edges(faces)
    assert len(np.unique(faces)) - len(faces) / 2 == 2  # Euler's formula: no holes and no inner faces
    # By the divergence theorem. Overlapping tets would add up to more.
    enclosed = (normals(body.vertices, faces) * body.vertices[faces[:, 0]]).sum() / 3
    assert volumes.sum() == pytest.approx(enclosed, rel=1e-10)
    links = coo_array(
        (np.ones(3 * len(body.tets)), (body.tets[:, 0].repeat(3), body.tets[:, 1:].ravel())),
        shape=(len(body.vertices),) * 2,
    )
    assert connected_components(links, directed=False)[0] == 1


def assert_symmetric(body, matrix):
    distances, image = KDTree(body.vertices).query(body.vertices @ matrix.T)
    assert distances.max() < 1e-12
    for tets in [body.tets, *(body.tets[region] for region in body.regions.values())]:
        assert set(map(frozenset, image[tets].tolist())) == set(map(frozenset, tets.tolist()))
    if body.anchors is not None:
        assert set(image[body.anchors]) == set(body.anchors)


def test_measures_of_known_tets():
    regular = np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]], dtype=float)
    assert tet_volumes(CORNER, np.array([[0, 1, 2, 3], [1, 0, 2, 3]])) == pytest.approx([1 / 6, -1 / 6])
    assert tet_quality(regular, ONE_TET) == pytest.approx(1)
    assert tet_quality(CORNER, ONE_TET) == pytest.approx(4 / 3 * 0.5 ** (2 / 3))
    assert min_dihedral_angles(regular, ONE_TET) == pytest.approx(np.degrees(np.arccos(1 / 3)))
    assert min_dihedral_angles(CORNER, ONE_TET) == pytest.approx(np.degrees(np.arctan(2**0.5)))


def test_spline_samples_are_even_however_the_handles_lie():
    line = np.outer([0, 0.01, 0.02, 1, 3, 3.9, 4], [1, 2, 2])
    assert sample_spline(line, 9) == pytest.approx(np.outer(np.linspace(0, 4, 9), [1, 2, 2]), abs=1e-4)


def test_spline_through_points_of_a_circle_follows_it():
    def arc(count):
        angles = np.linspace(0, np.pi / 2, count)
        return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    assert sample_spline(spline_through(arc(9)), 51) == pytest.approx(arc(51), abs=1e-3)  # third order in the step


@pytest.mark.parametrize("cells", [(1, 1, 1), (3, 2, 5)])
def test_box_fills_its_size(cells):
    box = Box(size=(1, 2, 3), cells=cells).build()
    assert_solid_ball(box)
    assert tet_volumes(box.vertices, box.tets).sum() == pytest.approx(6)
    assert box.vertices.max(axis=0) == pytest.approx([0.5, 1, 1.5])


@pytest.mark.parametrize("axis", range(3))
def test_box_favours_no_direction(axis):
    assert_symmetric(Box(cells=(2, 6, 4)).build(), np.diag(np.roll([-1, 1, 1], axis)))


def test_floor_faces_up():
    floor = Floor(size=3).build()
    assert normals(floor.vertices, floor.faces).sum(axis=0) == pytest.approx([0, 9, 0])
    assert not floor.vertices[:, 1].any()


def test_octopus_is_a_small_well_shaped_solid(octopus):
    assert_solid_ball(octopus)
    assert 900 <= len(octopus.vertices) <= 1100
    assert len(octopus.tets) < 2800
    assert min_dihedral_angles(octopus.vertices, octopus.tets).min() >= 15
    assert tet_quality(octopus.vertices, octopus.tets).min() >= 0.35
    assert sorted(np.concatenate(list(octopus.regions.values()))) == list(range(len(octopus.tets)))


def test_octopus_has_the_symmetry_of_an_octagon(octopus):
    assert_symmetric(octopus, Rotation.from_euler("x", 45, degrees=True).as_matrix())
    assert_symmetric(octopus, np.diag([1, 1, -1]))


def test_octopus_stays_valid_at_the_limits_of_its_proportions():
    for arm, tip, mantle, length, spread in itertools.product((0.2, 0.3), (0.15, 1), (1.5, 4), (3, 12), (15, 60)):
        sizes = {"arm_radius": arm, "tip_radius": arm * tip, "mantle_length": mantle, "arm_length": length}
        assert_solid_ball(Octopus(mantle_radius=1, spread=spread, curl=90, arm_layers=10, **sizes).build())


def test_only_the_mantle_is_wider_than_the_bottle_neck(octopus):
    def widest(region):
        return np.linalg.norm(octopus.vertices[octopus.tets[octopus.regions[region]], 1:], axis=-1).max()

    assert widest("mantle") == pytest.approx(OCTOPUS.mantle_radius)
    assert widest("head") <= 0.8 * OCTOPUS.mantle_radius < Bottle().neck_radius < widest("mantle")


def test_eyes_and_anchors_are_on_the_head(octopus):
    assert {*octopus.eyes, *octopus.anchors} <= set(octopus.tets[octopus.regions["head"]].ravel())
    assert set(octopus.eyes) <= set(boundary_faces(octopus.tets).ravel())
    left, right = octopus.vertices[list(octopus.eyes)]
    assert left == pytest.approx(right * [1, 1, -1])
    assert 0 < right[1] < right[2]
    anchors = octopus.vertices[octopus.anchors]
    assert anchors.std(axis=0).min() > 0.02


def reached_by(cord, centroids):
    ends = sample_spline(cord.points, 51)
    spans = np.diff(ends, axis=0)
    offsets = centroids[:, None] - ends[:-1]
    along = ((offsets * spans).sum(axis=-1) / (spans**2).sum(axis=-1)).clip(0, 1)
    distances = np.linalg.norm(offsets - along[..., None] * spans, axis=-1)
    nearest = distances.argmin(axis=1)
    return distances.min(axis=1) <= np.interp((nearest + 0.5) / 50, [0, 1], cord.radius)


def test_cords_reach_their_own_part_of_their_own_arm(octopus):
    groups = ["inner", "outer", "transverse", "oblique"]
    assert [cord.name for cord in octopus.cords] == [f"arm{arm}_{group}" for arm in range(8) for group in groups]
    centroids = octopus.vertices[octopus.tets].mean(axis=1)
    sector = np.round(np.arctan2(centroids[:, 2], centroids[:, 1]) / (np.pi / 4)) % 8
    for arm in (0, 3):
        own = np.isin(np.arange(len(centroids)), octopus.regions["arms"]) & (sector == arm)
        cords = octopus.cords[4 * arm : 4 * arm + 4]
        reached = np.array([reached_by(cord, centroids) for cord in cords])
        crown = np.isin(np.arange(len(centroids)), octopus.regions["head"]) & (sector == arm)
        assert (reached & crown).sum(axis=1).max() <= 6  # the tets under the arm's first section
        inner, outer, transverse, oblique = reached & ~crown
        assert np.array_equal(transverse, own) and np.array_equal(oblique, own)
        assert np.array_equal(inner | outer, own)

        # How far out each centroid lies, in local radii: about 0, 1/8, or 3/8 and more.
        middle, outside = sample_spline(cords[2].points, 1000), sample_spline(cords[1].points, 1000)
        feet = middle[KDTree(middle).query(centroids)[1]]
        outwards = (outside[KDTree(outside).query(feet)[1]] - feet) / 0.6
        side = ((centroids - feet) * outwards).sum(axis=1) / (outwards**2).sum(axis=1)
        assert outer[own & (side > 0.08)].all() and not outer[side < -0.08].any()
        assert inner[own & (side < -0.08)].all() and not inner[side > 0.08].any()


def test_bottle_is_open_only_at_its_mouth():
    shape = Bottle()
    bottle = shape.build()
    assert len(bottle.faces) < 900
    rim = bottle.vertices[np.unique(free_edges(bottle.faces))]
    assert len(rim) == shape.sides
    assert rim.mean(axis=0) == pytest.approx(shape.mouth)
    assert bottle.vertices[:, 1].min() == 0
    midpoints = bottle.vertices[list(directed_edges(bottle.faces))].mean(axis=1)
    radii = np.linalg.norm(midpoints[midpoints[:, 1] > shape.body_height, ::2], axis=1)
    assert radii.min() == pytest.approx(shape.neck_radius)


def test_valley_leaves_its_path_clear_and_funnels_in():
    shape = Valley()
    valley = shape.build()
    assert len(valley.faces) < 2000
    assert free_edges(valley.faces)
    path = sample_spline(shape.path, 400)
    clearance = KDTree(valley.vertices).query(path)[0] / (shape.width / 2)
    assert clearance.min() >= 1
    assert clearance[100:].max() < 1.25
    assert clearance[0] > 1.7
    centres = valley.vertices[valley.faces].mean(axis=1)
    to_path = path[KDTree(path).query(centres)[1]] - centres
    assert ((normals(valley.vertices, valley.faces) * to_path).sum(axis=1) > 0)[centres[:, 1] < 0].all()


def test_tets_are_rewound_and_vertices_kept_in_order():
    body = TetMesh(vertices=CORNER, tets=[[1, 0, 2, 3]]).build()
    assert np.array_equal(body.vertices, CORNER)
    assert tet_volumes(body.vertices, body.tets) == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("shape", "values", "message"),
    [
        (TetMesh, {"vertices": CORNER, "tets": []}, "is empty"),
        (TetMesh, {"vertices": CORNER, "tets": [[0, 1, 2, 4]]}, "tet 0 names vertex 4"),
        (TetMesh, {"vertices": CORNER, "tets": [[0, 1, 2, -1]]}, "counted from 0"),
        (TetMesh, {"vertices": CORNER, "tets": [[0, True, 2, 3]]}, "rows of 4 indices"),
        (TetMesh, {"vertices": CORNER, "tets": [[0, 1, 2, 3], [0, 1, 2, 2]]}, "tet 1 has no volume"),
        (TetMesh, {"vertices": [*CORNER, [2, 2, 2]], "tets": ONE_TET}, "vertex 4 is in no tet"),
        (TetMesh, {"vertices": CORNER, "tets": ONE_TET, "anchors": [0, 1, 9]}, "anchor 2 names vertex 9"),
        (TriangleMesh, {"vertices": [], "faces": [[0, 1, 2]]}, "only 0 vertices"),
        (TriangleMesh, {"vertices": np.outer([0.1, 0.2, 0.7], [1, 3, 7]), "faces": [[0, 1, 2]]}, "has no area"),
        (Octopus, {"arm_radius": 0.1}, "arm_radius should be"),
        (Box, {"cells": (1000, 1000, 1000)}, "at most"),
        (Bottle, {"neck_radius": 1}, "wider than the body"),
        (Valley, {"path": np.outer(range(4), [0, 1, 0])}, "climb or dive"),
        (Valley, {"width": 3}, "folds over"),
    ],
)
def test_impossible_shapes_are_refused(shape, values, message):
    with pytest.raises(ValidationError, match=message):
        shape(**values)
