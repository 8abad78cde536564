"""The planar creatures' actions, observations and rewards, and that their shipped policies still do their tasks."""

import numpy as np
import pytest
from bodies import WEIGHTLESS, edited, velocity
from walkers import trial

from taichi_softbody import InputError, Simulation, load_scene
from taichi_softbody.agents.player import Player
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.envs.frames import in_local_frame
from taichi_softbody.model.ground import clearances
from taichi_softbody.render.controls import Controls, Input
from taichi_softbody.render.playback import Playback


def random_steps(envs, count):
    rng = np.random.default_rng(0)
    return [envs.step(rng.uniform(-1, 1, envs.action_space.shape)) for _ in range(count)]


def test_group_actions_follow_equations_2_to_4():
    sim, rng = Simulation(load_scene("tetrapus_walk")), np.random.default_rng(0)
    nerves, springs, body = sim.make_nerves(), sim.model.springs, sim.model.body
    lengths = springs.lengths.copy()
    for actions in [np.zeros(nerves.num_actions), *rng.uniform(-1, 1, (4, nerves.num_actions))]:
        for spring, ends in enumerate(body.vertices[springs.ends, :2]):
            group = np.linalg.norm(body.group_centres - ends.mean(axis=0), axis=1).round(7).argmin()
            psi, theta, f = actions[3 * group : 3 * group + 3] * [1, np.pi, 2] + [0, 0, np.log(9)]
            v, cos, sin = 0.1 + 1 / (1 + np.exp(-f)), np.cos(theta), np.sin(theta)
            moved = (ends - body.group_centres[group]) @ (np.array([[v, psi], [0, v]]) @ [[cos, -sin], [sin, cos]]).T
            own = springs.lengths[spring]
            lengths[spring] = (lengths[spring] + np.clip(np.linalg.norm(moved[0] - moved[1]), 0.8 * own, 1.2 * own)) / 2
        assert springs.lengths * (1.2 - 0.4 * nerves.step(actions[None])[0]) == pytest.approx(lengths, rel=1e-5)


def test_spring_lengths_are_read_at_every_fourth_step():
    envs = SoftBodyVectorEnv("worm_walk")
    seen, springs = [envs.reset(seed=0)[0][0]], envs.sim.model.springs
    seen += [observations[0] for observations, *_ in random_steps(envs, 8)]
    assert [(a != b).any() for a, b in zip(seen, seen[1:], strict=False)] == [False, False, False, True] * 2  # noqa: RUF007
    lengths = np.linalg.norm(np.diff(envs.sim.positions[0, springs.ends], axis=1)[:, 0], axis=1)
    assert seen[8] == pytest.approx([*(lengths / springs.lengths), *seen[4][: len(lengths)]], rel=1e-5)


def test_the_local_frame_hides_where_the_body_is_and_which_way_it_faces():
    x, v = np.random.default_rng(0).normal(size=(2, 1, 5, 2))
    turn, own = np.array([[0.6, -0.8], [0.8, 0.6]]), in_local_frame(x, v, (1, 3))
    assert in_local_frame(x @ turn + 3, v @ turn, (1, 3)) == pytest.approx(own, abs=1e-5)
    assert own[0, [2, 3, 6, 7]] == pytest.approx([0, 0, np.linalg.norm(x[0, 3] - x[0, 1]), 0], abs=1e-6)


@pytest.mark.parametrize("reward", ["end", "distance", "speed"])
@pytest.mark.parametrize(("pace", "share"), [(None, 1), (4, 1), (2, 1 / 3)])
def test_rewards_of_a_body_that_drifts_at_a_known_speed(reward, pace, share):
    task = {"reward": reward, "seconds": 0.2, "lean": 0, "pace": pace}
    envs = SoftBodyVectorEnv(edited("biped_walk", task=task, medium=WEIGHTLESS, creature={"position": (0, 5, 0)}))
    envs.reset(seed=0)
    envs.sim.push([3 * envs.task.length, 0])
    steps = random_steps(envs, 6)
    expected = {"end": [0, 0, 0, 0, 0, 0.6], "distance": np.arange(1, 7) * 0.1 / 30, "speed": [3] * 6}
    assert [step[1][0] for step in steps] == pytest.approx(share * np.array(expected[reward]), rel=1e-3)
    assert steps[-1][4]["speed"] == pytest.approx(3, rel=1e-3) and steps[-1][4]["is_success"]


def test_a_fall_from_the_start_is_no_jump():
    envs = SoftBodyVectorEnv(edited("biped_jump", task={"seconds": 1}, creature={"position": (0, 0.4, 0)}))
    envs.reset(seed=0)
    for _ in range(30):
        *_, info = envs.step(np.zeros(envs.action_space.shape))
    assert not info["is_success"] and envs.task.cleared < 0.25


def test_rough_starts_stand_on_the_ground_and_each_shove_has_its_size():
    envs = SoftBodyVectorEnv(edited("tetrapus_rough", medium=WEIGHTLESS, task={"seconds": 2}), 16, threads=1)
    envs.reset(seed=0)
    sim, task = envs.sim, envs.task.settings
    lowest = clearances(sim.scene.ground, sim.positions).min(axis=1)
    assert lowest.min() >= 0 and lowest.max() <= task.scatter * envs.task.length and np.ptp(sim.positions[:, 0, 0]) > 5
    sim.reset(positions=sim.positions + np.array([0, 50]))
    velocities = [velocity(sim)]
    for _ in range(60):
        envs.step(np.zeros(envs.action_space.shape))
        velocities.append(velocity(sim))
    changes = np.sort(np.linalg.norm(np.diff(velocities, axis=0), axis=2), axis=0) / envs.task.length
    assert changes[-task.shoves :] == pytest.approx(task.shove, rel=0.01) and changes[: -task.shoves].max() < 0.01


def test_a_task_says_what_it_lacks():
    with pytest.raises(InputError, match=r"task: this task needs a planar body.* and `ground:`"):
        SoftBodyVectorEnv(edited("biped_walk", ground=None))
    with pytest.raises(InputError, match=r"nerves\.model: a planar body has no cords"):
        SoftBodyVectorEnv(edited("biped_walk", nerves={"model": "ap"}))
    with pytest.raises(InputError, match="cannot be steered"):
        Player(load_scene("biped_walk"), target=(1, 0, 0))


@pytest.mark.parametrize(("name", "distance"), [("biped", 5.5), ("tetrapus", 3), ("worm", 3)])
def test_walker_covers_its_distance_and_does_not_live_on_solver_error(name, distance):
    assert np.percentile(trial(name, 32).distances, 10) >= distance
    assert trial(name, 16, iterations=50).distances.mean() >= distance


@pytest.mark.parametrize(("name", "share"), [("poked", 0.9), ("jump", 0.9), ("switched", 0.8), ("rough", 0.8)])
def test_walker_does_its_task(name, share):
    """With so many episodes, a change of rounding moves a share by under 0.02."""
    assert trial(name, 512).successes.mean() >= share


def test_a_key_switches_policies_in_mid_stride_and_a_click_pokes():
    player = Player(load_scene("biped_walk"))
    controls, lowest = Controls(Playback(player)), []
    for keys in (), ("p",):
        controls.update(Input(keys), 0)
        for _ in range(90):
            controls.update(Input(), player.dt)
            lowest.append(player.positions[:, 1].min())
    assert max(lowest[:90]) < 0.25 < max(lowest[90:])
    assert "jump policy" in player.status and "P: switch to the walk policy" in controls.caption

    controls.update(Input(("r", " ")), 0)
    controls.update(Input(("lmb",), frozenset({"lmb"})), 0)
    controls.update(Input(), 0)
    assert np.linalg.norm(player._sim.velocities[0], axis=1).max() == pytest.approx(2 * player.model.body_length)
