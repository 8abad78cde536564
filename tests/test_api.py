"""The public API is declared, documented and loses nothing, and every name of version 0.1.0 still works."""

import importlib
import inspect
import subprocess
import sys
from importlib import metadata
from unittest import mock

import numpy as np
import pytest
import signatures
from bodies import edited
from pydantic import BaseModel

import taichi_softbody as tsb
from taichi_softbody._compat.moves import MOVES


def lines(name):
    return (signatures.FOLDER / name).read_text().splitlines()


@pytest.mark.parametrize("snapshot", ["public.txt", "released_0.1.0.txt"])
def test_no_name_or_argument_is_lost(snapshot):
    assert len(lines(snapshot)) > 200
    assert [lost for line in lines(snapshot) if (lost := signatures.loss(line))] == []


def test_the_snapshot_has_the_whole_public_api():
    assert set(signatures.public_lines()) <= set(lines("public.txt")), "run `python tests/signatures.py`"


@pytest.mark.parametrize(
    ("was", "now", "fits"),
    [
        ("a, b=", "a, b=, c=, *, d=", True),
        ("a, *, b", "a, b=", True),
        ("a, b", "b, a", False),
        ("a, b=", "a, b", False),
        ("a, b=", "a, *, b=", False),
        ("a", "a, *, b", False),
        ("a, **more", "a", False),
    ],
)
def test_a_lost_signature_is_seen(was, now, fits):
    assert signatures.accepts(now.split(", "), was.split(", ")) == fits


def documented():
    """Each public function, class and method. A scene's sections are documented by key, in the manual."""
    for module in signatures.public_modules():
        for value in (getattr(module, name) for name in module.__all__):
            if signatures.is_ours(value) and not (inspect.isclass(value) and issubclass(value, BaseModel)):
                yield value
                if module.__name__.endswith(".tasks"):  # only their constructors and Task's methods are public
                    continue
                for key, member in vars(value).items() if inspect.isclass(value) else ():
                    overrides = any(hasattr(base, key) for base in value.__bases__)
                    if inspect.isfunction(member) and not key.startswith("_") and not overrides:
                        yield member


def test_public_names_describe_their_arguments_and_results():
    faults = set()
    for value in documented():
        text, source = inspect.getdoc(value) or "", inspect.getsource(value)
        function = vars(value).get("__init__") if inspect.isclass(value) else value
        if not text:
            faults.add(f"{value.__qualname__}: a docstring")
        if inspect.isfunction(function) and not hasattr(value, "__dataclass_fields__") and "Protocol" not in source:
            names = [name for name in inspect.signature(function).parameters if name != "self"]
            faults |= {f"{value.__qualname__}: {name}" for name in names if f"{name}: " not in text}
        if inspect.isfunction(value):
            if value.__annotations__.get("return") is not None and "Returns:" not in text:
                faults.add(f"{value.__qualname__}: Returns")
            if " raise " in source and "Raises:" not in text:
                faults.add(f"{value.__qualname__}: Raises")
    assert sorted(faults) == []


def test_the_version_is_the_distributions():
    assert tsb.__version__ == metadata.version("taichi-softbody")


def test_every_move_leads_somewhere_and_was_released():
    released = {line.partition("(")[0].removesuffix(":") for line in lines("released_0.1.0.txt")}
    assert {f"taichi_softbody.{place}" for place in MOVES} <= released
    for home, _, name in (place.partition(":") for places in MOVES.values() for place in places.split()):
        module = importlib.import_module(f"taichi_softbody.{home}")
        assert not name or name in vars(module)


def test_a_moved_name_is_the_same_object_and_can_be_patched():
    from taichi_softbody.agents import policy, ppo
    from taichi_softbody.agents.controllers import _policy
    from taichi_softbody.agents.learners._ppo import update

    names = {}
    exec("from taichi_softbody.agents.policy import *\nfrom taichi_softbody.scene import *", names)
    assert policy.Policy is _policy.Policy is names["Policy"] and "Controller" in names
    with mock.patch.object(ppo, "RETURN_MEMORY", 3):
        assert update.RETURN_MEMORY == 3
    assert update.RETURN_MEMORY == ppo.RETURN_MEMORY == 20
    with pytest.raises(ImportError):
        from taichi_softbody.agents.policy import nothing  # noqa: F401


@pytest.mark.slow
def test_new_code_needs_no_released_name():
    """With the table emptied, every module still imports."""
    script = """
import importlib, pkgutil, taichi_softbody
from taichi_softbody._compat import MOVES, ATTRIBUTES, RELEASED
MOVES.clear(), ATTRIBUTES.clear(), RELEASED.clear()
for top in ["", ".envs", ".agents"]:
    package = importlib.import_module("taichi_softbody" + top)
    for found in pkgutil.walk_packages(package.__path__[:1], package.__name__ + "."):
        if "._compat" not in found.name:
            importlib.import_module(found.name)
print("imported")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "imported\n"


def same_steps(one, other, actions):
    for loop in one, other:
        loop.rngs = [np.random.default_rng(seed) for seed in range(len(actions))]
        loop.reset(np.ones(len(actions), bool))
    np.testing.assert_equal(tuple(one.step(actions)), tuple(other.step(actions)))
    np.testing.assert_array_equal(one.observe(), other.observe())


@pytest.mark.parametrize(
    ("scene", "module", "name", "attribute"),
    [
        ("lamprey_swim", "episodes", "Episodes", "motion"),
        ("biped_jump", "land", "Jumping", "travelled"),
        ("shark_targets", "travel", "Tracking", "reached"),
        ("dolphin_ball", "stunts", "BallKnocking", "knocked"),
        ("letter_i_balance", "letters", "LetterEpisodes", "record"),
    ],
)
def test_the_old_classes_of_episodes_run_the_new_tasks(scene, module, name, attribute):
    from taichi_softbody.envs.batch import EpisodeBatch
    from taichi_softbody.envs.land import Walking

    family = getattr(importlib.import_module(f"taichi_softbody.envs.{module}"), name)
    envs = tsb.SoftBodyVectorEnv(scene, 2, threads=1)
    old = family(tsb.Simulation(envs.sim.scene, 2, threads=1))
    same_steps(old, envs.episodes, envs.action_space.sample())
    assert getattr(old, attribute) is not None and old.settings is envs.episodes.settings
    assert isinstance(envs.episodes, family) and isinstance(old, EpisodeBatch) and not isinstance(old, Walking)


def test_an_old_task_put_in_the_old_table_is_run(monkeypatch):
    from taichi_softbody.envs import episodes, grasp

    class Backwards(grasp.Grasp):
        def targets(self, motion):
            return -super().targets(motion)

    plain = tsb.SoftBodyVectorEnv("octopus_grasp", threads=1)
    monkeypatch.setitem(episodes.TASKS, "grasp", Backwards)
    changed = tsb.SoftBodyVectorEnv("octopus_grasp", threads=1)
    np.testing.assert_array_equal(changed.reset(seed=0)[0][:, -8:], plain.reset(seed=0)[0][:, -8:])
    np.testing.assert_array_equal(changed.episodes.targets, -plain.episodes.targets)
    assert plain.task.observe(plain.episodes.motion).shape == (1, 8) and not changed.task.held.any()


def test_an_old_family_put_in_the_old_table_is_run(monkeypatch):
    from taichi_softbody.envs import batch, kinds

    class Counting(batch.EpisodeBatch):
        def observe(self):
            return self.steps[:, None].astype(np.float32)

        def reset(self, mask):
            self.steps[mask] = 0

        def step(self, actions):
            self.sim.step(self.nerves.step(actions))
            self.steps += 1
            return batch.Transition(self.sim.time, self.sim.diverged, self.steps >= self.limit, {})

    monkeypatch.setitem(kinds.FAMILIES, "walk", Counting)
    envs = tsb.SoftBodyVectorEnv(edited("biped_walk", task={"seconds": 0.01}))
    envs.reset()
    steps = [envs.step(envs.action_space.sample()) for _ in range(2)]
    assert [(step[0].item(), step[3].item()) for step in steps] == [(1, False), (2, True)]
