"""The spring animals, their tasks, their training and their shipped controllers.

Every batch has three or more environments on one thread, so that each set of laws compiles one kernel.
"""

import pickle

import numpy as np
import pytest
from gait_targets import STUNTS, TRAVELLERS, changed, distance, finer, isotropic, play, stunt
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.agents.learners._gaits.trials import COST, Trials
from taichi_softbody.agents.learners._search.methods import GAIT_SEARCHES
from taichi_softbody.agents.runs._directory import POLICY
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.search import run_search
from taichi_softbody.creatures import skinned_mesh
from taichi_softbody.creatures._snake import make_snake
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.envs.frames import AffineFrame
from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.model import build_model
from taichi_softbody.render.stage import Stage

ANIMALS = (*TRAVELLERS, "dolphin_leap")


def make(scene, count=3):
    return SoftBodyVectorEnv(scene, count, threads=1)


def school(name, method="annealing", init=None, **changes):
    scene, method = load_scene(name), GAIT_SEARCHES[method]
    settings, rng = method.settings.changed(scene.training.settings | changes), np.random.default_rng(0)
    return method.search(scene, settings, rng, init), Trials(scene, settings, threads=1), rng


def test_the_snake_has_the_papers_twenty_pairs_of_muscles():
    snake = make_snake()
    muscles = snake.springs.picked(snake.springs.actuators >= 0)
    assert np.bincount(muscles.actuators).tolist() == [2] * 20
    assert np.array_equal(snake.vertices[muscles.ends, 2].mean(axis=1) > 0, muscles.actuators % 2 == 1)


@pytest.mark.parametrize("name", ANIMALS)
def test_mirrored_muscles_make_the_mirrored_motion(name):
    sim = Simulation(load_scene(name), 3, threads=1)
    levels, mirror = np.random.default_rng(0).random(sim.num_actuators), sim.model.body.mirror
    for step in range(10):
        sim.step(np.array([levels, levels[mirror], 0 * levels]) * step / 10)
    rest = sim.model.vertices
    twins = np.linalg.norm(rest[:, None] - rest * [1, 1, -1], axis=2).argmin(axis=1)
    one, other, idle = sim.positions
    assert np.abs(one - other).max() > 0.01
    assert one == pytest.approx(other[twins] * [1, 1, -1], abs=1e-3)
    assert idle == pytest.approx(rest, abs=1e-3)


@pytest.mark.parametrize("name", ANIMALS)
def test_violent_twitching_leaves_no_part_inside_out(name):
    envs, rng = make(load_scene(name), 16), np.random.default_rng(0)
    envs.reset(seed=0)
    for step in range(200):
        if step % 5 == 0:
            actions = rng.choice([-1.0, 1.0], envs.action_space.shape) * (step < 160)
        assert not envs.step(actions)[4]["diverged"].any()
    model = envs.sim.model
    volumes = [tet_volumes(positions, model.tets) for positions in envs.task.positions]
    assert (volumes / tet_volumes(model.vertices, model.tets)).min() > 0.5


def test_the_flippers_lift_and_roll_a_gliding_dolphin():
    sim, levels = Simulation(load_scene("dolphin_leap"), 4, threads=1), np.zeros((4, 10))
    levels[np.arange(4)[:, None], [[7, 9], [6, 8], [7, 8], [6, 9]]] = 1
    sim.reset(velocities=[4, 0, 0])
    for step in range(20):
        sim.step(levels * min(1, step / 5))
    bearings = AffineFrame(sim.model)
    centre, _, axes = bearings.pose(bearings.sums(sim.positions))
    # Lowering a flipper's trailing corner lifts that side.
    assert centre[0, 1] > centre[1, 1] + 0.05
    assert axes[2, 2, 1] < -0.5 and axes[3, 2, 1] > 0.5


@pytest.mark.parametrize("name", ANIMALS)
def test_the_hide_turns_with_the_body_and_bends_without_tearing(name):
    model = build_model(load_scene(name))
    hide, rest, turn = skinned_mesh(model.body, (0.5, 0.5, 0.5)), model.body.vertices, Rotation.random(rng=0)
    skin = hide.points(rest)
    assert hide.points(turn.apply(rest) + 1) == pytest.approx(turn.apply(skin) + 1, abs=1e-6)

    def bent(points):
        return points + np.outer(points[:, 0] ** 2, [0, 0, 0.5]) / model.body_length

    assert np.linalg.norm(hide.points(bent(rest)) - bent(skin), axis=1).max() < 0.05 * model.body_length


def test_the_surface_and_the_buoy_are_drawn_where_they_are():
    dolphin, envs = build_model(load_scene("dolphin_leap")), make(load_scene("shark_targets"))
    sheet = Stage(dolphin).picture(dolphin.vertices, 0 * dolphin.masses).shapes[-1]
    assert sheet.opacity < 1 and not sheet.vertices[:, 1].any()
    goal, episodes = envs.reset(seed=0)[0][0, :3], envs.episodes
    shark, pose = episodes.sim.model, episodes.task.pose
    buoy = (
        Stage(shark)
        .picture(episodes.task.positions[0], 0 * shark.masses, arrows=(episodes.velocity_arrows[0][0], None))
        .shapes[-1]
    )
    assert np.linalg.norm(buoy.vertices - (pose.nose[0] + goal @ pose.axes[0]), axis=1) == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize("name", TRAVELLERS)
def test_shipped_gait_travels_when_abstracted_and_with_a_finer_solver(name):
    scene = load_scene(name)
    learned = distance(scene)
    assert learned > 4
    assert distance(scene, modes=2) > 0.8 * learned
    assert distance(finer(scene)) > 0.9 * learned
    for friction in (scene.ground.forward, scene.ground.friction) if scene.ground else ():
        assert abs(distance(isotropic(scene, friction))) < 0.25 * learned


def test_shipped_repertoire_reaches_five_targets():
    scene = load_scene("shark_targets")
    episodes, _, successes = play(scene, 16)
    assert successes.mean() >= 0.9 and (episodes.task.reached[successes] >= 5).all()
    repertoire = read_controller(scene.controller.policy)
    left, right = (repertoire.members.picked(repertoire.names.index(f"sharp {side}")) for side in ("left", "right"))
    np.testing.assert_equal(tuple(left.picked(np.array([1, 0, 3, 2, 5, 4]))), tuple(right))


@pytest.mark.parametrize("name", STUNTS)
def test_shipped_stunt_is_done_in_free_flight(name):
    episodes, successes, fits = stunt(load_scene(name), 4)
    assert successes.all() and episodes.task.cleared.min() > 0.1 and episodes.task.origin[:, 1].max() < -1
    if name == "dolphin_ball":
        assert episodes.sim.prop_positions[..., 1].mean(axis=1).max() < 0.7
    else:
        assert fits[:, :3] == pytest.approx(np.tile([0, -9.81, 0], (4, 1)), abs=0.02) and fits[:, 3].max() < 1e-3
        assert ((episodes.task.revolutions > 0.5) == (name == "dolphin_somersault")).all()


def test_an_idle_dolphin_leaves_the_ball_on_its_stand():
    envs = make(changed(load_scene("dolphin_ball"), task={"seconds": 2}))
    envs.reset(seed=0)
    before = envs.sim.prop_positions
    for _ in range(envs.episodes.limit):
        info = envs.step(np.zeros((3, 10)))[4]
    assert not info["is_success"].any() and np.abs(envs.sim.prop_positions - before).max() < 0.02


def test_a_thrown_dolphins_revolutions_are_its_spin_times_its_time_in_the_air():
    envs = make(load_scene("dolphin_somersault"))
    envs.reset(seed=0)
    episodes, spins, steps = envs.episodes, np.array([0, 2, -5]), 0
    arms = episodes.task.positions - episodes.task.pose.centre[:, None] * episodes.task.length
    velocities = np.cross(np.outer(spins, [0, 0, 1])[:, None], arms) + np.array([0, 5, 0])
    episodes.sim.reset(positions=arms + np.array([0, 1, 0]), velocities=velocities)
    for _ in range(90):
        info, steps = envs.step(np.zeros((3, 10)))[4], steps + episodes.task.flying
    assert episodes.task.revolutions == pytest.approx(
        np.abs(spins) * (steps - 1) / 60 / (2 * np.pi), rel=0.03, abs=1e-3
    )
    assert info["is_success"].tolist() == [False, False, True]


@pytest.mark.parametrize("name", ["snake_crawl", "shark_targets", "dolphin_ball"])
def test_episode_depends_on_its_seed_alone_and_survives_pickling(name):
    large, small = make(load_scene(name), 6), make(load_scene(name), 3)
    assert len(np.unique(large.reset(seed=10)[0], axis=0)) == 6
    small.reset(seed=13)
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, *large.action_space.shape)):
        small = pickle.loads(pickle.dumps(small))
        observations, reward, *_, info = large.step(actions)
        np.testing.assert_equal(small.step(actions[3:])[:2], (observations[3:], reward[3:]))
        assert reward == pytest.approx(sum(value for key, value in info.items() if key.startswith("reward_")))
        assert np.array_equal(large.reset(options={"reset_mask": np.arange(6) == 0})[0][1:], observations[1:])


def test_a_shark_learns_to_cover_two_lengths_from_random_actuation(tmp_path):
    search, trials, rng = school("shark_swim", period=0.6, nodes=4, opposed=True, seconds=1.8, population=32)
    scene, distances = changed(load_scene("shark_swim"), controller={"policy": tmp_path / POLICY}), []
    for rounds in 0, 20:
        for _ in range(rounds):
            search.advance(trials.score, rng)
        search.save_controller(tmp_path / POLICY, {})
        distances.append(distance(scene))
    assert distances[0] < 0.5 and distances[1] > 2


def test_a_candidates_score_does_not_depend_on_its_batch():
    search, trials, rng = school("shark_swim", seconds=0.5)
    candidates, lesson = rng.random((20, search.lessons[0].layout.size)), pickle.loads(pickle.dumps(search.lessons[0]))
    scores = trials.score(candidates, lesson)
    assert len(np.unique(scores[:, COST])) == 20
    np.testing.assert_array_equal(trials.score(candidates[15:], lesson), scores[15:])


@pytest.mark.parametrize("method", GAIT_SEARCHES)
def test_a_run_resumed_between_lessons_ends_with_the_same_repertoire(tmp_path, monkeypatch, method):
    monkeypatch.setattr("taichi_softbody.agents.runs._log.find_spec", lambda _: None)  # TensorBoard imports torch
    monkeypatch.setattr("taichi_softbody.agents.runs._log.TrainingLog.draw", lambda *_: None)
    changes = {"period": 0.5, "nodes": 4, "opposed": True, "seconds": 0.5, "population": 8, "rounds": 2}
    for name, steps, resume in ("whole", 2200, False), ("split", 600, False), ("split", 2200, True):
        request = Request(budget=Budget(steps=steps), changes=changes, resume=resume)
        run_search(GAIT_SEARCHES[method], load_scene("shark_targets"), tmp_path / name, request, threads=1)
    whole, split = (read_controller(tmp_path / name / POLICY) for name in ("whole", "split"))
    assert whole.names == ("idle", "straight", "wide left", "wide right", "sharp left", "sharp right")
    assert whole.members.amplitude[1:].any(axis=(1, 2)).all()
    np.testing.assert_equal(tuple(whole.members), tuple(split.members))


def test_a_stunt_started_from_a_macro_keeps_its_repertoire_and_its_skill():
    shipped = load_scene("dolphin_leap").controller.policy
    search, trials, rng = school("dolphin_leap", init=shipped, population=4, episodes=1)
    assert search.advance(trials.score, rng)["success_rate"] == 1
    np.testing.assert_equal(tuple(search.members), tuple(read_controller(shipped).members))


@pytest.mark.parametrize(
    ("name", "sections", "message"),
    [
        ("biped_walk", {"task": {"kind": "travel"}}, "needs a body in three dimensions"),
        ("shark_swim", {"task": {"kind": "leap"}}, "needs air above the water"),
        ("dolphin_leap", {"creature": {"body": {"shape": "dolphin"}}}, "starts under water"),
        ("dolphin_ball", {"props": []}, "no prop 0"),
    ],
)
def test_unfit_scenes_are_refused(name, sections, message):
    with pytest.raises(InputError, match=message):
        make(Scene(**load_scene(name).model_dump() | sections))


def test_unfit_controllers_and_settings_are_refused():
    gait, repertoire = (load_scene(name).controller.policy for name in ("shark_swim", "shark_targets"))
    for attempt, message in (
        (lambda: read_controller(gait).driver(make(load_scene("ray_swim")).episodes), "does not fit"),
        (lambda: read_controller(repertoire).driver(make(load_scene("shark_swim")).episodes), "needs targets"),
        (lambda: school("shark_swim", init=gait, nodes=5), "--set basis=tent nodes="),
        (lambda: school("shark_swim", init=repertoire), "Give --init a gait"),
        (lambda: school("shark_swim", init=load_scene("octopus_swim").controller.policy), "is not a gait"),
        (lambda: school("shark_swim", symmetric=True), "only a ray or a dolphin"),
        (lambda: school("shark_swim", "cma", population=2), "population of 4"),
        (lambda: school("octopus_swim"), "kind travel"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
