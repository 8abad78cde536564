"""Short runs of benchmarks/soak.py, and that it sees the faults that it looks for."""

import itertools
import mmap
import os
import platform
import weakref

import numpy as np
import pytest
import soak

from taichi_softbody import Simulation
from taichi_softbody.solver.cpu.batch import Batch

NAME = "SoftBody/BipedWalk-v0"
USAGE = soak.Usage(200.0, 1000, 5, 3, 0)


@pytest.fixture
def unmeasured(monkeypatch):
    """Collecting the whole suite's garbage takes longer than these runs do."""
    monkeypatch.setattr(soak.Usage, "now", lambda: USAGE)


def test_a_soak_counts_steps_and_episodes(unmeasured):
    run = soak.soak(NAME, 20 * soak.NUM_ENVS, max_episode_steps=4)
    assert run[:4] == (20 * soak.NUM_ENVS, 5 * soak.NUM_ENVS, 0, 0) and run.fastest > 0 and run.most_stretched > 1


@pytest.mark.filterwarnings("ignore::taichi_softbody.simulation.DivergenceWarning")
def test_a_soak_sees_blow_ups_that_are_reset_and_those_that_are_finite(monkeypatch, unmeasured):
    step = Batch.step

    def faulty(batch, levels):
        report = step(batch, levels)
        batch.write("v", np.array([1]), batch.read("v")[1:2] + 100)
        report.checksum[0] = np.nan
        return report

    monkeypatch.setattr(Batch, "step", faulty)
    run = soak.soak(NAME, soak.NUM_ENVS)
    assert (run.diverged, run.blown) == (1, 1) and "blow-ups" in run.faults


@pytest.mark.parametrize(("name", "counts"), [(NAME, (1, 0)), ("SoftBody/DolphinLeap-v0", (0, 1))])
def test_a_speed_that_dies_away_is_excused_in_the_dolphin_alone(monkeypatch, unmeasured, name, counts):
    step, calls = Batch.step, itertools.count()

    def jerked_once(batch, levels):
        report = step(batch, levels)
        if next(calls) == 0:
            velocities = batch.read("v")[:1]
            velocities[0, 0] += 30
            batch.write("v", np.array([0]), velocities)
        return report

    monkeypatch.setattr(Batch, "step", jerked_once)
    run = soak.soak(name, soak.NUM_ENVS)
    assert (run.blown, run.whipped) == counts and run.faults == ["blow-ups"] * counts[0]


def leak():
    before = soak.Usage.now()
    with open(os.devnull), mmap.mmap(-1, 10**8) as memory:
        np.frombuffer(memory, np.uint8)[:] = 1
        kept = [[] for _ in range(20 * soak.SLACK_BLOCKS)]
        return soak.Usage.now().grown_since(before), len(kept)


def test_usage_sees_a_leak():
    """In a new process, as in the benchmark. Here, what earlier tests free could hide it."""
    assert soak._apart(leak)[0] == ["megabytes", "blocks", "descriptors"]


def leak_into_freed_memory():
    kept = [b"x" * size for size in [50_000] * 1000][::10]  # these stop the heap from shrinking
    before = soak.Usage.now()
    kept += [b"x" * size for size in [50_000] * 200]
    return soak.Usage.now().grown_since(before)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked for its freed memory")
def test_freed_memory_hides_no_leak():
    assert soak._apart(leak_into_freed_memory) == ["megabytes"]


def test_closed_environments_leave_nothing_behind(monkeypatch):
    """Resident size is left to the benchmark, as it depends on what this process did before."""
    made, build = [], Simulation.__init__

    def watched(sim, *arguments, **options):
        build(sim, *arguments, **options)
        made.extend(map(weakref.ref, (sim, sim.model, sim._batch)))

    monkeypatch.setattr(Simulation, "__init__", watched)
    before, after = soak.churn([NAME], 12)
    assert len(made) == 3 * (4 + 12) and not any(reference() for reference in made)
    assert set(after.grown_since(before)) <= {"megabytes"}


@pytest.mark.parametrize(("leaked", "status"), [(0, 0), (1, 1)])
def test_the_command_fails_on_a_leak(monkeypatch, capsys, leaked, status):
    monkeypatch.setattr(soak, "_apart", lambda *_: (USAGE, USAGE._replace(threads=3 + leaked)))
    assert soak.main(["--steps", "0"]) == status
    assert ("| threads | 3 | 4 | yes |" in capsys.readouterr().out) == bool(leaked)
