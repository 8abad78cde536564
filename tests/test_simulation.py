"""The Simulation class: repeatability, state, isolation and bad input."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from bodies import SOLVERS, box, edited

from taichi_softbody import InputError, Simulation
from taichi_softbody.simulation import DivergenceWarning
from taichi_softbody.solver.layout import SCRATCH

IN_THE_NECK = [0, 0.42, 0]


def squeezing(num_envs, **options):
    """Octopuses that are about to hit the bottle's neck."""
    sim = Simulation(edited("octopus_bottle"), num_envs, **options)
    sim.reset(positions=sim.model.vertices + IN_THE_NECK, velocities=[0.2, 1.5, 0])
    return sim


def play(sim, watched, others_seed, steps=5):
    own, others = np.random.default_rng(0), np.random.default_rng(others_seed)
    for _ in range(steps):
        activation = others.random((sim.num_envs, sim.num_actuators))
        activation[watched] = own.random(sim.num_actuators)
        sim.step(activation)
    return np.stack([sim.positions[watched], sim.velocities[watched]])


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_result_is_the_same_alone_and_in_any_lane_of_any_batch(solver):
    alone = squeezing(1, solver=solver)
    assert not alone.model.crosses_obstacle(alone.positions[0])
    expected = play(alone, 0, 1)
    assert alone.get_state().solver["contact_force"].any()
    np.testing.assert_array_equal(play(squeezing(19, solver=solver, threads=2), 17, 2), expected)


@pytest.mark.slow
def test_result_is_the_same_whatever_the_neighbours_do():
    quiet, busy = squeezing(5, threads=1), squeezing(5, threads=1)
    quiet.reset(np.arange(5) != 3)
    np.testing.assert_array_equal(play(quiet, 3, 1), play(busy, 3, 2))


def test_state_restores_bit_for_bit_even_in_another_simulation():
    sim = squeezing(2, threads=1)
    play(sim, 0, 1)
    state, copy = sim.get_state(), pickle.loads(pickle.dumps(sim))
    expected = play(sim, 1, 2)
    sim.set_state(state)
    np.testing.assert_array_equal(play(sim, 1, 2), expected)
    np.testing.assert_array_equal(play(copy, 1, 2), expected)
    other = squeezing(5, threads=1)
    other.set_state(state[1], np.arange(5) == 4)
    np.testing.assert_array_equal(play(other, 4, 3), expected)
    np.testing.assert_allclose(other.time, np.array([5, 5, 5, 5, 10]) / 30)


def test_reset_forgets_everything_and_touches_only_the_masked():
    sim = squeezing(2, threads=1)
    play(sim, 0, 1)
    before = sim.positions
    sim.reset(np.array([True, False]))
    np.testing.assert_array_equal(sim.positions[1], before[1])
    np.testing.assert_array_equal(play(sim, 0, 1), play(Simulation(sim.scene), 0, 1))


def test_scratch_memory_carries_nothing_between_steps():
    clean, poisoned = squeezing(5, threads=1), squeezing(5, threads=1)
    for name in (*SCRATCH, "carried"):
        poisoned._batch.arrays[name][:] = np.nan
    np.testing.assert_array_equal(play(poisoned, 0, 1), play(clean, 0, 1))


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30])
def test_a_non_finite_environment_is_reported_and_harms_no_other(poison):
    clean, sim = squeezing(5, threads=1), squeezing(5, threads=1)
    state = sim.get_state()
    state.velocities[2, 7, 0] = poison
    sim.set_state(state)
    with pytest.warns(DivergenceWarning, match=r"environments \[2\]"):
        result = play(sim, 1, 1)
    np.testing.assert_array_equal(result, play(clean, 1, 1))
    assert sim.diverged.tolist() == [False, False, True, False, False]
    sim.reset(sim.diverged)
    sim.step()
    assert not sim.diverged.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 0}, "num_envs should be a whole number"),
        ({"num_envs": 2.5}, "num_envs should be a whole number"),
        ({"threads": -1}, "threads should be"),
        ({"iterations": 0}, "iterations should be"),
        ({"solver": "lu"}, "cholesky, cg, jacobi"),
        ({"arch": "tpu"}, "Use 'cpu'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Simulation(box(), **options)


def test_bad_calls_are_refused_and_change_nothing():
    sim = squeezing(2)
    before, activation = sim.get_state(), np.zeros((2, 1600))
    activation[1, 5] = np.nan
    for call, message in [
        (lambda: sim.step(np.zeros((2, 32))), r"shape \(2, 1600\), not \(2, 32\)"),
        (lambda: sim.step(activation), r"activation\[1, 5\] is not a finite number"),
        (lambda: sim.reset([0, 1]), "2 booleans"),
        (lambda: sim.set_state(Simulation(box(), 2).get_state()), "another scene"),
        (lambda: sim.set_state(before[[0, 1, 1]]), "holds 3 environments"),
        (lambda: sim.set_state(replace(before, solver={})), "another scene"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    np.testing.assert_array_equal(sim.positions, before.positions)


CORD = {"name": "spine", "points": [[-0.1, 0, 0], [0, 0, 0], [0, 0, 0], [0.1, 0, 0]], "radius": (0.1, 0.1)}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"creature": {"muscles": {"cords": [CORD | {"radius": (1e-4, 1e-4)}]}}}, "'spine' reaches no element"),
        ({"creature": {"muscles": {"cords": [CORD, CORD]}}}, r"cords\[1\].*another cord is named"),
        ({"creature": {"muscles": {"cords": [CORD]}}, "nerves": {"rhythms": {"spin": {}}}}, "default, spine"),
        ({"creature": {"regions": {"fin": {}}}}, "no region named 'fin'"),
        ({"creature": {"pinned": [27]}}, "from 0 to 26"),
        ({"creature": {"vertex_masses": [1, 2]}}, "27 masses"),
    ],
)
def test_faults_found_while_building_name_their_place(sections, message):
    with pytest.raises(InputError, match=message):
        Simulation(box(**sections))
