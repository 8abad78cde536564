import importlib
import sys

import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import ClipReward, RecordEpisodeStatistics
from own_tasks import Crouch
from toy_env import EPISODE_STEPS, ToyEnvs

from taichi_softbody import SoftBodyVectorEnv
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.errors import InputError

ADAPTER = "taichi_softbody.agents.adapters._sb3"


@pytest.fixture
def adapt():
    pytest.importorskip("stable_baselines3")
    return importlib.import_module(ADAPTER).SB3VecEnv


def test_a_missing_library_names_the_install_command(monkeypatch):
    monkeypatch.delitem(sys.modules, ADAPTER, raising=False)
    monkeypatch.setitem(sys.modules, "stable_baselines3.common.vec_env.base_vec_env", None)
    with pytest.raises(ImportError, match=r'pip install "taichi-softbody\[sb3\]"'):
        importlib.import_module(ADAPTER)


def test_a_seed_is_used_once(adapt):
    envs = adapt(ToyEnvs(3))
    envs.seed(11)
    first = envs.reset()
    assert np.array_equal(first, ToyEnvs(3).reset(seed=11)[0])
    assert not np.array_equal(first, envs.reset())


def test_time_limits_and_terminations_are_told_apart(adapt):
    envs = adapt(ToyEnvs(3, offset=0, speed_limit=0.4))
    first = envs.reset()
    for _ in range(EPISODE_STEPS):
        observations, _, ended, infos = envs.step(np.array([[0, 0], [1, 0], [0, 0]], np.float32))
    assert ended.all()
    assert [info["TimeLimit.truncated"] for info in infos] == [True, False, True]
    assert np.array_equal(infos[0]["terminal_observation"], first[0])
    assert (infos[1]["terminal_observation"][0], observations[1, 0]) == (15, 0)
    assert infos[1]["diverged"] and "is_success" in infos[1]
    assert "terminal_observation" not in envs.step(np.zeros((3, 2), np.float32))[3][0]


def test_misuse_is_refused(adapt):
    with pytest.raises(InputError, match="SAME_STEP"):
        adapt(ToyEnvs(2, AutoresetMode.NEXT_STEP))
    with pytest.raises(InputError, match="leave out indices"):
        adapt(ToyEnvs(2)).set_attr("signature", {}, indices=0)


def test_sb3_ppo_learns_through_the_adapter(adapt, request):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

    threads = torch.get_num_threads()
    request.addfinalizer(lambda: torch.set_num_threads(threads))
    torch.set_num_threads(1)
    envs = VecNormalize(VecMonitor(adapt(ToyEnvs(16))), gamma=0.8)
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=256, gamma=0.8, learning_rate=0.003, seed=0).learn(5000)

    def controller(observations):
        return model.predict(envs.normalize_obs(observations), deterministic=True)[0]

    trained, resting = (evaluate(ToyEnvs(20), act, 20).returns.mean() for act in (controller, None))
    assert trained > resting + 4  # a perfect controller gains about 10


def test_it_sees_through_gymnasiums_wrappers(adapt):
    batch = SoftBodyVectorEnv("dolphin_leap", 2, autoreset_mode="SameStep", max_episode_steps=3)
    envs = adapt(ClipReward(RecordEpisodeStatistics(batch), -9, 9))
    envs.reset()
    steps = [envs.step(np.zeros((2, 10))) for _ in range(3)]
    info = steps[-1][3][1]
    assert (info["episode"]["l"], info["episode"]["r"]) == (3, pytest.approx(sum(step[1][1] for step in steps)))
    assert "is_success" in info and "episode" not in steps[0][3][1] and envs.reset_infos == [{}, {}]
    assert envs.get_attr("sim", 0) == [batch.sim] and envs.get_attr("episode_count") == [2, 2]
    assert envs.env_is_wrapped(RecordEpisodeStatistics) == [True, True] and not envs.has_attr("nothing")
    assert envs.metadata["render_fps"] == 60
    envs.set_attr("signature", 1)
    assert batch.signature == 1


def test_it_learns_on_a_users_task(adapt):
    from stable_baselines3 import PPO

    batch = SoftBodyVectorEnv("biped_walk", 4, task=Crouch(), autoreset_mode="SameStep", threads=1)
    learner = PPO("MlpPolicy", adapt(RecordEpisodeStatistics(batch)), n_steps=16, n_epochs=1, seed=0).learn(64)
    assert len(learner.ep_info_buffer) >= 4 and all(0 < episode["l"] <= 15 for episode in learner.ep_info_buffer)
