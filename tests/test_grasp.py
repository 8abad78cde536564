"""The grasp task's rules, props in episodes, and the shipped policy. benchmarks/grasp.py runs 100 episodes."""

import numpy as np
import pytest
from bodies import edited
from grasp import trial

from taichi_softbody import InputError
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.envs.tasks._grasp import WIDEST_OPENING, widest_opening
from taichi_softbody.geometry.crossing import crossing_pairs

BALL = {"body": {"shape": "ball", "radius": 0.06}, "position": (-0.25, 0, 0)}


def started(scene, count=1, **options):
    envs = SoftBodyVectorEnv(scene, count, threads=1, **options)
    envs.reset(seed=0)
    return envs


def crossings(sim):
    pairs = zip(sim.positions[:, sim.model.surface], sim.prop_positions[:, sim.props[0].surface], strict=True)
    return sum(len(crossing_pairs(ball, body)) for body, ball in pairs)


@pytest.mark.slow
def test_shipped_policy_carries_the_ball_off():
    result = trial("policy", 8, threads=1)
    assert result.scores.successes.mean() >= 0.7
    assert result.crossed == 0


@pytest.mark.parametrize("name", ["zero", "swimmer"])
def test_swimming_off_leaves_the_ball_behind(name):
    result = trial(name, 2, threads=1)
    assert result.carried.max() < 0.5
    assert result.scores.lengths.max() < 150


def test_points_on_one_half_of_a_ball_never_hold_it():
    corners = np.vstack([np.eye(3), -np.eye(3)])
    assert widest_opening(corners) == pytest.approx(54.7, abs=5)  # to the middle of an octahedron's face
    assert widest_opening(corners[:0]) == 180
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 3))
    assert all(widest_opening(points[points @ side >= 0]) > WIDEST_OPENING for side in rng.normal(size=(50, 3)))


def test_only_travel_in_one_hold_by_the_arms_counts():
    episodes = started("octopus_grasp").episodes
    task, sim = episodes.task, episodes.sim
    around = np.random.default_rng(0).normal(size=sim.positions.shape)
    around *= 1.1 * task.radius / np.linalg.norm(around, axis=-1, keepdims=True)
    arms = np.isin(np.arange(sim.num_vertices), task.arms)[:, None]

    def succeeds(travel, holding):
        """With the ball this many body lengths on, and the `holding` vertices all round it."""
        shift = np.array([travel * task.length, 0, 0])
        motion = episodes.task.senses.motion(task.home + shift + np.where(holding, 1, 3) * around, sim.velocities)
        task.watch(motion, task.ball.vertices[None] + shift, sim.prop_velocities)
        return task.outcome(motion, None).success.item()

    assert not any(succeeds(travel, False) for travel in (0, 2))  # batted
    assert not any(succeeds(travel, ~arms) for travel in (0, 2))  # pushed by the head
    assert not any(succeeds(travel, arms) for travel in (0, 0.9, 0, 0.9))  # shaken
    assert not any([succeeds(0.95, False), succeeds(1, arms), succeeds(1.99, arms)])  # dropped and taken again
    assert succeeds(2.01, arms)
    task.begin(0, None, None)
    assert not succeeds(2.01, arms)


def test_ball_starts_still_and_untouched_at_varied_places_and_is_observed():
    envs = started("octopus_grasp", 32)
    episodes, task = envs.episodes, envs.task
    shifts = (task.centre - task.home) / task.length
    assert np.linalg.norm(shifts, axis=1).max() <= 0.1 < np.ptp(shifts, axis=0).min()
    assert not (crossings(episodes.sim) or task.held.any() or episodes.sim.prop_velocities.any())
    seen = episodes.observe()[:, -8:-5] * task.length
    np.testing.assert_allclose(seen, task.centre - episodes.task.motion.origin, atol=1e-5)
    assert envs.observation_gains.shape == envs.single_observation_space.shape


def test_ball_never_starts_under_the_floor():
    floor = {"shape": "floor", "position": (0, -0.4, 0)}
    task = started(edited("octopus_grasp", obstacles=[floor], task={"scatter": 2})).episodes.task
    rng = np.random.default_rng(0)
    assert min(task.start_props(rng)[:, 1].min() for _ in range(40)) > -0.4


def test_start_pool_moves_the_ball_with_the_creature():
    envs = started(edited("octopus_grasp", task={"seconds": 0.07, "scatter": 0}), 16, training=True)
    episodes = envs.episodes
    before = episodes.task.centre - episodes.task.motion.centre
    episodes.step(np.zeros((16, 128)))
    envs.reset()
    pooled = np.linalg.norm(episodes.task.motion.centre, axis=1) < 1e-5
    assert 0 < pooled.sum() < 16
    apart = np.linalg.norm(episodes.task.centre - episodes.task.motion.centre - before, axis=1)
    assert np.median(apart[pooled]) < 1e-3  # a few are shoved


def test_other_tasks_do_not_observe_props_and_start_clear_of_them():
    envs = started(edited("octopus_valley", props=[BALL | {"position": (-1.15, 0, 0)}]), 32)
    assert envs.signature == SoftBodyVectorEnv("octopus_valley").signature
    assert not crossings(envs.sim)


def test_render_shows_each_environments_own_ball():
    first, second = started("octopus_grasp", 2, render_mode="rgb_array").render()
    assert (first != second).any(axis=-1).sum() > 100


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"props": []}, "there is no prop 0"),
        ({"task": {"region": "legs"}}, "no region 'legs': use one of mantle, head, arms"),
    ],
)
def test_unfit_scenes_are_refused(sections, message):
    with pytest.raises(InputError, match=message):
        started(edited("octopus_grasp", **sections))
