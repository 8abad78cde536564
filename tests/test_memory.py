"""Requests that cannot fit in memory."""

import tracemalloc

import pytest
from bodies import box

from taichi_softbody import InputError, Simulation, load_scene
from taichi_softbody.model.assembly import assemble
from taichi_softbody.model.system import factor_size, factorise, system_matrix
from taichi_softbody.solver import memory
from taichi_softbody.train import main


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("num_envs", [10**8, 10**15])
def test_huge_batch_is_refused_before_it_allocates(num_envs):
    def ask():
        with pytest.raises(InputError, match=rf"{num_envs:,} environments would need about .* GB .* lower num_envs"):
            Simulation(load_scene("octopus_bottle"), num_envs)

    assert peak_bytes(ask) < 100e6


def test_estimate_covers_what_a_batch_takes_and_is_not_wasteful(monkeypatch):
    scene = load_scene("octopus_swim")
    taken = peak_bytes(lambda: Simulation(scene, 2048).get_state())
    monkeypatch.setattr(memory, "available_bytes", lambda: 2 * taken)
    assert Simulation(scene, 2048).num_envs == 2048
    monkeypatch.setattr(memory, "available_bytes", lambda: taken)
    with pytest.raises(InputError, match="2,048 environments would need"):
        Simulation(scene, 2048)


def test_batch_beyond_the_kernels_indices_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**15)
    with pytest.raises(InputError, match="use at most 338,9"):  # 2^30 over the octopus's 3,168 coordinates
        Simulation(load_scene("octopus_swim"), 400_000)


def test_large_factor_is_refused_with_a_solver_that_fits(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 70e6)
    with pytest.raises(InputError, match=r"Cholesky factor of 9,261 vertices .* use the solver cg"):
        Simulation(box(cells=(20, 20, 20)))


def test_factor_estimate_is_an_upper_bound():
    for scene in (box(cells=(8, 8, 8)), load_scene("octopus_swim")):
        system = assemble(Simulation(scene).model)
        matrix = system_matrix(system.per_vertex("masses"), system.energies, system.per_vertex("free"))
        assert 1 <= factor_size(matrix) / factorise(matrix).lower.nnz < 8


def test_huge_rollout_is_refused_and_nothing_is_saved(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    assert main(["octopus_swim", "--out", str(tmp_path), "--set", "rollout_steps=65536"]) == 2
    assert "lower num_envs or rollout_steps" in capsys.readouterr().err
    assert not list(tmp_path.glob("*.safetensors"))
