"""Outlines: their checks, their triangulation and their inflation."""

import numpy as np
import pytest
from pydantic import ValidationError

from taichi_softbody.geometry.outline import contains, crossings, signed_area, triangulate
from taichi_softbody.geometry.topology import area_vectors, boundary_faces, open_edges, sides_that_meet, tet_volumes
from taichi_softbody.scene.schema._outlines import Outline

HORSESHOE = np.array([[0, 0], [1, 0], [1, 1], [0.52, 1], [0.52, 0.3], [0.48, 0.3], [0.48, 1], [0, 1]])
FISH = [[0.4, 0], [0.3, -0.1], [0.1, -0.12], [-0.2, -0.04], [-0.4, -0.13], [-0.33, 0]]


def areas(plan):
    return np.array([signed_area(corners) for corners in plan.points[plan.triangles]])


@pytest.mark.parametrize("polygon", [HORSESHOE, HORSESHOE[::-1]])
def test_triangles_fill_a_concave_outline_and_are_delaunay(polygon):
    plan = triangulate(polygon, False, 0.1)
    assert areas(plan).min() > 0 and areas(plan).sum() == pytest.approx(1 - 0.04 * 0.7)
    corners = plan.points[plan.triangles]
    assert contains(polygon, corners.mean(axis=1)).all()
    a, b = (corners - np.roll(corners, 1, axis=1)), (np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1))
    facing = np.arccos((a * b).sum(axis=-1) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1))
    assert facing.ravel()[sides_that_meet(plan.triangles)].sum(axis=1).max() <= np.pi + 1e-9


@pytest.mark.parametrize("mirror", [False, True])
def test_ragged_outlines_give_one_piece_without_holes(mirror):
    rng = np.random.default_rng(0)
    for _ in range(15):
        angles = np.sort(rng.uniform(0, np.pi * (2 - mirror), 40))
        points = rng.uniform(0.1, 1, (40, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        points[[0, -1], 1] *= not mirror
        plan = triangulate(points, mirror, 0.15)
        assert areas(plan).min() > 0
        assert len(plan.triangles) == 2 * len(plan.points) - len(open_edges(plan.triangles)) - 2  # Euler, for a disc


def test_a_crossing_is_located():
    assert crossings(np.array([[0, 0], [2, 2], [2, 0], [0, 2.0]])).tolist() == [[1, 1]]
    assert not len(crossings(HORSESHOE))


@pytest.mark.parametrize(
    ("points", "mirror", "message"),
    [
        ([[0, 0], [2, 2], [2, 0], [0, 2]], False, "crosses itself at x = 1, z = 1"),
        ([[0, 0], [1, 1], [2, 0], [3, 1], [4, 0]], True, "crosses itself at x = 2, z = 0"),
        ([[0, 0], [1, 1], [2, -1], [3, 0]], True, "stays on one side"),
        ([[0, 0], [1, 0], [2, 0]], False, "crosses itself"),
        ([[0, 0], [1, 0], [0.5, 1e-4]], False, "almost nothing"),
        ([[0, 0], [1, 1]], False, "encloses nothing"),
        ([], True, "encloses nothing"),
        ([[0, 0], [1e200, 0], [0, 1e200]], False, "across"),
        ([[0, 0]] * 501, False, "at most 500"),
    ],
)
def test_impossible_outlines_are_refused(points, mirror, message):
    with pytest.raises(ValidationError, match=message):
        Outline(points=points, mirror=mirror)


@pytest.mark.parametrize("inflate", [0, 0.1])
def test_a_mirrored_body_is_symmetric_element_by_element(inflate):
    body = Outline(points=FISH, mirror=True, inflate=inflate).build()
    centres = body.vertices[body.tets if inflate else body.triangles].mean(axis=1)
    assert np.linalg.norm(centres[:, None] - centres * [1, 1, -1], axis=-1).min(axis=1).max() < 1e-12


def test_a_sheet_faces_up():
    body = Outline(points=FISH, mirror=True).build()
    assert (area_vectors(body.vertices, body.triangles)[:, 1] > 0).all()


def test_a_disc_inflates_into_a_closed_ellipsoid():
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    disc = np.column_stack([np.cos(angles), np.sin(angles)])
    body = Outline(points=disc, cells=30, thickness=1e-3, inflate=0.5).build()
    volumes, skin = tet_volumes(body.vertices, body.tets), boundary_faces(body.tets)
    assert volumes.min() > 0 and not len(open_edges(skin))
    assert len(skin) == 2 * len(np.unique(skin)) - 4  # a sphere's count, so no face is left open inside
    assert np.ptp(body.vertices[:, 1]) == pytest.approx(0.501)
    assert volumes.sum() == pytest.approx(4 / 3 * np.pi * 0.25, rel=0.03)  # flat facets cut off the steep rim
