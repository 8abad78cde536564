"""One contract, held by every registered environment, and then each task's own rules."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from bodies import box, edited
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, load_scene
from taichi_softbody.envs import SoftBodyEnv, SoftBodyVectorEnv, load_task
from taichi_softbody.envs.frames import fit_rotations
from taichi_softbody.envs.rewards import velocity_tracking
from taichi_softbody.envs.tasks import KINDS
from taichi_softbody.envs.tasks._velocity import Progress
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.geometry.splines import arc_lengths, sample_spline
from taichi_softbody.registration import SCENES
from taichi_softbody.scene import Reward

EXAMPLES = Path(__file__).parents[1] / "examples"
# A user's tasks meet the same contract: each example's, with its scene.
OWN = {"reach.py:Reach": "arm.yaml", "swim_to.py:SwimTo": "fish.yaml", "walk_to.py:WalkTo": "crawler.yaml"}
IDS = {
    f"Example/{task.partition(':')[2]}-v0": {"scene": EXAMPLES / OWN[task], "task": str(EXAMPLES / task)}
    for task in OWN
}
every_env = pytest.mark.parametrize("name", [*SCENES, *IDS])

for _name, _kwargs in IDS.items():
    gymnasium.register(_name, SoftBodyEnv, vector_entry_point=SoftBodyVectorEnv, kwargs=_kwargs)


def actions(envs, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, envs.action_space.shape).astype(np.float32)


def short(seconds=0.1, num_envs=2, **options):
    return SoftBodyVectorEnv(edited("octopus_swim", task={"seconds": seconds}), num_envs, **options)


@pytest.mark.slow
@every_env
@pytest.mark.filterwarnings("ignore:there is no display")
def test_passes_gymnasiums_checker_and_renders(name, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)  # the checker also tries the human mode
    env = gymnasium.make(f"taichi_softbody:{name}", render_mode="rgb_array").unwrapped
    with warnings.catch_warnings(action="error", category=UserWarning):
        check_env(env)
    image = env.render()
    assert image.dtype == np.uint8
    snapshots, positions = env.batch._snapshots, in_space(env.batch.sim.positions[0])
    shrunk = positions.mean(axis=0) + 0.01 * (positions - positions.mean(axis=0))
    with_it, without = (snapshots.draw(x, np.zeros(len(x))).astype(int) for x in (positions, shrunk))
    assert ((np.abs(with_it - without).sum(axis=2) > 40) & (np.abs(image - without).sum(axis=2) > 40)).sum() > 100


@pytest.mark.slow
@every_env
def test_native_batch_equals_separate_processes(name):
    """The native batch steps first, so the workers are forked from a process in which Taichi has started."""
    results, threads = [], 2 if "Swim" in name else 1  # two need their own kernel, slow to compile with contact
    if name in SCENES:
        short = {"scene": edited(SCENES[name], task={"seconds": 2 / load_scene(SCENES[name]).solver.control_rate})}
    else:
        short = {"task": load_task(IDS[name]["task"])}
        short["task"].seconds = 2 / 30
    for mode in (None, "async"):
        envs = gymnasium.make_vec(name, 2, vectorization_mode=mode, max_episode_steps=2, threads=threads, **short)
        assert isinstance(envs, gymnasium.vector.AsyncVectorEnv if mode else SoftBodyVectorEnv)
        assert envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
        envs.reset(seed=7)
        results.append([envs.step(actions(envs, step))[:4] for step in range(4)])
        envs.close()
    np.testing.assert_equal(*results)
    assert [truncated.all() for *_, truncated in results[0]] == [False, True, False, False]


@pytest.mark.slow
@every_env
def test_reward_is_the_sum_of_its_terms_and_a_pickled_copy_carries_on(name):
    envs = gymnasium.make_vec(name, 2, threads=1)
    envs.reset(seed=0)
    observations, reward, *_, info = envs.step(actions(envs))
    assert observations in envs.observation_space
    terms = [value for key, value in info.items() if key.startswith("reward_")]
    assert terms or name in IDS
    np.testing.assert_allclose(reward, sum(terms or [reward]))
    copy = pickle.loads(pickle.dumps(envs))
    np.testing.assert_equal(copy.step(actions(envs, 1)), envs.step(actions(envs, 1)))
    np.testing.assert_equal(copy.reset(), envs.reset())


@pytest.mark.slow
@every_env
def test_episode_depends_on_its_seed_alone_and_partial_reset_spares_the_rest(name):
    batch, alone = gymnasium.make_vec(name, 6, threads=1), gymnasium.make_vec(name, 1)
    first = batch.reset(seed=10)[0]
    starts = np.hstack([first, batch.sim.positions[:, 0]])  # the lengths of springs do not show a height
    assert len(np.unique(starts, axis=0)) == 6
    np.testing.assert_array_equal(alone.reset(seed=13)[0][0], first[3])
    for step in range(3):
        stepped = batch.step(actions(batch, step))[0]
        np.testing.assert_array_equal(alone.step(actions(batch, step)[3:4])[0][0], stepped[3])
        again = batch.reset(seed=10, options={"reset_mask": np.arange(6) == 0})[0]
        np.testing.assert_array_equal(again, [first[0], *stepped[1:]])
    np.testing.assert_array_equal(batch.reset(options={"reset_mask": np.zeros(6, bool)})[0], again)


def test_the_contract_covers_every_task():
    kinds = {load_scene(scene).task.kind for scene in SCENES.values()}
    written = {
        f"{path.name}:{name}"
        for path in EXAMPLES.glob("*.py")
        for name in re.findall(r"class (\w+)\(", path.read_text())
    }
    assert kinds == set(KINDS) and written == set(OWN)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENES)
def test_the_spec_and_the_metadata_are_the_scenes(name):
    envs, scene = gymnasium.make_vec(name), load_scene(SCENES[name])
    steps = round(scene.task.seconds * scene.solver.control_rate)
    assert gymnasium.spec(name).max_episode_steps == envs.spec.max_episode_steps == envs.episodes.limit == steps
    assert envs.metadata["render_fps"] == scene.solver.control_rate


def steps_to_the_end(env, most):
    env.reset(seed=0)
    return next((step for step in range(1, most) if np.any(env.step(0 * actions(env))[3])), None)


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize(("given", "wanted"), [(None, 120), (-1, None), (5, 5), (130, 130)])
def test_the_time_limit_is_the_one_asked_for(make, given, wanted):
    env = make("SoftBody/BipedJump-v0", max_episode_steps=given)
    assert steps_to_the_end(env, 140) == env.spec.max_episode_steps == wanted


def test_another_scene_under_an_id_keeps_its_limit_or_says_so():
    longer = edited("biped_jump", task={"seconds": 5})
    assert steps_to_the_end(gymnasium.make_vec("SoftBody/BipedJump-v0", scene=longer), 200) == 150
    with pytest.warns(UserWarning, match="add max_episode_steps=150"):
        gymnasium.make("SoftBody/BipedJump-v0", scene=longer)
    for wrong in 0, -2, 1.5:
        with pytest.raises(InputError, match="above 0, or -1"):
            SoftBodyVectorEnv(longer, max_episode_steps=wrong)


def test_same_step_info_is_that_of_gymnasiums_own_batch():
    scene, infos = edited("biped_walk", task={"seconds": 0.1}), []
    for envs in (
        SoftBodyVectorEnv(scene, 2, autoreset_mode="SameStep"),
        gymnasium.vector.SyncVectorEnv([lambda: SoftBodyEnv(scene)] * 2, autoreset_mode="SameStep"),
    ):
        envs.reset(seed=0)
        infos.append([envs.step(actions(envs, step))[4] for step in range(4)])  # both end together
        envs.reset(options={"reset_mask": np.array([True, False])})
        infos[-1] += [envs.step(actions(envs, step))[4] for step in range(3)]
    for info in (info for run in infos for info in run if "final_obs" in info):
        info["final_obs"] = list(info["final_obs"])
    np.testing.assert_equal(*infos)


def test_an_ended_episode_is_not_stepped_unawares():
    envs = SoftBodyVectorEnv("biped_walk", 2, autoreset_mode="Disabled", max_episode_steps=2)
    assert steps_to_the_end(envs, 5) == 2
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gymnasium.error.ResetNeeded, match=r"\[1\] have ended"):
        envs.step(actions(envs))
    assert envs.episodes.steps.tolist() == [0, 2]
    env = SoftBodyEnv("biped_walk", max_episode_steps=2)
    steps_to_the_end(env, 5)
    with pytest.warns(UserWarning, match="call reset"):
        env.step(actions(env))


@pytest.mark.parametrize("make", [SoftBodyEnv, SoftBodyVectorEnv])
def test_a_misspelt_reset_option_is_refused(make):
    with pytest.raises(InputError, match="no reset option 'resetmask'"):
        make("biped_walk").reset(options={"resetmask": np.ones(1, bool)})


def test_a_batchs_step_limit_takes_the_place_of_the_tasks():
    envs = gymnasium.make_vec("SoftBody/BipedWalk-v0", 2, max_episode_steps=2, threads=1)
    envs.reset(seed=0)
    steps = [envs.step(actions(envs)) for _ in range(2)]
    assert [(reward.all(), truncated.all()) for _, reward, _, truncated, _ in steps] == [(False, False), (True, True)]


def test_same_step_autoreset_hands_over_the_last_observation():
    same, plain = short(autoreset_mode="SameStep"), short(autoreset_mode=AutoresetMode.DISABLED)
    same.reset(seed=0), plain.reset(seed=0)
    for _ in range(3):
        observations, _, terminated, truncated, info = same.step(actions(same))
        last, *_, last_info = plain.step(actions(plain))
    assert truncated.all()
    assert not terminated.any()
    np.testing.assert_array_equal(np.stack(info["final_obs"]), last)
    np.testing.assert_equal(info["final_info"], last_info)
    np.testing.assert_array_equal(observations, plain.reset()[0])


def test_diverged_environment_is_reported_and_terminated_with_finite_values():
    envs = short(10)
    envs.reset(seed=0)
    state = envs.sim.get_state()
    state.velocities[1, 0] = np.nan
    envs.sim.set_state(state)
    observations, reward, terminated, _, info = envs.step(actions(envs))
    assert terminated.tolist() == info["diverged"].tolist() == [False, True]
    assert np.isfinite(observations).all()
    assert reward[1] == 0


@pytest.mark.slow
def test_training_starts_from_earlier_states_and_evaluation_from_rest():
    for training in (True, False):
        envs = short(0.2, 16, training=training, threads=1)
        envs.reset(seed=0)
        for _ in range(6):
            envs.step(actions(envs))
        envs.reset()
        moving = envs.sim.velocities.any(axis=(1, 2))
        assert moving.any() == training
        np.testing.assert_array_equal(envs.episodes.nerves.signal.any(axis=(1, 2)), moving)


def test_shove_changes_the_velocity_by_its_size():
    envs = SoftBodyVectorEnv(
        edited("octopus_swim", task={"seconds": 1, "shove": 2}, medium={"water": None, "gravity": (0, 0, 0)})
    )
    envs.reset(seed=0)
    for _ in range(13):
        envs.step(0 * actions(envs))
    speed = np.linalg.norm(envs.task.motion.velocity) / envs.task.length
    assert speed == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("model", "size"), [("ap", 128), ("cpg", 32), ("shared", 32), ("independent", 1600)])
def test_excitation_model_is_a_scene_option(model, size):
    env = SoftBodyEnv(edited("octopus_swim", nerves={"model": model}))
    env.reset(seed=0)
    env.step(np.ones(size))
    assert env.action_space.shape == (size,)
    assert env.batch.episodes.nerves.signal[0, :, 0] == pytest.approx(0.7 * (1 - np.exp(-1 / 30 / 0.2)), rel=1e-5)


def test_any_scene_file_with_cords_and_a_task_makes_an_environment(tmp_path):
    (tmp_path / "worm.yaml").write_text("""
        format: 1
        creature:
          body: {shape: box, size: [0.6, 0.06, 0.06], cells: [12, 2, 2]}
          muscles:
            cords: [{name: left, radius: [0.03, 0.03], points: [[0.3, 0, 0.02], [0, 0, 0.02], [0, 0, 0.02], [-0.3, 0, 0.02]]}]
        medium: {water: {}}
        task: {kind: swim}
    """)  # noqa: E501
    env = SoftBodyEnv(tmp_path / "worm.yaml")
    before = env.reset(seed=0)[0]
    assert (env.step(np.ones(4))[0] != before).any()


def test_unfit_scenes_and_calls_are_refused():
    with pytest.raises(InputError, match="no task"):
        SoftBodyEnv(box())
    with pytest.raises(InputError, match="add some cords"):
        SoftBodyEnv(box(task={"kind": "swim"}))
    with pytest.raises(InputError, match="not a bottle"):
        SoftBodyEnv(edited("octopus_bottle", obstacles=[]))
    with pytest.raises(gymnasium.error.ResetNeeded):
        short().step(np.zeros((2, 128)))


def test_body_frame_is_the_best_rotation_even_for_flat_anchors():
    rng = np.random.default_rng(0)
    rest, turns = rng.normal(size=(6, 3)) * [1, 1, 0], Rotation.random(20, rng).as_matrix()
    rest -= rest.mean(axis=0)
    np.testing.assert_allclose(fit_rotations(rest, rest @ turns.transpose(0, 2, 1)), turns, atol=1e-9)


def test_observation_does_not_change_when_the_world_is_turned_about_up():
    envs, turn = short(10), Rotation.from_euler("y", 70, degrees=True).as_matrix()
    envs.reset(seed=0)
    episodes = envs.episodes
    episodes.sim.reset(positions=[episodes.sim.model.vertices, episodes.sim.model.vertices @ turn.T + [1, 2, 3]])
    episodes.task.motion = episodes.task.senses.motion(episodes.sim.positions, episodes.sim.velocities)
    episodes.context.command[:] = [0.1, 0.2, 0], turn @ [0.1, 0.2, 0]
    for step in range(3):
        observations = envs.step(actions(envs, step)[[0, 0]])[0]
    np.testing.assert_allclose(observations[0], observations[1], atol=5e-3)  # float32 rounding, in the velocities


def test_reward_terms_against_hand_arithmetic():
    weights = Reward(speed=2, speed_sharpness=10, direction=3, direction_sharpness=1, upright=5, heading=4, effort=8)
    nose_up = np.array([[[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]])
    terms = velocity_tracking(
        weights, np.array([[0.5, 0, 0]]), np.array([[0.3, 0.4, 0]]), nose_up, np.array([[1, 0, 0, 0]])
    )
    expected = {
        "speed": 2 * np.exp(-2),
        "direction": 3 * np.exp(-(0.4**2 + 0.8**2)),
        "upright": 5 * np.exp(-np.pi / 2),
        "heading": 2,
        "effort": -2,
    }
    assert {name: value.item() for name, value in terms.items()} == pytest.approx(expected)


def test_swim_succeeds_within_20_degrees_and_25_percent_and_fails_when_lost():
    envs = short(10, 6)
    envs.reset(seed=0)
    angles, speeds = np.radians([19, 21, 0, 0, 0, 0]), np.array([1, 1, 1.24, 1.26, 0.74, 1])
    late = speeds[:, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    motion = replace(envs.task.motion, centre=np.outer([0, 0, 0, 0, 0, -3], [1, 0, 0]))
    success, failure = envs.task.outcome(motion, Progress(np.tile([1, 0, 0], (6, 1)), late))
    assert success.tolist() == [True, False, True, False, False, False]
    assert failure.tolist() == [False] * 5 + [True]


def test_turn_limits_the_targets_angle_from_the_scenes_heading():
    envs = SoftBodyVectorEnv(edited("octopus_swim", creature={"rotation": (0, 0, 90)}, task={"turn": (60, 90)}), 64)
    envs.reset(seed=0)
    x, ahead, z = (
        envs.episodes.velocity_arrows[0] / np.linalg.norm(envs.episodes.velocity_arrows[0], axis=1, keepdims=True)
    ).T
    assert 0 < ahead.min() < 0.1 < 0.4 < ahead.max() < 0.5
    assert max(x.min(), z.min()) < -0.8 < 0.8 < min(x.max(), z.max())


def test_bottle_starts_are_varied_and_wholly_inside_a_neck_narrower_than_the_mantle():
    envs = SoftBodyVectorEnv("octopus_bottle", 32)
    envs.reset(seed=0)
    model, motion = envs.sim.model, envs.task.motion
    bottle = model.scene.obstacles[0]
    assert bottle.neck_radius < model.scene.creature.body.mantle_radius
    assert not any(map(model.crosses_obstacle, motion.positions))
    assert np.hypot(motion.positions[..., 0], motion.positions[..., 2]).max() < bottle.body_radius
    assert 0 < motion.positions[..., 1].min() < motion.positions[..., 1].max() < bottle.mouth[1]
    assert motion.axes[:, 1, 0].min() < -0.8 < 0.8 < motion.axes[:, 1, 0].max()  # some face down, and some up


def test_bottle_starts_are_found_in_far_fewer_tries_than_are_allowed(monkeypatch):
    monkeypatch.setattr("taichi_softbody.envs.tasks._escape.START_TRIES", 200)
    task, rng = SoftBodyVectorEnv("octopus_bottle").episodes.task, np.random.default_rng(0)
    assert len({task.start_pose(rng).sum() for _ in range(200)}) == 200
    with pytest.raises(InputError, match="does not fit"):
        small = {"shape": "bottle", "body_radius": 0.2, "position": (5, 0, 0)}
        SoftBodyEnv(edited("octopus_bottle", obstacles=[small])).reset(seed=0)


def test_escape_needs_every_vertex_out():
    envs = SoftBodyVectorEnv("octopus_bottle", 2)
    envs.reset(seed=0)
    positions = envs.task.motion.positions + np.array([0, 3, 0])
    positions[1, 5, 1] = envs.sim.scene.obstacles[0].mouth[1] - 0.001
    outcome = envs.task.outcome(replace(envs.task.motion, positions=positions), None)
    assert outcome.success.tolist() == [True, False]


def test_valley_is_long_and_narrow_and_leaving_it_fails():
    envs = SoftBodyVectorEnv("octopus_valley", 2)
    envs.reset(seed=0)
    model, task = envs.sim.model, envs.task
    valley = model.scene.obstacles[0]
    assert arc_lengths(sample_spline(valley.path, 200))[-1] > 5 * model.body_length
    assert valley.width < np.ptp(model.vertices[:, 2])
    outcome = task.outcome(replace(envs.task.motion, centre=np.array([[0.3, 0, 0], [0.3, valley.height / 2, 0]])), None)
    assert outcome.failure.tolist() == [False, True]
