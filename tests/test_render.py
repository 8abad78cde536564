"""The rasteriser against geometry worked out by hand, then the camera and the stage."""

import math
import pickle

import numpy as np
import pytest
from drifting_player import cube_model

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.primitives import sphere
from taichi_softbody.model import build_model
from taichi_softbody.render import smoothing
from taichi_softbody.render.camera import FOLLOW_TIME, OrbitCamera, View
from taichi_softbody.render.picture import WATER, Backdrop, Picture, Shape
from taichi_softbody.render.props import Specks
from taichi_softbody.render.raster import rasterise
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.render.stage import Stage
from taichi_softbody.scene import Scene

BLACK = Backdrop((0, 0, 0), (0, 0, 0))
RED, GREEN, BLUE, WHITE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)
# From z = 5 towards the origin. At a depth of d, one unit is 50 / d pixels.
VIEW = View(np.array([0.0, 0.0, 5.0]), np.zeros(3), field_of_view=90)
WIDTH, HEIGHT = 140, 100


def draw(*shapes, backdrop=BLACK, caption=""):
    return rasterise(Picture(shapes, caption, backdrop), VIEW, WIDTH, HEIGHT).astype(int)


def quad(corners, colour, opacity=1.0, finish="flat"):
    return Shape(np.array(corners, dtype=float), np.array([[0, 1, 2], [0, 2, 3]]), np.array(colour), opacity, finish)


def square(z, colour, half=1.0, **options):
    return quad([[-half, -half, z], [half, -half, z], [half, half, z], [-half, half, z]], colour, **options)


def ball(radius, colour, **options):
    vertices, faces = sphere(48)
    return Shape(radius * vertices, faces, np.array(colour), **options)


@pytest.fixture(scope="module")
def octopus():
    return build_model(Scene.model_validate({"creature": {"body": {"shape": "octopus"}}, "medium": {"water": {}}}))


def test_a_sphere_covers_its_projected_area():
    radius = 50 * math.tan(math.asin(3 / 5))
    area = draw(ball(3, WHITE, finish="flat"))[..., 0].sum() / 255
    assert area == pytest.approx(math.pi * radius**2, rel=0.005)  # the facets lose about 0.2%


def test_right_is_right_and_up_is_up():
    expected = np.zeros((HEIGHT, WIDTH, 3))
    expected[20:40, 80:110] = (255, 0, 0)
    assert np.array_equal(draw(quad([[1, 1, 0], [4, 1, 0], [4, 3, 0], [1, 3, 0]], RED)), expected)


def test_a_pixel_half_covered_is_half_bright():
    assert draw(square(0, WHITE, half=1.05))[50, 79:82, 0].tolist() == [255, 128, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_crossing_surfaces_hide_each_other(order):
    slanted = quad([[-1, -1, -1], [1, -1, 1], [1, 1, 1], [-1, 1, -1]], GREEN)
    image = draw(*[square(0, RED), slanted][::order])
    assert image[50, 69].tolist() == [255, 0, 0]
    assert image[50, 70].tolist() == [0, 255, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_clear_layers_blend_from_far_to_near(order):
    layers = [square(1, RED, opacity=0.5), square(0, GREEN, opacity=0.25), square(-1, BLUE)]
    image = draw(*[*layers, square(-2, WHITE, opacity=0.5)][::order])
    # The block includes the squares' diagonals, where a seam would show.
    assert np.abs(image[45:55, 65:75] - 255 * np.array([0.5, 0.5 * 0.25, 0.5 * 0.75])).max() <= 1


def test_a_floor_that_passes_behind_the_eye_is_clipped_and_coloured_in_perspective():
    corners = [[-99, -1, 15], [99, -1, 15], [99, -1, -5], [-99, -1, -5]]
    image = draw(quad(corners, [RED, RED, BLUE, BLUE]))
    assert not image[:55].any()  # its far edge, at a depth of 10, is 5 pixels below the horizon
    depths = 50 / (np.arange(55, 100) + 0.5 - 50)
    assert np.abs(image[55:, 70, 2] - 255 * (depths + 10) / 20).max() <= 1


def test_nothing_behind_the_near_plane_or_not_finite_is_drawn():
    assert not draw(square(6, RED), square(4.95, RED), square(np.nan, RED), square(0, RED, half=0)).any()


def test_glass_is_clear_face_on_and_bright_at_its_rim():
    glass = ball(3, WHITE, opacity=0.25, finish="glass")
    assert draw(glass)[50, 106, 0] > 1.5 * draw(glass)[50, 75, 0]
    red, green, _ = draw(glass, square(0, RED))[50, 75]
    assert red > 230 and green < 50


@pytest.mark.parametrize(("finish", "opacity"), [("stone", 1.0), ("glass", 0.4)])
def test_an_open_mesh_is_lit_the_same_from_both_sides(finish, opacity):
    corners = [[-1, -1, -1], [1, -1, 0], [1, 1, 1], [-1, 1, 0]]
    front, back = (draw(quad(each, WHITE, opacity, finish)) for each in (corners, [corners[0], *corners[:0:-1]]))
    assert front[50, 70, 0] > 30
    assert np.abs(front - back).max() <= 1


def test_an_empty_picture_is_the_backdrop_with_its_caption():
    plain, captioned = draw(backdrop=WATER), draw(backdrop=WATER, caption="hello")
    assert np.abs(plain[[0, -1], 0] - 255 * np.array([WATER.top, WATER.bottom])).max() <= 1
    assert (plain != captioned)[:30].any() and (plain == captioned)[30:].all()


def test_loop_subdivision_of_an_octahedron():
    vertices = np.concatenate([np.eye(3), -np.eye(3)])
    faces = np.array([[x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])
    matrix, finer = smoothing.rounded(vertices, faces)
    assert finer.shape == (32, 3) and np.allclose(matrix.sum(axis=1), 1)
    # A vertex keeps 5/8 of itself, and an edge point takes 3/8 of each end. Opposite neighbours cancel.
    assert np.linalg.norm(matrix @ vertices, axis=1) == pytest.approx([5 / 8] * 6 + [3 / 8 * math.sqrt(2)] * 12)


def test_a_box_keeps_its_corners_and_flat_sides():
    model = cube_model()
    skin = Stage(model).picture(model.vertices, np.zeros(len(model.vertices))).shapes[0]
    assert np.allclose(np.abs(skin.vertices).max(axis=1), 0.1)
    assert np.allclose((skin.normals * skin.vertices).sum(axis=1), 0.1)


def test_the_camera_starts_where_the_scene_says():
    view = OrbitCamera(cube_model(azimuth=90, elevation=30, distance=10, look_at=[0, 1, 0])).view
    assert view.eye == pytest.approx([math.sqrt(3), 2, 0])


def test_the_camera_follows_alike_at_any_frame_rate_unless_fixed():
    model = cube_model()
    moved = model.vertices + np.array([0.05, 0, 0])
    for frames in (1, 7):
        camera = OrbitCamera(model)
        for _ in range(frames):
            camera.follow(moved, FOLLOW_TIME / frames)
        assert camera.focus[0] == pytest.approx(0.05 * (1 - 1 / math.e))
    fixed = OrbitCamera(cube_model(follow=False))
    fixed.follow(moved)
    assert fixed.focus == pytest.approx([0, 0, 0])


def test_specks_stay_put_in_the_world():
    def central_specks(centre):
        vertices = Specks(1.0).shape(np.array(centre)).vertices
        return vertices[np.linalg.norm(vertices - (40, 0, 0), axis=1) < 0.5]

    assert len(central_specks([40, 0, 0])) > 0
    assert np.allclose(central_specks([40, 0, 0]), central_specks([40.2, 0, 0]))


def test_eyes_ride_on_the_body(octopus):
    turn = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    stage, idle = Stage(octopus), np.zeros(len(octopus.vertices))
    before, after = (stage.picture(each, idle).shapes[1:3] for each in (octopus.vertices, octopus.vertices @ turn + 1))
    for vertex, eye, moved in zip(octopus.eyes, before, after, strict=True):
        assert np.linalg.norm(eye.vertices.mean(axis=0) - octopus.vertices[vertex]) < 0.03 * octopus.body_length
        assert np.allclose(eye.vertices @ turn + 1, moved.vertices)


def test_snapshots_show_activation_and_arrows_and_keep_no_state(octopus):
    snapshots = pickle.loads(pickle.dumps(Snapshots(octopus, width=200, height=150)))
    idle = np.zeros(len(octopus.vertices))
    plain = snapshots.draw(octopus.vertices, idle)
    assert plain.shape == (150, 200, 3) and plain.dtype == np.uint8
    assert (plain.astype(int) - snapshots.draw(octopus.vertices, idle + 1))[..., 1].max() > 60  # from tan to crimson

    image = snapshots.draw(octopus.vertices, idle, arrows=(np.array([0.5, 0, 0]), np.array([-0.5, 0, 0]))).astype(int)
    changed = np.abs(image - plain).max(axis=2) > 60
    for side, channel in ((np.s_[:, 103:], 1), (np.s_[:, :97], 0)):
        assert (image - plain)[side][changed[side]].mean(axis=0).argmax() == channel

    snapshots.draw(octopus.vertices + 3, idle, arrows=(np.zeros(3), np.array([0, 1, 0])))
    assert np.array_equal(snapshots.draw(octopus.vertices, idle), plain)


@pytest.mark.parametrize("width", [0, 100_000])
def test_an_impossible_size_is_refused(octopus, width):
    with pytest.raises(InputError, match="each side"):
        Snapshots(octopus, width=width)
