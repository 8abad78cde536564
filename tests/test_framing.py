"""Shadows against geometry worked out by hand, the ground of a planar body, and what the camera keeps in view."""

import numpy as np
import pytest
from bodies import box
from drifting_player import cube_model

from taichi_softbody.model import build_model
from taichi_softbody.model.ground import ground_height
from taichi_softbody.render._shadows import DARKNESS, Receiver, shadows
from taichi_softbody.render.camera import OrbitCamera
from taichi_softbody.render.picture import Shape
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.render.stage import Stage
from taichi_softbody.scene import load_scene

LEVEL = Receiver(np.eye(3), np.zeros(3))


def roof(x, height):
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1]]) + np.array([x, height, 0.0])
    return Shape(corners, np.array([[0, 1, 2], [0, 3, 2]]), np.zeros(3))  # wound both ways


def area_and_centre(shapes):
    """Of the full shadow that would take as much light."""
    corners = np.vstack([shape.vertices[shape.faces] for shape in shapes])
    shades = np.concatenate([shape.shade[shape.faces].mean(axis=1) for shape in shapes])
    areas = shades * np.linalg.norm(np.cross(*np.diff(corners, axis=1).transpose(1, 0, 2)), axis=1) / 2
    return areas.sum(), np.average(corners.mean(axis=1), axis=0, weights=areas)


def shadows_in(model, shift=(0, 0, 0), **options):
    picture = Stage(model).picture(model.vertices + shift, 0 * model.masses, **options)
    return [shape for shape in picture.shapes if shape.shade is not None]


def test_a_shadow_falls_along_the_light():
    area, centre = area_and_centre(list(shadows([roof(0, 2)], LEVEL, np.array([-1, 2, 0.5]))))
    assert area == pytest.approx(1, rel=0.02) and centre == pytest.approx([1.5, 0, 0], abs=0.01)


@pytest.mark.parametrize(("other", "expected"), [(roof(0.5, 2), 1.5), (roof(50, 2), 2), (roof(5, -1), 1)])
def test_shadows_overlap_no_darker_and_nothing_under_the_ground_casts_one(other, expected):
    found = list(shadows([roof(0, 1), other], LEVEL, np.array([0, 1, 0])))
    assert area_and_centre(found)[0] == pytest.approx(expected, rel=0.02)


def test_a_shadow_lies_on_bumps():
    model = build_model(load_scene("tetrapus_rough"))
    (shadow,) = shadows_in(model)
    gaps = shadow.vertices[:, 1] - ground_height(model.scene.ground, shadow.vertices[:, 0])
    assert np.ptp(shadow.vertices[:, 1]) > 0.05 and np.abs(gaps).max() < 0.01


def test_a_shadow_stays_on_its_floor_wherever_that_is_and_a_wall_has_none():
    floor = {"shape": "floor", "size": 0.4, "position": (0, -0.3, 0), "rotation": (180, 0, 0)}
    model, lowered = cube_model([floor]), np.column_stack([np.eye(3), [0, -0.1, 0]])[None]
    (shadow,) = shadows_in(model, obstacles=lowered)
    assert shadow.vertices[:, 1] == pytest.approx(-0.3995, abs=0.0005)
    assert shadow.vertices[:, 0].max() == pytest.approx(0.2)
    assert not shadows_in(cube_model([floor | {"rotation": (90, 0, 0), "position": (0, 0, -0.3)}]))
    assert not shadows_in(model, shift=(0, -1, 0)) and not shadows_in(model, shift=(0, np.nan, 0))


def test_the_rasteriser_darkens_the_ground_by_the_shadow():
    scene = box(ground={}, camera={"elevation": 80, "azimuth": 0, "follow": False, "distance": 8})
    scene = scene.model_copy(update={"creature": scene.creature.model_copy(update={"position": (0, 0.4, 0)})})
    model = build_model(scene)
    snapshots = Snapshots(model, width=160, height=120)
    # Under the ground the cube casts nothing, and the checks stay where they are.
    above, below = (snapshots.draw(model.vertices - (0, drop, 0), 0 * model.masses) for drop in (0, 1))
    ratios = (above / below)[:, 97:]  # to the right of the cube
    assert ratios.min() == pytest.approx(1 - DARKNESS, abs=0.02) and np.median(ratios) == 1


def test_a_planar_body_stands_on_ground_that_recedes_over_level_layers_of_soil():
    model = build_model(load_scene("biped_walk"))
    ground = Stage(model).picture(model.vertices, 0 * model.masses).shapes[-1].vertices
    top = ground[ground[:, 1] == 0]
    assert top[:, 2].min() < -5 * model.body_length and top[:, 2].max() > 0
    soil = Snapshots(model, width=160, height=120).draw(model.vertices, 0 * model.masses)[-12:].astype(int)
    assert np.ptp(soil, axis=1).max() <= 1


def reach(camera, positions):
    """How far towards the edge of the image the furthest point is, from 0 at the middle to 1."""
    right, up, depth = camera.view.local(positions).T
    return (np.maximum(np.abs(right) / camera.aspect, np.abs(up)) / (depth * camera.view.slope)).max()


@pytest.mark.parametrize("size", [(480, 360), (200, 400)])
def test_the_camera_keeps_all_of_a_fast_snake_in_view(size):
    model = build_model(load_scene("snake_crawl"))
    camera, reaches = Snapshots(model, width=size[0], height=size[1]).camera, []
    for frame in range(60):
        positions = model.vertices + np.array([frame / 30 * model.body_length, 0, 0])
        camera.follow(positions, 1 / 30)
        reaches.append(reach(camera, positions))
    assert 0.8 < max(reaches) < 0.9


def test_the_camera_returns_to_the_scenes_distance_and_a_zoom_may_crop():
    model = cube_model()
    camera = OrbitCamera(model)
    camera.follow(5 * model.vertices)
    backed = camera.view.distance
    camera.follow(model.vertices, 0.1)
    assert 2 * 0.8 < camera.view.distance < backed
    camera.follow(model.vertices, 100)
    assert camera.view.distance == pytest.approx(0.8)
    camera.zoom(3)
    camera.follow(model.vertices, 0.1)
    assert reach(camera, model.vertices) > 1
