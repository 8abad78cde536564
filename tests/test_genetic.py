"""The muscle-group policies, the genetic algorithm, and PPO on those policies and without a critic."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from bodies import edited
from gymnasium.vector import AutoresetMode
from safetensors import safe_open
from toy_env import EPISODE_STEPS, ToyEnvs

from taichi_softbody import InputError, load_scene
from taichi_softbody.agents.controllers._group_network import LATENT, GroupNetwork
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.agents.genetic import METHODS
from taichi_softbody.agents.learners._ppo.update import episode_advantages
from taichi_softbody.agents.learners._search.genetic import Evolution, GeneticSettings, next_generation
from taichi_softbody.agents.learners._search.policies import RETURN, PopulationScorer
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.search import run_search
from taichi_softbody.agents.training import train
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.train import main

OWNERS, CHAIN = np.array([0, 0, 1, 2, 2, 2]), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
KINDS = ["global", "distributed", "communicating"]
SMALL = ["--threads", "1", "--set", "population=16", "parents=3", "episodes=1"]


@pytest.fixture(autouse=True)
def no_curves(monkeypatch):
    monkeypatch.setattr(TrainingLog, "draw", lambda self, title: None)


def short_worm(**task):
    return edited("worm_walk", task={"seconds": 2, **task})


def log(run):
    return np.genfromtxt(run / "log.csv", delimiter=",", names=True)


@pytest.mark.parametrize(
    ("kind", "now", "before"),
    [("global", [1, 1, 1], [0, 0, 0]), ("distributed", [1, 0, 0], [0, 0, 0]), ("communicating", [1, 0, 0], [0, 1, 0])],
)
def test_which_groups_feel_a_spring_of_the_first(kind, now, before):
    network = GroupNetwork(kind, OWNERS, CHAIN)
    parameters = np.random.default_rng(0).uniform(0.1, 1, network.size)
    outputs = network.outputs(parameters, np.vstack([np.zeros(12), np.eye(12)[[0, 6]]])).reshape(3, 3, 3)
    assert (outputs[1:] != outputs[0]).any(axis=2).tolist() == [now, before]


def test_communication_by_hand():
    network, rng = GroupNetwork("communicating", OWNERS, CHAIN), np.random.default_rng(0)
    own, readings = {name: rng.normal(size=shape) for name, shape in network.shapes.items()}, rng.normal(size=(2, 6))

    def latent(group, age):
        mine = group == OWNERS
        return np.maximum(readings[age, mine] @ own["sense"][mine] / np.sqrt(mine.sum()) + own["rest"][group], 0)

    heard = (own["trust"][1] * latent(0, 1) + own["trust"][2] * latent(2, 1)) / np.sqrt(2)
    middle = (latent(1, 0) @ own["act"][1] + heard @ own["answer"][1] + own["tone"][1]) / np.sqrt(LATENT)
    parameters = np.concatenate([part.ravel() for part in own.values()])
    assert network.outputs(parameters, readings.reshape(1, 12))[0, 3:6] == pytest.approx(middle, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_population_one_member_and_torch_agree(kind):
    network, rng = GroupNetwork(kind, OWNERS, CHAIN), np.random.default_rng(0)
    members, observations = (rng.normal(size=(4, size)).astype(np.float32) for size in (network.size, 12))
    together = network.outputs(members, observations)[2]
    assert network.outputs(members[2], observations[2]) == pytest.approx(together, abs=1e-6)
    tensors = torch.tensor(members[2]), torch.tensor(observations)
    assert network.outputs(*tensors, torch.as_tensor)[2].numpy() == pytest.approx(together, abs=1e-5)


def test_the_best_survives_and_the_rest_are_mutants_of_the_top_ten():
    members = next_generation(np.arange(200.0)[:, None].repeat(50, axis=1), GeneticSettings(), np.random.default_rng(0))
    parents = members.round()
    assert members.shape == (200, 50) and not members[0].any()
    assert set(parents[:, 0]) == set(range(10)) and not np.ptp(parents, axis=1).any()
    assert np.abs(members - parents)[1:].max() == pytest.approx(0.05, rel=0.01)


def test_a_members_score_is_its_policys_return_whoever_is_scored_with_it():
    scene, settings = short_worm(), GeneticSettings(population=16, episodes=2)
    evolution, arena = (
        Evolution(scene, settings, np.random.default_rng(0)),
        PopulationScorer(scene, settings, threads=1),
    )
    scores = arena.score(evolution.members, 5)
    np.testing.assert_array_equal(arena.score(evolution.members[3:6], 5), scores[3:6])
    policy = replace(evolution.policy, parameters=evolution.members[4])
    assert evaluate(SoftBodyVectorEnv(scene, 2, threads=1), policy, 2, 5).returns.mean() == pytest.approx(
        scores[4, RETURN]
    )


def test_with_one_start_the_best_never_gets_worse_and_the_population_improves(tmp_path):
    request = Request(changes={"population": 48}, budget=Budget(steps=48 * 60 * 10))
    run_search(METHODS["genetic"], short_worm(scatter=0), tmp_path, request, threads=1)
    rows = log(tmp_path)
    assert len(rows) == 10 and (np.diff(rows["best"]) >= 0).all() and rows["best"][-1] > rows["best"][0]
    assert rows["percentile_50"][-1] > rows["percentile_90"][0]


def test_the_command_resumes_to_the_same_result_and_refuses_changes(tmp_path, capsys):
    def run(folder, generations, *words):
        return main(["worm_walk", "--out", str(tmp_path / folder), "--steps", str(generations * 16 * 300), *words])

    assert run("whole", 2, *SMALL) == run("parts", 1, *SMALL) == run("parts", 2, "--resume", "--threads", "1") == 0
    whole, parts = (load_policy(tmp_path / folder / "policy.safetensors") for folder in ("whole", "parts"))
    np.testing.assert_array_equal(whole.parameters, parts.parameters)
    assert (parts.record["method"], parts.record["settings"]["population"], parts.record["steps"]) == (
        "genetic",
        16,
        9600,
    )
    start = ["--init", str(whole.source), *SMALL]
    assert run("child", 1, *start) == 0
    for folder, words, message in [
        ("parts", ["--resume", "--set", "mutation=0.1"], "mutation was 0.05 and is now 0.1"),
        ("parts", ["--resume", "--method", "ppo"], "was trained with genetic"),
        ("new", ["--set", "population=4"], "10 parents in a population of 4"),
        ("new", ["--set", "network=local"], "'global', 'distributed' or 'communicating'"),
        ("new", [*start, "network=global"], "Add --set network=communicating"),
    ]:
        assert run(folder, 3, *words) == 2
        assert message in capsys.readouterr().err
    assert main(["biped_walk", "--out", str(tmp_path / "new"), "--method", "genetic", "--set", "network=global"]) == 2
    assert "has no muscle groups" in capsys.readouterr().err and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("training", "message"),
    [
        ("{settings: {gama: 0.9}}", "training.settings: there is no setting 'gama'. Did you mean gamma?"),
        ("{preset: fast}", "training.preset: there is no preset 'fast'"),
        ("{method: genetic, preset: rojas}", "training.preset: presets are for PPO"),
        ("{method: cma, settings: {nodes: 0}}", "training.settings: the setting nodes cannot be 0"),
    ],
)
def test_a_fault_in_the_training_section_is_reported_at_its_line(tmp_path, capsys, training, message):
    rest = "nerves: {model: direct}\ntask: {kind: travel}\n"
    (tmp_path / "mine.yaml").write_text(
        f"format: 1\ncreature: {{body: {{shape: shark}}}}\ntraining: {training}\n{rest}"
    )
    assert main([str(tmp_path / "mine.yaml"), "--out", str(tmp_path / "run")]) == 2
    assert f"mine.yaml, line 3: {message}" in capsys.readouterr().err


def test_only_a_policy_for_muscle_groups_needs_the_second_format():
    files = [load_scene(name).controller.policy for name in ("biped_walk", "worm_walk")]
    assert [safe_open(file, framework="np").metadata()["format"] for file in files] == ["1", "2"]


def test_episode_advantages_by_hand():
    rewards, ended = np.array([[0, 1, 0], [0, 9, 0], [6, 9, 2.0]]), np.array([[0, 1, 0], [0, 0, 0], [1, 0, 1]], bool)
    assert episode_advantages(rewards, ended).tolist() == [[3, -2, -1], [3, 0, -1], [3, 0, -1]]


def learn(scene, run, steps, **request):
    make_envs = partial(SoftBodyVectorEnv, scene, autoreset_mode=AutoresetMode.SAME_STEP, threads=1)
    return train(make_envs, run, Request(budget=Budget(steps=steps), **request), threads=1)


def test_ppo_without_a_critic_learns_from_whole_episodes(tmp_path):
    changes = {"num_envs": 32, "rollout_steps": EPISODE_STEPS, "learning_rate": 0.005}
    request = Request(preset="rojas", changes=changes, budget=Budget(steps=32 * EPISODE_STEPS * 50))
    policy = train(lambda num_envs, max_episode_steps: ToyEnvs(num_envs), tmp_path, request, threads=1)
    assert not policy.critic and (log(tmp_path)["episodes"] == 32).all()
    assert (
        evaluate(ToyEnvs(20), policy, 20).successes.mean() >= 0.8 > 4 * evaluate(ToyEnvs(20), None, 20).successes.mean()
    )


def test_the_scenes_preset_makes_each_rollout_one_episode_and_resumes(tmp_path):
    words = ["biped_walk", "--out", str(tmp_path), "--threads", "1", "--steps"]
    assert main([*words, "160", "--set", "num_envs=16", "rollout_steps=10"]) == main([*words, "320", "--resume"]) == 0
    assert log(tmp_path)[["episodes", "episode_length"]].tolist() == [(16, 10)] * 2
    assert not load_policy(tmp_path / "policy.safetensors").critic


@pytest.mark.parametrize("kind", KINDS)
def test_ppo_trains_every_parameter_of_a_group_policy_and_resumes(tmp_path, kind):
    changes = {"network": kind, "num_envs": 16, "rollout_steps": 16, "hidden": 8}
    first = learn(short_worm(), tmp_path, 256, changes=changes)
    second = learn(short_worm(), tmp_path, 512, resume=True)
    assert second.network.kind == kind and not second.actor
    assert (first.parameters != second.parameters).mean() > 0.95  # all but those of a unit that never fires
    np.testing.assert_array_equal(load_policy(second.source).parameters, second.parameters)
    with pytest.raises(InputError, match="has no muscle groups"):
        learn(load_scene("biped_walk"), tmp_path / "biped", 256, changes=changes)
