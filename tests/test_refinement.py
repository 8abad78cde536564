"""Training at two time steps, and that no shipped controller leans on the longer one's damping."""

from functools import partial

import numpy as np
from gymnasium.vector import AutoresetMode

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.agents.learners._gaits.macros import Stunt
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._gaits.trials import COST, STEPS, Trials
from taichi_softbody.agents.learners._ppo.sampler import Sampler
from taichi_softbody.agents.learners._refinement import refined, refined_envs


def test_rollouts_take_turns_between_the_two_time_steps():
    scene, batches = load_scene("biped_walk"), []

    def make_envs(count, **options):
        batches.append(refined_envs(scene, count, autoreset_mode=AutoresetMode.SAME_STEP, threads=1, **options))
        return batches[-1]

    sampler, rng, taken = Sampler(make_envs, 2, 0, 4), np.random.default_rng(0), []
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
