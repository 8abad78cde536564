"""The fetch task's starts and rewards, and the shipped policy. benchmarks/grasp.py runs 100 episodes."""

import numpy as np
import pytest
from bodies import edited
from grasp import trial

from taichi_softbody import InputError
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.geometry.vectors import unit


def started(scene="octopus_fetch", count=1, **options):
    envs = SoftBodyVectorEnv(scene, count, threads=1, **options)
    envs.reset(seed=0)
    return envs


def test_the_ball_starts_one_to_two_body_lengths_away_in_any_direction():
    task, rng = started().task, np.random.default_rng(0)
    centres = np.array([task.shares @ task.start_props(rng) for _ in range(100)])
    offsets = (centres - task.motion.centre) / task.length
    distances = np.linalg.norm(offsets, axis=1)
    assert 1 <= distances.min() < 1.1 and 1.9 < distances.max() <= 2
    assert len(np.unique(offsets > 0, axis=0)) == 8 and np.linalg.norm(unit(offsets).mean(axis=0)) < 0.25


def test_only_training_has_short_episodes_and_near_starts():
    plain, training = started(count=16), started(count=16, training=True)
    assert (plain.episodes.limit, training.episodes.limit) == (900, 180)
    near = [np.linalg.norm(e.task.centre - e.task.motion.centre, axis=1) < e.task.length for e in (plain, training)]
    assert not near[0].any() and 0 < near[1].sum() < 16


@pytest.mark.parametrize("rotation", [(0, 0, 0), (0, 90, 0)])
def test_aim_is_for_pointing_the_arms_at_the_ball(rotation):
    ball = {"body": {"shape": "ball", "radius": 0.06}, "position": (0, 0, 0.15) if rotation[1] else (-0.15, 0, 0)}
    envs = started(edited("octopus_fetch", creature={"rotation": rotation}, props=[ball]))
    task, sim = envs.task, envs.sim
    ahead, up = task.motion.axes[0].T[:2]
    for direction, share in (-ahead, 1), (up, 0.5), (ahead, 0):
        sim.reset(prop_positions=task.ball.vertices - task.home + task.motion.origin + direction)
        task.measure(sim)
        task.before_step(sim, None)
        terms = task.reward_terms(task.commanded)
        assert terms["aim"] == pytest.approx(share * task.settings.reward.aim, abs=1e-3)
        assert terms["approach"] == terms["hold"] == 0
        assert unit(task.commanded[0]) @ direction > 0.98


def test_a_range_that_falls_is_refused():
    with pytest.raises((InputError, ValueError), match="swap the two"):
        edited("octopus_fetch", task={"away": (2, 1)})


@pytest.mark.slow
def test_shipped_policy_fetches_the_ball_and_a_clench_does_not():
    result = trial("policy", 16, threads=1, scene="octopus_fetch")
    assert result.scores.successes.mean() >= 0.7
    assert result.crossed < 0.01
    assert not trial("clench", 4, threads=1, scene="octopus_fetch").carried.any()
