"""Training at two time steps, from where another policy leaves off, and with a reward's terms weighed anew."""

from functools import partial

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from taichi_softbody import InputError, load_scene
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.agents.learners._gaits.macros import Stunt
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._gaits.trials import COST, STEPS, Trials
from taichi_softbody.agents.learners._ppo.rollout import Shaping
from taichi_softbody.agents.learners._ppo.sampler import Practice, Sampler
from taichi_softbody.agents.learners._refinement import refined, refined_envs
from taichi_softbody.agents.learners._search import policies
from taichi_softbody.agents.learners._search.genetic import GeneticSettings


def test_rollouts_take_turns_between_the_two_time_steps():
    scene, batches = load_scene("biped_walk"), []

    def make_envs(count, **options):
        batches.append(refined_envs(scene, count, autoreset_mode=AutoresetMode.SAME_STEP, threads=1, **options))
        return batches[-1]

    sampler, rng, taken = Sampler(make_envs, 2, 0, Practice(refinement=4)), np.random.default_rng(0), []
    for steps in 2, 3, 4:
        sampler.sample(rng, read_controller(scene.controller.policy), steps)
        taken.append([envs.episodes.steps[0] for envs in batches])
    assert [envs.sim.settings.substeps for envs in batches] == [3, 12]
    assert taken == [[2, 0], [2, 3], [4, 3]]  # with no critic, each rollout starts afresh


def test_a_macro_scores_the_mean_of_the_two_time_steps():
    scene = load_scene("dolphin_leap")
    stunt = Stunt(read_controller(scene.controller.policy).members, 1)
    candidates, settings = np.random.default_rng(0).random((2, 6)), partial(GaitSettings, horizon=0.5, episodes=1)
    both, coarse, fine = (
        Trials(refined(scene, own), settings(refinement=refinement), threads=1).score(candidates, stunt)
        for own, refinement in ((1, 4), (1, 1), (4, 1))
    )
    assert (coarse[:, COST] != fine[:, COST]).all()
    np.testing.assert_allclose(both[:, COST], (coarse + fine)[:, COST] / 2)
    assert (both[:, STEPS] == 60).all()


def test_a_member_scores_the_mean_of_the_two_time_steps():
    scene = load_scene("worm_walk")
    members = policies.parameters_of(read_controller(scene.controller.policy))[None]
    both, coarse, fine = (
        policies.PopulationScorer(refined(scene, own), GeneticSettings(horizon=1, refinement=more)).score(members, 0)[0]
        for own, more in ((1, 4), (1, 1), (4, 1))
    )
    assert coarse[policies.RETURN] != fine[policies.RETURN]
    assert both[policies.RETURN] == pytest.approx((coarse + fine)[policies.RETURN] / 2) and both[policies.STEPS] == 60


def test_a_rollout_can_take_over_from_another_policy():
    """The first starts of its own all have the shape at rest. Those that the jumper leaves do not."""
    options = {"autoreset_mode": AutoresetMode.SAME_STEP, "training": True, "threads": 1}
    make_envs = partial(refined_envs, load_scene("biped_walk"), **options)
    walker, rng, starts = read_controller(load_scene("biped_walk").controller.policy), np.random.default_rng(0), []
    for handover in None, "jump":
        sampler = Sampler(make_envs, 32, 0, Practice(handover=handover))
        places = sampler.sample(rng, walker, 40)[0].observations[0, :, : 2 * sampler._envs.sim.num_vertices]
        starts.append(np.abs(places - np.median(places, axis=0)).max(axis=1))
    assert starts[0].max() < 1e-4
    assert (starts[1] > 0.01).mean() > 0.3
    with pytest.raises(InputError, match=r"handover is 'run', and the scene has no such policy\. Choose from jump"):
        Sampler(make_envs, 1, 0, Practice(handover="run"))


def test_a_terms_weight_changes_what_is_learned_from_and_not_what_is_logged():
    scene = load_scene("biped_jump")
    make_envs = partial(refined_envs, scene, autoreset_mode=AutoresetMode.SAME_STEP, max_episode_steps=9, threads=1)

    def rollout(**weights):
        sampler = Sampler(make_envs, 2, 0, Practice(term_weights=weights))
        return sampler.sample(np.random.default_rng(0), read_controller(scene.controller.policy), 9)[0]

    plain, weighed = rollout(), rollout(lean=5)
    assert weighed.statistics == plain.statistics and plain.statistics["reward_lean"] < 0
    assert weighed.rewards.mean() - plain.rewards.mean() == pytest.approx(4 * plain.statistics["reward_lean"])
    info = {"is_success": np.array([True, False, False]), "_is_success": np.array([True, False, False])}
    info["final_info"] = {"is_success": np.array([False, True, False]), "_is_success": np.array([False, True, True])}
    assert Shaping({}, 2).added(info, np.array([False, True, True])).tolist() == [0, 2, 0]
    with pytest.raises(InputError, match=r"names 'tilt', which is no term of the reward\. Its terms: height, lean"):
        rollout(tilt=2)
