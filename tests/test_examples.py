"""The examples run, fit on a screen, and learn. test_envs.py holds their tasks to the contract."""

import runpy
import sys
from pathlib import Path

import gradients
import pytest

import taichi_softbody as tsb
from taichi_softbody import view
from taichi_softbody.agents import evaluate, train

EXAMPLES = Path(__file__).parents[1] / "examples"
ARGUMENTS = {"reach.py": ["--minutes", "0.001"], "play.py": ["shark_swim"]}
ARGUMENTS |= dict.fromkeys(("stroke.py", "codesign.py"), ("--iterations", "3"))
PRINTS = {"reach.py": "of episodes end within", "play.py": "Episode 1 succeeded"}
PRINTS |= {"stroke.py": "and the last 0.", "codesign.py": "eel.yaml", "fit_material.py": "youngs_modulus: "}
SLOW = "stroke.py", "codesign.py", "fit_material.py"
NAMES = sorted(path.name for path in EXAMPLES.glob("*.py"))
SCRIPTS = [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in NAMES]


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_runs_and_fits_on_a_screen(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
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


@pytest.mark.slow
def test_the_fit_recovers_a_beam_from_a_fifth_of_its_stiffness():
    fit = gradients.example("fit_material").fit
    modulus, damping, release = fit(gradients._beam({"youngs_modulus": 4e4}), EXAMPLES / "beam_track.csv")
    assert modulus == pytest.approx(2e5, rel=0.01)  # the track is of these values, with 0.02 mm of noise
    assert damping == pytest.approx(4, rel=0.05) and release == pytest.approx(0.1, abs=0.002)


@pytest.mark.slow
def test_a_saved_design_plays_and_beats_its_gait_alone(tmp_path):
    speeds = {}
    for body_too in False, True:
        gradients.example("codesign").design(folder := tmp_path / str(body_too), 40, body_too)
        speeds[body_too] = gradients.late_speed(folder / "eel.yaml", 8)
        fibres = tsb.load_scene(folder / "eel.yaml").creature.muscles.fibres
        assert fibres.stiffness.mean() == pytest.approx(1e5, rel=1e-4)
    assert speeds[True] > 1.25 * speeds[False] > 1
    assert gradients.late_speed(folder / "eel.yaml", 32) > 0.9 * speeds[True]
    assert view.main([str(folder / "eel.yaml"), "--headless", "--seconds", "0.1"]) == 0
