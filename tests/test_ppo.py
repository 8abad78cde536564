from dataclasses import replace

import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from toy_env import EPISODE_STEPS, FAST, ToyEnvs

from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.agents.learners._ppo.rollout import Collector, Rollout
from taichi_softbody.agents.learners._ppo.settings import PRESETS, PpoSettings
from taichi_softbody.agents.learners._ppo.update import PpoOptimiser, advantages, untrained_policy
from taichi_softbody.errors import InputError, RunError


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def new_learner(**changes):
    settings = PpoSettings().changed(FAST | changes)
    rng = np.random.default_rng(0)
    return PpoOptimiser(untrained_policy(np.ones(4), np.arange(2), {}, settings, rng), settings, rng)


def linear_learner(**changes):
    """Its mean action is the observation's first two numbers, and its value is the first."""
    learner = new_learner(hidden=(), observation_clip=100, **changes)
    actor, critic = (((np.eye(rows, 4, dtype=np.float32), np.zeros(rows, np.float32)),) for rows in (2, 1))
    return PpoOptimiser(replace(learner.policy, actor=actor, critic=critic), learner.settings, learner.rng)


def rollout_by_hand():
    """Two steps in three environments. After the first, one goes on, one terminates and one runs out of time."""
    observations = np.zeros((3, 3, 4), np.float32)
    observations[:, :, 0] = [[1], [2], [4]]
    return Rollout(
        observations=observations,
        actions=observations[:2, :, :2],
        log_probabilities=np.zeros((2, 3)),
        rewards=np.ones((2, 3)),
        terminated=np.array([[False, True, False], [False] * 3]),
        timed_out=np.array([[False, False, True], [False] * 3]),
        final_observations=np.array([[10, 0, 0, 0]], np.float32),
        statistics={},
    )


def learn(learner, updates):
    collector = Collector(ToyEnvs(8), learner.rng)
    return [learner.update(collector.collect(learner.policy, 32), index / updates) for index in range(updates)]


def test_advantages_by_hand():
    rewards, values, next_values = np.array([[1.0, 2, 3], [4, 2, 6], [2, 6, 8]])[:, :, None]
    # With gamma = 0.5 the one-step errors are -2, 3 and 1. Each step back weighs gamma * lambda = 0.25.
    ended = np.array([[False], [False], [False]])
    assert advantages(rewards, values, next_values, ended, 0.5, 0.5)[:, 0].tolist() == [-2 + 3.25 / 4, 3.25, 1]
    ended[1] = True
    assert advantages(rewards, values, next_values, ended, 0.5, 0.5)[:, 0].tolist() == [-2 + 3 / 4, 3, 1]


def test_time_limits_are_bootstrapped_and_terminations_are_not():
    learner = linear_learner(gamma=0.5, gae_lambda=1)
    returns = learner.samples(rollout_by_hand()).returns.numpy()
    last = 1 + 0.5 * 4
    assert learner.policy.returns.restore(returns) == pytest.approx([1 + 0.5 * last, 1, 1 + 0.5 * 10, *[last] * 3])


def test_penalties_by_hand(monkeypatch):
    monkeypatch.setattr("taichi_softbody.agents.learners._ppo.update.SMOOTHNESS_SHARE", 1)

    def loss(**weights):
        learner = linear_learner(**{"bound_weight": 0, "smoothness_weight": 0} | weights)
        return learner.loss(learner.samples(rollout_by_hand()))[0].item()

    # Three of six means are 2, which is 1 out of bounds. Within episodes, the mean moves by 1 once and by 2 thrice.
    assert loss(bound_weight=2) - loss() == pytest.approx(2 * 3 / 6)
    assert loss(smoothness_weight=3) - loss() == pytest.approx(3 * (1 + 3 * 4) / 6)


def test_the_toy_task_is_learned_and_numpy_agrees_with_torch():
    learner = new_learner()
    assert evaluate(ToyEnvs(20), learner.policy, 20).successes.mean() < 0.2
    history = learn(learner, 30)
    assert evaluate(ToyEnvs(20), learner.policy, 20).successes.mean() >= 0.9
    assert history[15]["learning_rate"] == pytest.approx(0.01 * (1 + 0.1) / 2)

    observations = ToyEnvs(20).reset(seed=0)[0]
    expected = learner.actor(torch.from_numpy(learner.policy.normalise(observations))).numpy(force=True)
    assert learner.policy.mean_output(observations) == pytest.approx(expected, abs=1e-5)  # float32 rounding


def test_the_learner_starts_from_the_distribution_that_acted():
    learner = new_learner()
    learn(learner, 2)
    rollout = Collector(ToyEnvs(8), learner.rng).collect(learner.policy, 32)
    assert learner.loss(learner.samples(rollout))[1]["kl"] < 1e-6


def test_exploration_stays_under_a_falling_ceiling():
    history = learn(new_learner(initial_log_std=-1, final_log_std=-3, entropy_weight=1), 10)
    assert [entry["std"] for entry in history] == pytest.approx(np.exp(-1 - 0.2 * np.arange(10)), rel=1e-5)


def test_target_kl_ends_an_update_early():
    def gradient_steps(**changes):
        learner = new_learner(**changes)
        learn(learner, 1)
        return learner.optimiser_state()["0.step"]

    assert 1 <= gradient_steps(target_kl=1e-3) < gradient_steps() == 5 * 2


def test_rollouts_keep_final_observations_and_episode_statistics():
    learner = new_learner()
    envs = ToyEnvs(3)
    rollout = Collector(envs, learner.rng).collect(learner.policy, EPISODE_STEPS)
    assert envs.seeds[0] > 2**33
    assert rollout.timed_out[-1].all() and not rollout.timed_out[:-1].any()
    assert np.array_equal(rollout.final_observations[:, 2:], rollout.observations[0, :, 2:])  # the old targets
    statistics = rollout.statistics
    assert (statistics["episodes"], statistics["episode_length"]) == (3, EPISODE_STEPS)
    assert statistics["mean_return"] == pytest.approx(rollout.rewards.sum() / 3)
    assert statistics["reward_alive"] + statistics["reward_velocity"] == pytest.approx(statistics["mean_reward"])


def test_episodes_are_staggered():
    learner = new_learner()
    collector = Collector(ToyEnvs(4), learner.rng, stagger_steps=EPISODE_STEPS)
    ended = [collector.collect(learner.policy, 5).statistics["episodes"] for _ in range(8)]
    assert ended == [0, 0, 0, 1, 1, 1, 1, 1]


def test_unusable_environments_are_refused():
    learner = new_learner()
    with pytest.raises(InputError, match="SAME_STEP"):
        Collector(ToyEnvs(2, AutoresetMode.NEXT_STEP), learner.rng)
    with pytest.raises(RunError, match="not finite"):
        Collector(ToyEnvs(2, offset=np.nan), learner.rng).collect(learner.policy, 2)


def test_the_paper_preset_is_table_2():
    paper = PRESETS["paper"]
    assert (paper.batch, paper.minibatch, paper.epochs, paper.hidden) == (512, 64, 10, (128, 128, 128))
    assert (paper.learning_rate, paper.gamma, paper.gae_lambda, paper.clip) == (1e-5, 0.95, 0.95, 0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gama": 0.9}, "Did you mean gamma"),
        ({"gamma": 1.5}, "gamma cannot be 1.5"),
        ({"epochs": 2.5}, "epochs"),
        ({"epochs": True}, "epochs"),
        ({"hidden": [64, 0]}, "hidden"),
        ({"num_envs": 0}, "num_envs"),
        ({"learning_rate": float("nan")}, "learning_rate"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        PpoSettings().changed(changes)
