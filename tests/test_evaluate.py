import json
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from toy_env import EPISODE_STEPS, PointMass, ToyEnvs

from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.errors import InputError
from taichi_softbody.evaluate import _parser, _table, main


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


def test_all_gives_a_row_for_each_scene_that_agrees_with_its_own_report(monkeypatch, capsys):
    monkeypatch.setattr("taichi_softbody.agents.scoreboard.shipped_scenes", lambda: ["biped_jump", "worm_walk"])
    assert main(["--all", "--episodes", "3"]) == 0
    rows = capsys.readouterr().out.splitlines()[2:]
    assert main(["--all", "--episodes", "3", "--json"]) == 0
    reports = json.loads(capsys.readouterr().out)
    assert main(["worm_walk", "--episodes", "3", "--seed", "1000000", "--json"]) == 0
    own = json.loads(capsys.readouterr().out)
    assert reports[1] == own
    means = f"{own['return']['mean']:.1f} | {own['speed']['mean']:.2f}"
    assert rows[0].startswith("| `biped_jump` | ppo | 3 | 100% |")
    assert rows[1:] == [f"| `worm_walk` | genetic | 3 | 100% | {means} | 10.0 |"]


@pytest.mark.parametrize("words", [[], ["worm_walk", "--all"], ["--all", "--policy", "file"]])
def test_it_takes_one_scene_or_all(words):
    with pytest.raises(SystemExit, match="2"):
        main(words)


def test_the_released_abbreviation_of_arch():
    assert _parser().parse_args(["scene", "--a", "vulkan"]).arch == "vulkan"
