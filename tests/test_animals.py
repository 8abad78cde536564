"""The lamprey, eel, starfish, stingray and cuttlefish: their meshes, and the gaits of their central patterns."""

from functools import cache

import numpy as np
import pytest
from bodies import centre, edited
from scipy.spatial import KDTree
from stability import soak

from taichi_softbody import NervousSystem, Scene, Simulation, load_scene
from taichi_softbody.geometry.topology import area_vectors, boundary_faces, open_edges, tet_quality
from taichi_softbody.model import build_model
from taichi_softbody.model.cords import SEGMENTS

# The scene, and the paper's number of vertices: a third of the degrees of freedom in its table 1, which has no eel.
ANIMALS = {
    "lamprey_swim": 403,
    "starfish_swim": 405,
    "stingray_swim": 598,
    "cuttlefish_swim": 1096,
    "eel_obstacles": None,
}
every_animal = pytest.mark.parametrize("name", ANIMALS)


@cache
def gait(name, **solver):
    """The model, its positions over the third second, and its speed then, in body lengths per second."""
    sim = Simulation(edited(name, solver=solver, obstacles=[]))
    nerves, frames, centres = NervousSystem(sim.model), [], []
    for _ in range(90):
        sim.step(nerves.step())
        frames.append(sim.positions[0])
        centres.append(centre(sim)[0, 0])
    return sim.model, np.array(frames[-30:]), (centres[-1] - centres[-31]) / sim.model.body_length


@every_animal
def test_mesh_is_sound_mirrored_and_about_the_papers_size(name):
    body = load_scene(name).creature.body.build()
    assert ANIMALS[name] is None or len(body.vertices) == pytest.approx(ANIMALS[name], rel=0.2)
    assert KDTree(body.vertices).query(body.vertices * [1, 1, -1])[0].max() < 1e-9
    assert not KDTree(body.vertices).query_pairs(1e-4)
    assert np.array_equal(np.union1d(body.tets, body.triangles), np.arange(len(body.vertices)))
    assert (tet_quality(body.vertices, body.tets) > 0.2).all()
    assert not len(open_edges(boundary_faces(body.tets)))
    normals = area_vectors(body.vertices, body.triangles)
    assert (normals @ normals[:1].T > 0).all()
    assert sorted(np.concatenate(list(body.regions.values()))) == list(range(len(body.tets) + len(body.triangles)))


@pytest.mark.parametrize(
    "body",
    [
        {"shape": "lamprey", "layers": 20, "length": 0.2},
        {"shape": "eel", "layers": 20},
        {"shape": "eel", "layers": 200},
        {"shape": "starfish", "arm_layers": 4, "arm_length": 2},
        {"shape": "starfish", "arm_layers": 20},
        {"shape": "stingray", "rows": 16, "length": 3},
        {"shape": "cuttlefish", "length": 0.1},
    ],
)
def test_other_sizes_build(body):
    model = build_model(Scene(creature={"body": body}))
    assert (tet_quality(model.vertices, model.tets) > 0).all()
    assert all(np.isfinite(elements.stiffness).all() for elements in model.energies)


@pytest.mark.parametrize("name", ["lamprey_swim", "eel_obstacles", "starfish_swim"])
def test_no_tet_is_shared_by_antagonists(name):
    model = build_model(load_scene(name))
    cord = model.fibres.actuator // SEGMENTS
    in_first_group = np.array([route.group == model.cords[0].group for route in model.cords])[cord]
    assert not len(np.intersect1d(model.fibres.element[in_first_group], model.fibres.element[~in_first_group]))
    assert np.bincount(cord).min() > 50


@pytest.mark.slow
@every_animal
def test_gait_swims_and_survives_more_iterations_and_shorter_steps(name):
    speed = gait(name)[2]
    assert speed > 0.4
    assert gait(name, iterations=24)[2] == pytest.approx(speed, rel=0.05)
    assert gait(name, substeps=24)[2] == pytest.approx(speed, rel=0.1)


@pytest.mark.parametrize(
    ("name", "span", "axis"),
    [("lamprey_swim", (-0.5, 0.3), 2), ("stingray_swim", (-0.15, 0.2), 1), ("cuttlefish_swim", (-0.05, 0.33), 1)],
)
def test_a_wave_travels_backwards_along_the_edge(name, span, axis):
    """Each of eight places on the left edge swings, and later than the one ahead: by over half a cycle in all."""
    model, frames, _ = gait(name)
    x, _, z = model.vertices.T
    edge = [np.where(np.abs(x - place) < 0.015, z, np.inf).argmin() for place in np.linspace(*span[::-1], 8)]
    phases = 2 * np.pi * np.arange(30) / 30 / max(r.period * (r.amplitude > 0) for r in model.rhythms)
    terms = np.column_stack([np.cos(phases), np.sin(phases), np.ones(30), phases])
    cosine, sine, *_ = np.linalg.lstsq(terms, frames[:, edge, axis])[0]
    lags = np.diff(np.unwrap(np.arctan2(sine, cosine)))
    assert np.hypot(cosine, sine).min() > 0.01 * model.body_length
    assert lags.min() > 0
    assert lags.sum() > np.pi


@pytest.mark.slow
@every_animal
def test_random_actions_do_not_blow_it_up(name):
    assert soak(load_scene(name), 1440, num_envs=16).blow_ups == 0
