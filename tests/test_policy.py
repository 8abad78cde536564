import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from taichi_softbody.agents._provenance import differences, portable_command, scene_summary
from taichi_softbody.agents.controllers._moments import Moments
from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.errors import InputError


@pytest.fixture
def policy():
    rng = np.random.default_rng(0)

    def layer(rows, columns):
        return rng.standard_normal((rows, columns), np.float32) / 5, rng.standard_normal(rows, np.float32) / 5

    return Policy(
        actor=(layer(32, 50), layer(6, 32)),
        critic=(layer(32, 50), layer(1, 32)),
        log_std=np.zeros(6, np.float32),
        observations=Moments(rng.normal(size=50), rng.uniform(0.5, 2, 50), 1000.0),
        observation_clip=5.0,
        action_groups=np.array([0, 1, 0, 1, 2, 0]),
        group_gain=0.5,
        observation_gains=rng.uniform(0.5, 1, 50).astype(np.float32),
        signature={"body": "octopus", "cords": ("left", "right"), "control_rate": 30.0},
        record={"seed": 3},
    )


def test_action_by_hand():
    policy = Policy(
        actor=((np.array([[0.1, 0.2]]), np.array([0.3])), (np.array([[0.5], [-9.0]]), np.array([0.1, 0.0]))),
        log_std=np.zeros(2),
        observations=Moments(np.array([1.0, 0.0]), np.array([4.0, 1.0]), 1.0),
        observation_clip=3.0,
        action_groups=np.arange(2),
        observation_gains=np.array([2.0, 0.5]),
        signature={},
    )
    # (5, 100) is normalised and clipped to (2, 3), which the gains make (4, 1.5). The second action clips.
    assert policy(np.array([5.0, 100.0])) == pytest.approx([0.5 * np.tanh(0.4 + 0.3 + 0.3) + 0.1, -1])


def test_each_output_gains_a_share_of_its_groups_mean(policy):
    outputs = np.array([0.1, 0.2, 0.2, -0.6, 0.8, 0.6])
    assert policy.action(outputs) == pytest.approx([0.25, 0.1, 0.35, -0.7, 1, 0.75])


def test_an_action_does_not_depend_on_the_batch(policy):
    observations = np.random.default_rng(1).standard_normal((37, 50), np.float32)
    assert np.array_equal(policy(observations), [policy(row) for row in observations])
    with pytest.raises(InputError, match="50 numbers"):
        policy(observations[:, :49])


def test_moments_of_batches_are_those_of_the_whole():
    samples = np.random.default_rng(0).normal(100, 3, (50, 2))
    moments = Moments.unit(2).including(samples[:7]).including(samples[7:])
    assert moments.mean == pytest.approx(samples.mean(axis=0))
    assert moments.variance == pytest.approx(samples.var(axis=0))


def test_file_round_trip(policy, tmp_path):
    policy.save(tmp_path / "policy.safetensors")
    loaded = load_policy(tmp_path / "policy.safetensors")
    for name, array in policy.pack()[1].items():
        assert np.array_equal(loaded.pack()[1][name], array)
    assert loaded.record == {"seed": 3}
    assert loaded.observations.count == 1000
    loaded.check_fits(policy.signature)
    with pytest.raises(InputError, match=r"policy\.safetensors does not fit.*control_rate was 30\.0 and is now 60"):
        loaded.check_fits({**policy.signature, "control_rate": 60})
    with pytest.raises(InputError, match="model was unset"):
        loaded.check_fits({**policy.signature, "model": "ap"})


def test_a_policy_needs_no_critic(policy, tmp_path):
    replace(policy, critic=()).save(tmp_path / "actor.safetensors")
    assert load_policy(tmp_path / "actor.safetensors").critic == ()


@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: b"junk" * 50, lambda data: data[:40], lambda data: data[:-4], pickle.dumps],
)
def test_junk_and_cut_off_files_are_refused(policy, tmp_path, spoil):
    path = tmp_path / "bad.safetensors"
    policy.save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=r"bad\.safetensors: not a policy file"):
        load_policy(path)


@pytest.mark.parametrize(
    ("metadata", "tensors", "message"),
    [
        ({"format": "3"}, {}, "format 3.*Upgrade"),
        ({"format": "new"}, {}, "damaged"),
        ({"kind": "weights"}, {}, "other tensors, not a policy"),
        ({"kind": "taichi_softbody.checkpoint"}, {}, "a checkpoint, not a policy"),
        ({"header": "{"}, {}, "damaged"),
        ({"header": "[]"}, {}, "not a JSON object"),
        ({"header": "{}"}, {}, "lacks"),
        ({}, {"actor.0.bias": None}, r"lacks 'actor\.0\.bias'"),
        ({}, {"actor.1.weight": np.zeros((6, 31))}, r"actor\.1\.weight has shape \(6, 31\) where \(6, 32\)"),
        ({}, {"critic.1.bias": np.zeros(2)}, r"critic\.1\.bias has shape"),
        ({}, {"observations.variance": np.ones(3)}, "observations has shape"),
        ({}, {"observations.variance": -np.ones(50)}, "0 or more"),
        ({}, {"log_std": np.full(6, np.nan)}, "log_std holds numbers that are not finite"),
        ({}, {"log_std": np.zeros(6, np.int32)}, "float32"),
    ],
)
def test_damaged_contents_are_refused(policy, tmp_path, metadata, tensors, message):
    header, good = policy.pack()
    path = tmp_path / "bad.safetensors"
    safetensors.numpy.save_file(
        {name: array for name, array in (good | tensors).items() if array is not None},
        path,
        {"kind": "taichi_softbody.policy", "format": "1", "header": json.dumps(header)} | metadata,
    )
    with pytest.raises(InputError, match=rf"bad\.safetensors: .*{message}"):
        load_policy(path)


def test_missing_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_policy(tmp_path / "absent.safetensors")
    with pytest.raises(InputError, match="not a file"):
        load_policy(tmp_path)


def test_stored_commands_hold_no_absolute_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["train", str(tmp_path.parent / "my scene.yaml"), f"--out={tmp_path / 'runs' / 'a'}", "--set", "gamma=0.9"]
    assert portable_command(words) == "train 'my scene.yaml' --out=runs/a --set gamma=0.9"


def test_a_scene_summary_follows_contents_and_not_places(tmp_path):
    def summary(folder, mesh, masses=(1.0,) * 500):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "arm.obj").write_text(mesh)
        return scene_summary({"body": {"file": str(tmp_path / folder / "arm.obj"), "masses": masses}, "camera": folder})

    first = summary("a", "v 0 0 0")
    assert str(tmp_path) not in json.dumps(first)
    assert len(json.dumps(first)) < 200
    assert not differences(first, summary("b", "v 0 0 0"))
    assert "body.file" in differences(first, summary("c", "v 0 0 1"))
    assert "body.masses" in differences(first, summary("d", "v 0 0 0", (2.0,) * 500))
