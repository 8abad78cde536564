"""Planar creatures from other programs: Blender's OBJ files, and algovivo's JSON."""

import json
import pickle

import numpy as np
import pytest
import reference_biped

from taichi_softbody import InputError, Scene, Simulation, load_scene, view
from taichi_softbody.agents.controllers._load import scene_controller
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.model import build_model

CASE = reference_biped.default_case()
needs_reference = pytest.mark.skipif(not CASE.is_dir(), reason="no reference data: set TSB_REFERENCE_DIR")

POINTS = np.array([[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1], [4, 2]], float)
# Drawn in Blender's front, top and side views, and exported with its default axes.
EXPORTS = {"front": lambda x, y: (x, y, -0.0), "top": lambda x, y: (x, 0.5, -y), "side": lambda x, y: (0, y, -x)}


def obj_scene(folder, export="front", centres=((0.2, 0.5), (2.8, 0.5)), change=lambda text: text):
    def listed(points):
        return "".join("v {:.6f} {:.6f} {:.6f}\n".format(*EXPORTS[export](*point)) for point in points)

    faces = "vt 0 0\nvn 0 0 1\nusemtl None\ns off\nf 1/1/1 2/1/1 5/1/1 4/1/1\nf 2//1 3//1 6//1\nf 2 6 5\nl 6 7\nl 3 7\n"
    (folder / "body.obj").write_text(change("# Blender\nmtllib body.mtl\no Plane\n" + listed(POINTS) + faces))
    (folder / "groups.obj").write_text("o Groups\n" + listed(centres) + "l 1 2\n")
    (folder / "scene.yaml").write_text(
        "format: 1\ncreature:\n  body: {shape: planar_mesh, file: body.obj, groups: groups.obj}\n"
        "nerves: {model: groups}\n"
    )
    return load_scene(folder / "scene.yaml")


@pytest.mark.parametrize("export", EXPORTS)
def test_an_obj_gives_masses_springs_and_groups(tmp_path, export):
    sim = Simulation(obj_scene(tmp_path, export))
    ends = [tuple(pair) for pair in sim.model.springs.ends.tolist()]
    assert sim.positions[0] == pytest.approx(POINTS)
    assert len(ends) == 11 and {(5, 6), (2, 6), (1, 5)} < set(ends)  # the quad has gained a diagonal
    shortest = np.array([1, 1, 1, 1, 1, 1, np.sqrt(2)])
    assert sim.model.masses == pytest.approx(10 * shortest / shortest.sum())
    owners, neighbours = sim.make_nerves().wiring
    assert owners.tolist() == [int(POINTS[list(pair), 0].mean() > 1.5) for pair in ends]
    assert neighbours.tolist() == [[False, True], [True, False]]


def test_a_scene_holds_its_obj_once_read(tmp_path):
    scene = obj_scene(tmp_path)
    (tmp_path / "body.obj").unlink()
    for copy in Scene(**scene.model_dump(mode="json")), pickle.loads(pickle.dumps(scene)):
        assert build_model(copy).vertices[:, :2] == pytest.approx(POINTS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"change": lambda text: text.replace("2.000000 -0.000000", "2 0.5")},
            r"body.obj: is not flat, but 0.5 deep along z",
        ),
        ({"change": lambda text: text + "l 1 9\n"}, "body.obj: a line names vertex 9"),
        ({"change": lambda text: text.partition("vt")[0]}, "body.obj: has no faces"),
        ({"change": lambda text: text.replace("4.000000", "nan")}, "vertex 7 is not at a finite place"),
        ({"centres": [(1, 0.5), (40, 0)]}, "scene.yaml, line 3: .* vertex 2 of groups.obj is the nearest centre of no"),
    ],
)
def test_a_faulty_obj_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        obj_scene(tmp_path, **options)


@needs_reference
def test_each_recorded_step_of_algovivo_is_reproduced():
    errors = reference_biped.step_errors(CASE, threads=1)
    assert len(errors) == 100 and errors.max() < 0.002


@needs_reference
def test_its_policy_sees_and_does_what_was_recorded():
    scene, policy = scene_controller(load_scene(CASE / "mesh.json"), CASE / "policy.json")
    episodes, steps = SoftBodyVectorEnv(scene, 100, threads=1).episodes, np.load(CASE / "steps.npz")
    episodes.sim.reset(positions=steps["pos0"], velocities=steps["vel0"])
    episodes.task.positions = episodes.sim.positions
    for env, lengths in enumerate(steps["a0"]):
        episodes.nerves.set_state(env, (0, (1 - lengths) / 0.75))
    assert episodes.observe()[:, :112] == pytest.approx(steps["policy_input"], abs=1e-4)
    assert 1 - 0.75 * episodes.nerves.step(policy(episodes.observe())) == pytest.approx(steps["a1"], abs=1e-4)


@needs_reference
def test_view_walks_the_published_biped_its_published_distance(tmp_path):
    words = [CASE / "mesh.json", "--policy", CASE / "policy.json", "--headless", "--export", tmp_path / "run.npz"]
    assert view.main(list(map(str, words))) == 0
    positions = np.load(tmp_path / "run.npz")["positions"]
    assert positions.shape == (301, 28, 2)
    assert (positions[-1] - positions[0])[:, 0].mean() == pytest.approx(12.9, rel=0.1)


def algovivo_files(folder, mesh=(), policy=()):
    """A triangle with a tail that only muscles hold, and a policy that always contracts the first of those."""
    creature = {"pos": [[0, 0], [1, 0], [0.5, 1], [2, 0]], "triangles": [[0, 2, 1]], "muscles": [[1, 3], [2, 3]]}
    layers = {
        "fc1": {"weight": [[0] * 16] * 3, "bias": [1, 0, 0]},
        "fc2": {"weight": [[-9, 0, 0], [0] * 3], "bias": [0, 0]},
    }
    limits = {"min_a": 0.6, "max_abs_da": 0.05, "center_vertex_id": 0, "forward_vertex_id": 1}
    renderer = {"sorted_vertex_ids": [3, 2, 1, 0], "depth": [0, 1, 2, 3], "format": "any"}
    (folder / "mesh.json").write_text(json.dumps(creature | renderer | dict(mesh)))
    (folder / "policy.json").write_text(json.dumps(layers | limits | {"active": True} | dict(policy)))
    return scene_controller(load_scene(folder / "mesh.json"), folder / "policy.json")


def test_a_creature_of_another_size_takes_its_bounds_from_its_policy(tmp_path):
    scene, policy = algovivo_files(tmp_path)
    envs, lengths = SoftBodyVectorEnv(scene), []
    observations, springs = envs.reset(seed=0)[0], envs.sim.model.springs
    for _ in range(10):
        observations = envs.step(policy(observations))[0]
        lengths.append(1 - envs.episodes.nerves.activation[0] * (1 - springs.contracted))
    assert np.array(lengths) == pytest.approx(np.column_stack([np.maximum(1 - 0.05 * np.arange(1, 11), 0.6), [1] * 10]))


def test_rsi_and_l0_give_the_rest_shape_where_it_differs_from_the_pose(tmp_path):
    rest = 2 * np.array([[0.5, 1], [1, 0]]).T
    model = build_model(algovivo_files(tmp_path, {"rsi": [np.linalg.inv(rest).tolist()], "l0": [2, 3]})[0])
    assert model.body.rest_edges[0] == pytest.approx(np.array([[2, 0], [1, 2]]))
    assert model.springs.lengths.tolist() == [2, 3]
    assert model.energies[0].constants[0, 4:] == pytest.approx([500, 50])


@pytest.mark.parametrize(
    ("mesh", "policy", "message"),
    [
        ({"pos": None}, {}, "mesh.json: has no 'pos'"),
        ({"pos": [[0, 0, 0]] * 4}, {}, "mesh.json: pos: should be a list of rows of 2"),
        ({"muscles": [[1, 3], [2, 4]]}, {}, r"mesh.json: muscles\[1\]: is \[2, 4\], but pos has 4"),
        ({"triangles": [[0, 1, 3]]}, {}, "mesh.json: triangles: triangle 0 has no area"),
        ({"rsi": [[[1, 1], [1, 1]]]}, {}, "mesh.json: rsi: should be 1 invertible"),
        ({"l0": [1]}, {}, "mesh.json: muscles and l0: has 2 springs but 1 lengths"),
        (
            {"muscles": [[1, 3]]},
            {},
            "policy.json: is for a creature of 4 vertices and 2 muscles, and this one has 4 and 1",
        ),
        ({}, {"fc2": None}, "policy.json: has no 'fc2'"),
        ({}, {"fc2": {"weight": [[1], [1]], "bias": [0, 0]}}, "fc2 takes 1 numbers, and fc1 gives 3"),
        ({}, {"fc2": {"weight": [[1, float("nan"), 1]], "bias": [0]}}, r"fc2.weight\[0\]: should be a list of finite"),
        ({}, {"min_a": 0}, "policy.json: min_a: should be greater"),
        ({}, {"forward_vertex_id": 0}, "should be two vertices apart"),
    ],
)
def test_faulty_algovivo_files_are_refused(tmp_path, mesh, policy, message):
    with pytest.raises(InputError, match=message):
        algovivo_files(tmp_path, mesh, policy)


def test_json_files_are_told_apart(tmp_path):
    algovivo_files(tmp_path)
    (tmp_path / "cut.json").write_text('{"pos": [[0, 0],\n[1')
    (tmp_path / "scene.json").write_text('{"format": 1, "creature": {"body": {"shape": "ball"}}}')
    assert load_scene(tmp_path / "scene.json").creature.body.shape == "ball"
    for name, message in ("policy", "is a policy, not a creature"), ("cut", "cut.json, line 2: is not JSON"):
        with pytest.raises(InputError, match=message):
            load_scene(tmp_path / f"{name}.json")
    with pytest.raises(InputError, match="play it on its own mesh file"):
        scene_controller(load_scene("biped_walk"), tmp_path / "policy.json")
