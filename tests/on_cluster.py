"""Tests on a real two-node Ray cluster, in order. test_cluster.py runs this file through loopback.py."""

import json
import os
import signal
import socket
from functools import partial
from importlib import resources
from pathlib import Path

import loopback
import numpy as np
import own_tasks
import pytest
from cluster_workers import Adder, octopus_envs, toy_envs
from manual import blocks
from safetensors.numpy import load_file
from toy_env import FAST, ToyEnvs

from taichi_softbody import scene as scenes
from taichi_softbody.agents.distributed._cluster import Cluster, ClusterError, import_ray
from taichi_softbody.agents.distributed._pool import Pool
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.agents.learners._ppo import cluster_sampler
from taichi_softbody.agents.run_directory import load_checkpoint
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.training import train
from taichi_softbody.errors import InputError
from taichi_softbody.train import main

loopback.check_inside()

BATCH = 8 * 32
QUICK_TO_NOTICE_DEATH = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 300}


@pytest.fixture(scope="module")
def nodes():
    import_ray()
    from ray.cluster_utils import Cluster as Nodes

    nodes = Nodes()
    lean = {"include_dashboard": False, "no_monitor": True, "include_log_monitor": False}
    nodes.add_node(num_cpus=1, _system_config=QUICK_TO_NOTICE_DEATH, **lean)
    nodes.add_node(num_cpus=1)
    yield nodes
    nodes.shutdown()


@pytest.fixture(autouse=True)
def no_curves(monkeypatch):
    monkeypatch.setattr(TrainingLog, "draw", lambda self, title: None)


@pytest.fixture
def register(tmp_path_factory):
    return tmp_path_factory.mktemp("actors")


def signed_in(register):
    return {int(file.name): json.loads(file.read_text()) for file in register.iterdir()}


def log(directory):
    return np.genfromtxt(directory / "log.csv", delimiter=",", names=True)


def toy_request(updates, **options):
    return Request(changes=FAST, budget=Budget(steps=updates * BATCH), **options)


def test_an_address_where_nothing_listens(tmp_path, capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert main(["octopus_swim", "--out", str(tmp_path / "run"), "--ray", address]) == 1
    assert f"cannot join a Ray cluster at {address}" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_command_on_an_octopus_whose_file_no_worker_can_read(nodes, register, tmp_path, monkeypatch, capsys):
    def load_and_remove(path, load=scenes.load_scene):
        scene = load(path)
        os.remove(path)
        return scene

    file, run = tmp_path / "mine.yaml", tmp_path / "run"
    file.write_text((resources.files("taichi_softbody.scenes") / "octopus_swim.yaml").read_text())
    words = ["--out", str(run), "--ray", nodes.address, "--steps", "256", "--set", "num_envs=32", "rollout_steps=4"]
    for actors, message in ("3", "cannot be split evenly"), ("4", "room for 2 actors"):
        assert main([str(file), *words, "--actors", actors]) == 2
        assert message in capsys.readouterr().err

    monkeypatch.setattr(scenes, "load_scene", load_and_remove)
    monkeypatch.setattr("taichi_softbody.agents.learners._refinement.refined_envs", partial(octopus_envs, register))
    assert main([str(file), *words]) == 0
    assert log(run)[["steps", "actors"]].tolist() == [(128, 2), (256, 2)]
    assert (log(run)["simulator_share"] > 0).all()
    actors = signed_in(register).values()
    assert {actor["node"] for actor in actors} == {node.node_id for node in nodes.list_all_nodes()}
    assert not any(actor["torch"] for actor in actors)


@pytest.mark.parametrize(
    ("scene", "settings"), [("worm_walk", ["population=35"]), ("shark_swim", ["population=32", "seconds=5"])]
)
def test_a_search_over_ray_is_the_local_one(nodes, tmp_path, scene, settings):
    words = [scene, "--steps", "12000", "--threads", "1", "--set", *settings]
    assert main([*words, "--out", str(tmp_path / "local")]) == 0
    assert main([*words, "--out", str(tmp_path / "ray"), "--ray", nodes.address]) == 0
    local, remote = (load_file(tmp_path / run / "policy.safetensors") for run in ("local", "ray"))
    np.testing.assert_array_equal(remote["parameters"], local["parameters"])
    assert log(tmp_path / "ray")["best"].tolist() == log(tmp_path / "local")["best"].tolist()


def assert_same_run(tmp_path, nodes, words):
    words = [*words, "--threads", "1"]
    assert main([*words, "--out", str(tmp_path / "local")]) == 0
    assert main([*words, "--out", str(tmp_path / "ray"), "--ray", nodes.address, "--actors", "2"]) == 0
    local, remote = (log(tmp_path / run) for run in ("local", "ray"))
    for column in {"episodes", "mean_return", "episode_length"} & set(local.dtype.names):
        np.testing.assert_allclose(remote[column], local[column], rtol=1e-5)
    np.testing.assert_equal(*(load_file(tmp_path / run / "policy.safetensors") for run in ("local", "ray")))
    return local


@pytest.mark.parametrize("critic", [0, 1])
def test_a_cluster_run_sees_the_episodes_of_a_local_one(nodes, tmp_path, critic):
    settings = ["num_envs=8", "rollout_steps=32", "stagger_steps=100", "hidden=8", f"critic={critic}"]
    rows = assert_same_run(
        tmp_path, nodes, ["biped_jump", "--preset", "default", "--steps", "2048", "--set", *settings]
    )
    assert rows["episodes"].sum() >= 8 and np.nanmax(rows["episode_length"]) == (120 if critic else 32)


@pytest.mark.parametrize("words", [["--set", "num_envs=8"], ["--method", "cma", "--set", "population=8"]])
def test_a_users_task_travels_by_value(nodes, tmp_path, words):
    """No actor has the folder on its path."""
    (tmp_path / f"beside_{len(words)}.py").write_text(Path(own_tasks.__file__).read_text())
    (tmp_path / "mine.py").write_text(f"from beside_{len(words)} import Crouch\nclass Mine(Crouch): pass")
    rows = assert_same_run(
        tmp_path, nodes, ["biped_walk", "--task", f"{tmp_path}/mine.py:Mine", "--steps", "600", *words]
    )
    assert np.isfinite(rows["mean_return"]).any()


def test_the_manuals_example(nodes, monkeypatch, capsys):
    monkeypatch.setenv("RAY_ADDRESS", nodes.address)  # where "auto" looks first
    (example,) = blocks("docs/cluster.md", "python")
    exec(example, {"__name__": "__main__"})
    assert capsys.readouterr().out.count("array([") == 3


def test_a_pool_of_any_class(nodes, monkeypatch):
    monkeypatch.setattr("taichi_softbody.agents.distributed._pool.ATTEMPTS", 2)
    cluster = Cluster(nodes.address)
    with cluster.connected():
        pool = Pool(cluster, partial(Adder, 100), 2)
        with pytest.raises(InputError, match=r"^below zero$"):
            pool.map("add", [-1, -2, 3], 0)
        assert pool.map("add", range(7), 10) == list(range(110, 117))
        with pytest.raises(ClusterError, match="2 Ray actors in turn died"):
            pool.call("die")
        pool.close()


def test_it_learns_as_the_local_run_does_though_a_worker_and_then_a_node_are_killed(nodes, register, tmp_path):
    run, saved = tmp_path / "ray", []
    (second,) = nodes.worker_nodes

    def watcher(progress, row):
        saved.append(load_checkpoint(run / "checkpoint.safetensors").record.steps)
        if len(saved) == 5:
            os.kill(
                next(pid for pid, at in signed_in(register).items() if at["node"] != second.node_id), signal.SIGKILL
            )
        if len(saved) == 15:  # the other first actor goes with its node, so only a replacement can finish the run
            nodes.remove_node(second, allow_graceful=False)

    cluster = Cluster(nodes.address, actors=2)
    options = {"threads": 1, "watcher": watcher, "checkpoint_seconds": 0, "cluster": cluster}
    policy = train(partial(toy_envs, register), run, toy_request(30), **options)
    train(ToyEnvs, tmp_path / "local", toy_request(30), threads=1)

    assert saved == log(run)["steps"].tolist() == list(range(BATCH, 31 * BATCH, BATCH))
    assert (log(run)["actors"][:5] == 2).all() and log(run)["actors"][-1] == 1
    assert len(signed_in(register)) == 3
    assert evaluate(ToyEnvs(20), policy, 20).successes.mean() >= 0.9
    # The reward rises from about 0.4 to 0.93, and local runs on six seeds end within 0.004 of each other.
    remote, local = (log(directory)["mean_reward"][-5:].mean() for directory in (run, tmp_path / "local"))
    assert remote == pytest.approx(local, abs=0.02)


def test_losing_every_actor_for_good_saves_the_run(nodes, register, tmp_path, monkeypatch):
    def watcher(progress, row):
        monkeypatch.setattr(Pool, "_launch", launch_where_there_is_no_room)
        pools[0]._patience = 0
        os.kill(*signed_in(register), signal.SIGKILL)

    def launch_where_there_is_no_room(pool):
        actor = pool._host.options(num_cpus=99).remote()
        return actor, actor.start.remote(pool._make_worker)

    pools = []
    monkeypatch.setattr(cluster_sampler, "Pool", lambda *arguments: pools.append(Pool(*arguments)) or pools[0])
    with pytest.raises(ClusterError, match="every Ray actor is lost"):
        train(partial(toy_envs, register), tmp_path, toy_request(2), watcher=watcher, cluster=Cluster(nodes.address))
    assert load_checkpoint(tmp_path / "checkpoint.safetensors").record.steps == BATCH
    assert train(ToyEnvs, tmp_path, toy_request(2, resume=True), threads=1).record["steps"] == 2 * BATCH
