"""Training over Ray. Nothing in this process starts Ray or connects to it: on_cluster.py does, in a namespace."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import loopback
import numpy as np
import pytest

from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.learners._ppo.cluster_sampler import default_actors, joined
from taichi_softbody.agents.learners._ppo.rollout import Rollout
from taichi_softbody.errors import InputError
from taichi_softbody.train import main

HERE = Path(__file__).parent


@pytest.mark.slow
def test_on_a_two_node_cluster(tmp_path):
    if not find_spec("ray"):
        pytest.skip("the ray extra is not installed")
    if obstacle := loopback.obstacle():
        pytest.skip(f"Ray is started only in a network namespace, and none can be made: {obstacle}")
    command = [sys.executable, "-m", "pytest", HERE / "on_cluster.py", "-p", "no:cacheprovider", "--basetemp", tmp_path]
    result = loopback.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900)
    assert result.returncode == 0, result.stdout


@pytest.mark.slow
def test_without_the_flag_ray_is_never_imported(tmp_path):
    script = """
import sys, toy_env, taichi_softbody.envs, taichi_softbody.train
taichi_softbody.envs.SoftBodyVectorEnv = lambda scene, num_envs, **options: toy_env.ToyEnvs(num_envs)
status = taichi_softbody.train.main(["octopus_swim", "--out", sys.argv[1], "--steps", "1", "--set", "epochs=1"])
print(status, "ray" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=HERE, capture_output=True, text=True)
    assert result.stdout.endswith("\n0 False\n"), result.stderr


@pytest.mark.parametrize(
    ("words", "message"), [(["--ray", "auto"], 'pip install "taichi-softbody[ray]"'), (["--actors", "2"], "Add --ray")]
)
@pytest.mark.parametrize("scene", ["octopus_swim", "worm_walk"])
def test_the_missing_extra_and_a_lone_flag_are_refused(tmp_path, monkeypatch, capsys, scene, words, message):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert main([scene, "--out", str(tmp_path / "run"), *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("address", ["", "local", "head", ":6379", "head:", "head:70000", "ray://head:10001"])
def test_malformed_addresses_are_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Cluster(address)


@pytest.mark.parametrize(
    ("num_envs", "room", "cpus", "actors"),
    [(64, 100, 1, 4), (64, 3, 1, 2), (64, 100, 2, 2), (48, 3, 1, 3), (8, 100, 1, 1), (64, 0, 1, 1), (1024, 40, 1, 32)],
)
def test_the_default_number_of_actors(num_envs, room, cpus, actors):
    assert default_actors(num_envs, room, cpus) == actors


def part(label, timed_out, **statistics):
    """Each observation is its rollout's label plus its step, and the final ones are their negatives."""
    timed_out = np.array(timed_out, bool)
    values = label + np.indices(timed_out.shape)[0]
    return Rollout(values, values, values, values, ~timed_out, timed_out, -values[timed_out][:, None], statistics)


def test_joining_rollouts_by_hand():
    rollout = joined(
        [
            part(10, [[0, 1], [1, 1]], episodes=3, mean_return=2.0, mean_reward=1.0),
            part(20, [[0, 0], [0, 0]], episodes=0, mean_return=np.nan, mean_reward=2.0),
            part(30, [[1, 0], [0, 0]], episodes=1, mean_return=6.0, mean_reward=6.0),
        ]
    )
    assert rollout.rewards.tolist() == [[10, 10, 20, 20, 30, 30], [11, 11, 21, 21, 31, 31]]
    assert rollout.final_observations[:, 0].tolist() == [-10, -30, -11, -11]
    assert rollout.statistics == {"episodes": 4, "mean_return": 3.0, "mean_reward": 3.0}
