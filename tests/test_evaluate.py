import json
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from toy_env import EPISODE_STEPS, PointMass, ToyEnvs

from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.errors import InputError
from taichi_softbody.evaluate import _table, main


def aim(observations):
    return (observations[..., 2:] - 100) / 30


def play_alone(seed):
    env = PointMass(offset=100.0, speed_limit=0.5)
    observation, total, ended = env.reset(seed=seed)[0], 0.0, False
    while not ended:
        observation, reward, terminated, truncated, info = env.step(aim(observation))
        total, ended = total + reward, terminated or truncated
    return total, info["speed"], env.steps, info["is_success"], info["diverged"]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("num_envs", [1, 4, 16])
def test_episode_k_uses_seed_plus_k(mode, num_envs):
    scores = evaluate(ToyEnvs(num_envs, mode, speed_limit=0.5), aim, 10, 7)
    found = np.transpose([scores.returns, scores.speeds, scores.lengths, scores.successes, scores.diverged])
    assert np.array_equal(found, [play_alone(7 + k) for k in range(10)])
    assert 0 < scores.diverged.sum() < 10  # so episodes of unequal length shared a batch


def test_the_summary_of_zero_actions():
    scores = evaluate(ToyEnvs(4), None, 6, 0)
    summary = json.loads(json.dumps(scores.summary(), allow_nan=False))
    assert summary["length"] == {"mean": EPISODE_STEPS, "std": 0, "min": EPISODE_STEPS, "max": EPISODE_STEPS}
    assert (summary["episodes"], summary["speed"]["max"], summary["diverged"]) == (6, 0, 0)
    assert summary["return"]["std"] == pytest.approx(np.std(scores.returns))
    assert "6 episodes from seed 0" in _table({"scene": "toy", "policy": None, **summary})


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="1 or more episodes"):
        evaluate(ToyEnvs(1), None, 0, 0)
    for options in ["--episodes", "0"], ["--seed", "-1"], ["--policy", "a", "--no-policy"]:
        with pytest.raises(SystemExit, match="2"):
            main(["scene", *options])


def test_evaluation_does_not_import_torch():
    modules = "taichi_softbody.evaluate, taichi_softbody.agents.evaluation, taichi_softbody.agents.policy"
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'torch' not in sys.modules"], check=True)
