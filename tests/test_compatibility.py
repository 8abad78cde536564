"""Files from version 0.1.0 keep working. It wrote formats/ppo_mlp/, with the command that the files record."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from taichi_softbody.agents._provenance import differences, scene_summary
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.run_directory import load_checkpoint
from taichi_softbody.agents.runs._scene_defaults import with_defaults
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.scene import Scene, load_scene, shipped_scenes
from taichi_softbody.train import _parser, main

RELEASED = Path(__file__).with_name("formats") / "ppo_mlp"


def resume(run):
    return main([str(run / "scene.yaml"), "--out", str(run), "--resume", "--steps", "24", "--threads", "1"])


def test_a_released_checkpoint_resumes(tmp_path):
    run = shutil.copytree(RELEASED, tmp_path / "run")
    before = load_checkpoint(run / "checkpoint.safetensors")
    assert "props" not in before.record.scene_summary
    assert resume(run) == 0
    after = load_checkpoint(run / "checkpoint.safetensors")
    assert (before.optimiser["0.step"], after.optimiser["0.step"]) == (2 * 4, 3 * 4)  # updates times epochs
    assert [line.split(",")[0] for line in (run / "log.csv").read_text().splitlines()] == ["steps", "8", "16", "24"]


def test_a_new_key_away_from_its_default_is_a_different_scene(tmp_path, capsys):
    run = shutil.copytree(RELEASED, tmp_path / "run")
    text = (run / "scene.yaml").read_text()
    for changed, message in [
        (text.replace("creature:", "creature:\n  self_collision: true"), "self_collision was False and is now True"),
        (text + "props: [{body: {shape: box}, position: [3, 0, 0]}]\n", "props was []"),
    ]:
        (run / "scene.yaml").write_text(changed)
        assert resume(run) == 2
        assert message in capsys.readouterr().err


def test_a_released_run_resumes_on_a_scene_that_has_dropped_its_count_of_iterations(tmp_path, capsys):
    """As the shipped scenes have. A count that differs from the stored one is still another scene."""
    run = shutil.copytree(RELEASED.with_name("annealing"), tmp_path / "run")
    text, steps = (run / "scene.yaml").read_text(), ["--steps", "1", "--threads", "1"]
    for count, status in ("iterations: 5,", 2), ("", 0):
        (run / "scene.yaml").write_text(text.replace("iterations: 4,", count).replace(", exact_turns: true", ""))
        assert main([str(run / "scene.yaml"), "--out", str(run), "--resume", *steps]) == status
    assert "solver.iterations was 4 and is now 5" in capsys.readouterr().err


def test_a_released_policy_plays():
    policy, envs = load_policy(RELEASED / "policy.safetensors"), SoftBodyVectorEnv(RELEASED / "scene.yaml")
    policy.check_fits(envs.signature)
    assert np.isfinite(policy(envs.reset(seed=0)[0])).all()


def summary(data):
    return scene_summary(with_defaults(data))


def test_defaults_are_found_at_every_depth():
    written = {
        "creature": {"body": {"shape": "ball"}, "regions": {"fin": {"density": 2.0}}},
        "nerves": {"rhythms": {"left": {"period": 2.0}}},
        "medium": {"water": {}},
        "obstacles": [{"shape": "floor"}, {"shape": "valley", "width": 0.5}],
        "task": {"kind": "escape"},
    }
    assert summary(written) == scene_summary(Scene.model_validate(written).model_dump(mode="json"))
    other = Scene.model_validate(written | {"task": {"kind": "escape", "seconds": 10}})  # the default of a swim
    assert differences(summary(written), summary(other.model_dump(mode="json"))) == (
        "task.seconds was 20.0 and is now 10.0"
    )


@pytest.mark.parametrize("name", shipped_scenes())
def test_a_complete_summary_gains_nothing(name):
    complete = scene_summary(load_scene(name).model_dump(mode="json"))
    assert differences(complete, summary(complete)) == ""


def test_released_abbreviations_of_flags():
    args = _parser().parse_args(["scene", "--out", "run", "--r", "--a", "vulkan"])
    assert (args.resume, args.arch) == (True, "vulkan")
