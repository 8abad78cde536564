"""The examples run, fit on a screen, and learn. test_envs.py holds their tasks to the contract."""

import runpy
import sys
from pathlib import Path

import pytest

import taichi_softbody as tsb
from taichi_softbody.agents import evaluate, train

EXAMPLES = Path(__file__).parents[1] / "examples"
ARGUMENTS = {"reach.py": ["--minutes", "0.001"], "play.py": ["shark_swim"]}
PRINTS = {"reach.py": "of episodes end within", "play.py": "Episode 1 succeeded"}


@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_a_script_runs_and_fits_on_a_screen(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, *ARGUMENTS.get(script, [])])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert PRINTS.get(script, "") in capsys.readouterr().out
    assert len((EXAMPLES / script).read_text().splitlines()) <= 60


@pytest.mark.slow
def test_the_arm_learns_to_reach(tmp_path):
    scene, task = EXAMPLES / "arm.yaml", f"{EXAMPLES / 'reach.py'}:Reach"
    run = train(scene, tmp_path / "run", task=task, steps=150_000, threads=1, progress=False)
    envs = tsb.SoftBodyVectorEnv(scene, 32, task=task, threads=1)
    learned, idle = (evaluate(envs, each, 32).successes for each in (tsb.load_controller(run.policy, envs), None))
    assert learned.mean() >= 0.8 and not idle.any()
