"""Our own compilation of the step kernel, held to Taichi's, and its cache and threads."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import taichi_softbody as tsb
from taichi_softbody.physics.algebra import Element
from taichi_softbody.solver.cpu import host, launch, llvm_ir, machine_code
from taichi_softbody.solver.tracing import TracedLaw

PROGRAM = """
import sys, taichi_softbody as tsb
from taichi_softbody.solver.cpu import llvm_ir

captured = llvm_ir.captured
llvm_ir.captured = lambda *arguments: print("compiling") or captured(*arguments)
sim = tsb.Simulation(tsb.load_scene("biped_walk"))
sim.step(0.5)
print(sim.positions.tobytes().hex())
"""


def path(name, num_envs, steps=5, threads=1):
    sim = tsb.Simulation(tsb.load_scene(name), num_envs, threads=threads)
    levels = np.random.default_rng(0).uniform(0, 0.3, (100, sim.num_actuators))[:num_envs]
    for _ in range(steps):
        sim.step(levels)
    return sim.positions - sim.model.vertices[:, : sim.dim]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biped_walk", "octopus_swim"])
def test_taichi_itself_gives_the_same_motion(name, monkeypatch):
    ours = path(name, 20)
    monkeypatch.setenv("TSB_COMPILER", "taichi")
    theirs = path(name, 20, threads=2)
    assert 0 < np.abs(ours - theirs).max() < 0.01 * np.abs(ours).max()  # it fuses nothing, so it rounds differently


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biped_walk", "octopus_bottle"])
def test_every_vector_width_and_thread_count_gives_the_same_bits(name, monkeypatch):
    paths = []
    for width, num_envs, threads in (8, 40, 1), (16, 40, 3), (8, 1, 1), (16, 2, 2):
        monkeypatch.setattr(host, "vector_width", lambda _, width=width: width)
        paths.append(path(name, num_envs, threads=threads))
    for other in paths[1:]:
        np.testing.assert_array_equal(other, paths[0][: len(other)])


def test_a_machine_that_refuses_our_code_warns_and_still_steps(monkeypatch):
    def refuse(*_):
        raise OSError("no executable memory")

    ours = path("biped_walk", 20)
    monkeypatch.setattr(launch, "_functions", {})
    monkeypatch.setattr(machine_code, "loaded", refuse)
    with pytest.warns(RuntimeWarning, match="no executable memory. Set TSB_COMPILER=taichi"):
        assert np.abs(path("biped_walk", 20) - ours).max() < 0.01 * np.abs(ours).max()


def test_a_kernel_can_be_compiled_twice_with_no_cache(monkeypatch):
    wanted = path("biped_walk", 1)
    monkeypatch.setattr(machine_code, "cached", lambda _, make: make())
    for _ in range(2):
        monkeypatch.setattr(launch, "_functions", {})
        np.testing.assert_array_equal(path("biped_walk", 1), wanted)


def test_a_kernel_that_is_laid_out_otherwise_is_refused():
    with pytest.raises(llvm_ir.UnexpectedIR):
        llvm_ir.rewritten("define void @other() {\nentry:\n  ret void\n}\n", [1])


def test_laws_are_told_apart_by_what_they_compute():
    def described(gain, sign=1):
        def law(element: Element):
            return element.x * gain + element.v if sign > 0 else element.x * gain - element.v

        return TracedLaw(law, 1, 0, 0, 0).description

    assert described(2.0) == described(2.0)
    assert len({described(2.0), described(2.0 + 1e-6), described(2.0, -1)}) == 3


@pytest.mark.slow
def test_the_cache_serves_the_next_process_and_mends_itself(tmp_path):
    def start(**more):
        variables = os.environ | {"TI_OFFLINE_CACHE_FILE_PATH": "cache"} | more
        return subprocess.Popen([sys.executable, "-c", PROGRAM], env=variables, cwd=tmp_path, stdout=subprocess.PIPE)

    def lines(*processes):
        return sorted(process.communicate()[0].split()[::-1] for process in processes)

    (bits,), compiled = lines(start(), start())  # two that start together compile once
    assert compiled == [bits, b"compiling"] and os.listdir(tmp_path) == ["cache"]
    (entry,) = tmp_path.glob("cache/machine_code/*.o")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:-1])
    assert lines(start()) == [compiled] and entry.read_bytes() == whole

    edited = tmp_path / "edited"
    shutil.copytree(Path(tsb.__file__).parent, edited / "taichi_softbody")
    source = edited / "taichi_softbody/solver/integrator.py"
    source.write_text(source.read_text().replace("WARM_START = 0.5", "WARM_START = 0.1"))
    ((other, note),) = lines(start(PYTHONPATH=str(edited)))
    assert note == b"compiling" and other != bits


def test_the_cache_keeps_what_was_used_last_and_may_be_unwritable(tmp_path, monkeypatch):
    path("biped_walk", 1, 1)
    config = machine_code.ti.lang.impl.current_cfg()
    monkeypatch.setattr(config, "offline_cache", True)
    monkeypatch.setattr(config, "offline_cache_file_path", str(tmp_path))
    monkeypatch.setattr(machine_code, "MOST_KEPT", 2)
    for name in "abac":
        for entry in tmp_path.glob("*/*.o"):
            os.utime(entry, (entry.stat().st_mtime - 10,) * 2)
        machine_code.cached(name, name.encode)
    assert [machine_code.cached(name, lambda: b"new") for name in "acb"] == [b"a", b"c", b"new"]
    (tmp_path / "file").touch()
    monkeypatch.setattr(config, "offline_cache_file_path", str(tmp_path / "file"))
    assert machine_code.cached("a", lambda: b"made") == b"made"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_has_threads_of_its_own():
    wanted = path("biped_walk", 40, threads=2)
    if not (child := os.fork()):
        os._exit(int(not np.array_equal(path("biped_walk", 40, threads=2), wanted)))
    assert os.waitpid(child, 0)[1] == 0
