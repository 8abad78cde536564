import csv
import io
import json
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from toy_env import FAST, ToyEnvs

from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.agents.learners._ppo.update import PpoOptimiser
from taichi_softbody.agents.run_directory import load_checkpoint
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._progress import showing_progress
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.training import train
from taichi_softbody.errors import InputError
from taichi_softbody.evaluate import main as evaluate_main
from taichi_softbody.train import _parser, main

BATCH = 8 * 32
NEW = Request(scene="toy", scene_data={"mass": 1}, changes=FAST, budget=Budget(steps=2 * BATCH), command="first")
RESUME = Request(scene="toy", scene_data={"mass": 1}, resume=True, command="again")


def run(directory, request, make_envs=ToyEnvs, watcher=None, **changes):
    return train(make_envs, directory, replace(request, **changes), threads=1, watcher=watcher)


def logged(directory):
    with (directory / "log.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert all(None not in row and None not in row.values() for row in rows)
    return rows


def logged_updates(directory):
    return [int(row["steps"]) / BATCH for row in logged(directory)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    directory = tmp_path_factory.mktemp("runs") / "toy"
    run(directory, NEW, budget=Budget(steps=30 * BATCH), seed=5)
    return directory


@pytest.fixture(autouse=True)
def no_curves(finished, monkeypatch):
    """Drawing takes longer than these runs do."""
    monkeypatch.setattr(TrainingLog, "draw", lambda self, title: None)


def test_a_run_leaves_its_log_curve_and_policy(finished):
    assert logged_updates(finished) == list(range(1, 31))
    last = logged(finished)[-1]
    for name in "seconds mean_return mean_reward episode_length success_rate speed reward_velocity std kl".split():  # noqa: SIM905
        assert np.isfinite(float(last[name]))
    assert 0 < float(last["simulator_share"]) < 1
    assert (finished / "curve.png").read_bytes().startswith(b"\x89PNG")

    policy = load_policy(finished / "policy.safetensors")
    record = policy.record
    assert (record["scene"], record["seed"], record["steps"], record["command"]) == ("toy", 5, 30 * BATCH, "first")
    assert record["settings"]["gamma"] == FAST["gamma"]
    assert evaluate(ToyEnvs(20), policy, 20).successes.mean() >= 0.9


def test_tensorboard_gets_events(finished):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    assert len(events.EventAccumulator(str(finished / "tensorboard")).Reload().Scalars("mean_reward")) == 30


def test_a_seed_fixes_the_run(tmp_path):
    first, same, other = (
        run(tmp_path / name, NEW, seed=seed).log_std for name, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert np.array_equal(first, same) and not np.array_equal(first, other)


def test_a_budget_of_minutes(tmp_path):
    run(tmp_path, NEW, budget=Budget(minutes=0.003))
    *earlier, last = (float(row["seconds"]) for row in logged(tmp_path))
    assert max(earlier, default=0) < 0.18 <= last


@pytest.mark.slow
def test_resuming_after_kill_9(tmp_path):
    script = """
import sys, time
from toy_env import FAST, ToyEnvs
from taichi_softbody.agents import training
from taichi_softbody.agents.runs import _loop

def watcher(progress, row):
    if row["steps"] == 3 * 256:
        _loop.Run.save = lambda self: None  # from here on, the log runs ahead of the checkpoint
    if row["steps"] == 5 * 256:
        print("ready", flush=True)
        time.sleep(60)

request = training.Request(scene_data={"mass": 1}, changes=FAST, budget=training.Budget(steps=7 * 256))
training.train(ToyEnvs, sys.argv[1], request, threads=1, watcher=watcher, checkpoint_seconds=0)
"""
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            for request in NEW, RESUME:
                with pytest.raises(InputError, match="in use by a live training run"):
                    run(tmp_path, request)
        finally:
            child.kill()
    before = logged(tmp_path)
    with (tmp_path / "log.csv").open("a") as file:
        file.write("15")
    (tmp_path / ".checkpoint.99.partial.safetensors").write_text("torn")

    run(tmp_path, RESUME)
    assert logged_updates(tmp_path) == [1, 2, 3, 4, 5, 6, 7]
    assert logged(tmp_path)[:3] == before[:3]
    assert load_checkpoint(tmp_path / "checkpoint.safetensors").optimiser["0.step"] == 7 * 5 * 2
    assert not list(tmp_path.glob(".*partial*"))


def test_ctrl_c_finishes_the_update_and_saves(tmp_path, monkeypatch):
    update = PpoOptimiser.update

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return update(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PpoOptimiser, "update", interrupted)
        run(tmp_path, NEW)
    assert load_policy(tmp_path / "policy.safetensors").record["steps"] == BATCH
    run(tmp_path, RESUME)
    assert logged_updates(tmp_path) == [1, 2]


def test_resuming_keeps_options_and_takes_a_new_budget(tmp_path):
    made = []

    def make_envs(num_envs, offset):
        made.append(ToyEnvs(num_envs, offset=offset))
        return made[-1]

    run(tmp_path, NEW, make_envs, env_options={"offset": 3})
    assert run(tmp_path, RESUME, make_envs).record["steps"] == 2 * BATCH
    record = run(tmp_path, NEW, make_envs, resume=True, budget=Budget(steps=3 * BATCH), command="more").record
    assert (record["steps"], record["command"], record["resumed_with"]) == (3 * BATCH, "first", ["again", "more"])
    assert made[0].seeds[0] != made[2].seeds[0]
    assert all(envs.closed for envs in made)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resume": False}, "already holds a run"),
        ({"scene_data": {"mass": 2}}, "different scene.*mass was 1 and is now 2"),
        ({"changes": {"gamma": 0.5}}, "gamma was 0.8 and is now 0.5"),
        ({"preset": "paper"}, "num_envs was 8"),
        ({"preset": "best"}, "no preset"),
        ({"seed": 0}, "seed was 5"),
        ({"env_options": {"solver": "cg"}}, "solver was unset"),
        ({"init": Path("other.safetensors")}, "init was unset"),
    ],
)
def test_a_run_is_not_overwritten_or_changed(finished, changes, message):
    before = (finished / "checkpoint.safetensors").read_bytes()
    with pytest.raises(InputError, match=message):
        run(finished, RESUME, **changes)
    assert (finished / "checkpoint.safetensors").read_bytes() == before


def test_unsuitable_directories_are_left_alone(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for directory, request, message in [
        (tmp_path, NEW, "other files, such as notes.txt"),
        (notes, NEW, "is a file"),
        (notes / "run", NEW, "cannot be written"),
        (tmp_path / "absent", RESUME, "no checkpoint"),
    ]:
        with pytest.raises(InputError, match=message):
            run(directory, request)
    assert list(tmp_path.iterdir()) == [notes]


def test_a_cut_off_checkpoint_is_refused(finished, tmp_path):
    (tmp_path / "checkpoint.safetensors").write_bytes((finished / "checkpoint.safetensors").read_bytes()[:-9])
    with pytest.raises(InputError, match="cut off"):
        run(tmp_path, RESUME)


def test_fine_tuning_keeps_the_skill_and_the_history(finished, tmp_path):
    path = finished / "policy.safetensors"
    parent = load_policy(path)
    changes = {"num_envs": 8, "rollout_steps": 32, "final_log_std": None}
    policy = run(tmp_path / "a", NEW, init=path, changes=changes)
    assert evaluate(ToyEnvs(20), policy, 20).successes.mean() >= 0.9
    assert policy.log_std == pytest.approx(parent.log_std, abs=0.01)  # eight Adam steps of 3.5e-4 at most
    assert policy.record["init"] == {**parent.record, "file": "policy.safetensors"}
    assert str(finished).encode() not in policy.source.read_bytes()

    shifted = run(
        tmp_path / "b", NEW, lambda n: ToyEnvs(n, offset=110), init=path, changes=changes | {"initial_log_std": 0}
    )
    assert shifted.log_std == pytest.approx(0, abs=0.01)
    assert shifted.observations.mean == pytest.approx(parent.observations.mean, abs=0.4)  # 2% of the shift, and noise


def test_fine_tuning_refuses_a_misfit(finished, tmp_path):
    path = finished / "policy.safetensors"
    with pytest.raises(InputError, match="fine-tuning keeps"):
        run(tmp_path, NEW, init=path, changes={"hidden": 8})
    with pytest.raises(InputError, match="body was 'point' and is now 'eel'"):
        run(tmp_path, NEW, lambda n: ToyEnvs(n, body="eel"), init=path)
    run(tmp_path, NEW, init=path)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_a_bar_only_on_a_terminal(tmp_path, monkeypatch, terminal):
    output = io.StringIO()
    output.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.setattr("os.environ", {"TERM": "xterm"})
    with showing_progress() as watcher:
        watcher(1.0, {"steps": 4096, "seconds": 3.0, "speed": np.nan})
    assert "100%" in output.getvalue() and "4,096 steps" in output.getvalue()
    assert ("\x1b" in output.getvalue()) == terminal


def test_settings_on_the_command_line(tmp_path, capsys):
    words = ["scene", "--out", "run", "--set", "hidden=64,32", "learning_rate=1e-4", "--set", "target_kl=none"]
    assert dict(_parser().parse_args(words).set) == {"hidden": [64, 32], "learning_rate": 1e-4, "target_kl": None}
    for bad in "gamma", "gamma=0.9x":
        with pytest.raises(SystemExit, match="2"):
            _parser().parse_args([*words, bad])
        assert "is not" in capsys.readouterr().err
    assert main(["octopus_swim", "--out", str(tmp_path / "run"), "--set", "gamma=high"]) == 2
    assert "gamma cannot be 'high': should be a number" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_help_imports_nothing_slow(command):
    words = [sys.executable, "-X", "importtime", "-m", f"taichi_softbody.{command}", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "SCENE" in result.stdout
    assert not {"torch", "taichi", "scipy"} & {line.split("|")[-1].strip() for line in result.stderr.splitlines()}


def test_the_commands_from_a_scene_file(tmp_path, monkeypatch, capsys):
    made = []

    def make_envs(scene, num_envs, autoreset_mode=AutoresetMode.NEXT_STEP, training=False, solver=None, **options):
        made.append((training, solver))
        return ToyEnvs(num_envs, autoreset_mode)

    def scores(*options):
        capsys.readouterr()
        assert evaluate_main([str(scene), "--episodes", "3", "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.setattr("taichi_softbody.agents.scoreboard.SoftBodyVectorEnv", make_envs)
    monkeypatch.setattr("taichi_softbody.agents.learners._refinement.refined_envs", make_envs)
    scene, policy = tmp_path / "toy.yaml", tmp_path / "run" / "policy.safetensors"
    scene.write_text("format: 1\ncreature: {body: {shape: box}}\n")
    words = [str(scene), "--out", str(policy.parent), "--threads", "1"]
    assert main([*words, "--steps", "128", "--solver", "cg", "--set", "num_envs=2", "hidden=8"]) == 0
    assert main(words) == 2
    assert "already holds a run" in capsys.readouterr().err
    assert scores()["policy"] is None

    scene.write_text(scene.read_text() + "controller: {policy: run/policy.safetensors}\n")
    assert main([*words, "--resume", "--steps", "256"]) == 0
    assert made == [(True, "cg"), (False, None), (True, "cg")]
    assert load_policy(policy).record["steps"] == 256
    assert str(tmp_path).encode() not in policy.read_bytes()
    assert scores()["return"] == scores("--policy", str(policy))["return"] != scores("--no-policy")["return"]
    assert evaluate_main([str(scene), "--policy", str(scene)]) == 2
