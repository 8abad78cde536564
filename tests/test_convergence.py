"""The solver's tolerance, what it says when it misses it, and settings that cannot be changed afterwards."""

import pickle
import warnings

import numpy as np
import pytest
import reference_octopus
from bodies import WEIGHTLESS, box, edited, needs_reference, run

from taichi_softbody import Scene, Simulation, evaluate, load_scene, train, view
from taichi_softbody.model import ElementSet, Energy, energies
from taichi_softbody.scene import Solver, shipped_scenes
from taichi_softbody.simulation import ConvergenceWarning


def scrambled(num_envs, wild, **options):
    """Blocks that quiver, except that the `wild` one is all but inside out."""
    sim = Simulation(box(creature={"position": (0, 0.2, 0)}, ground={}), num_envs, threads=1, **options)
    noise = np.random.default_rng(0).normal(size=sim.model.vertices.shape)
    sim.reset(positions=sim.model.vertices + noise * np.where(np.arange(num_envs) == wild, 0.03, 1e-3)[:, None, None])
    return sim


def test_a_step_takes_the_iterations_that_it_needs_and_no_lane_takes_anothers():
    calm, mixed, alone = scrambled(5, None), scrambled(5, 2), scrambled(1, None)
    for sim in calm, mixed, alone:
        sim.step()
    assert mixed._report.iterations[2] > mixed._report.iterations[0] == alone._report.iterations[0]
    for sim in calm, mixed, alone:
        run(sim, 0.5)
    assert mixed.converged.all()
    np.testing.assert_array_equal(mixed.positions[4], calm.positions[4])
    np.testing.assert_array_equal(mixed.velocities[4], alone.velocities[0])


@pytest.mark.parametrize("count", [4, 7])
def test_iterations_fixes_the_count(count):
    """Even at the value that the key reads when it is not given."""
    scene = box(solver={"iterations": count})
    for sim in Simulation(scene), Simulation(box(), iterations=count), pickle.loads(pickle.dumps(Simulation(scene))):
        sim.step()
        assert sim._report.iterations[0] == 8 * count and sim.converged.all()


def test_a_count_that_was_not_given_stays_so_through_a_dump():
    free, fixed = Solver(), Solver(iterations=4)
    assert free != fixed and free.iterations == 4 and not free.is_fixed
    for solver in free, fixed:
        assert Solver(**solver.model_dump()) == solver == Solver.model_validate_json(solver.model_dump_json())


def test_no_shipped_scene_fixes_the_count():
    assert not any(load_scene(name).solver.is_fixed for name in shipped_scenes())


def test_exact_turns_is_accepted_and_changes_nothing():
    sims = [Simulation(box(creature={"rotation": (9, 9, 9)}, solver={"exact_turns": flag})) for flag in (False, True)]
    for sim in sims:
        sim.push(np.cross([1, 2, 3], sim.model.vertices))
        run(sim, 0.2)
    np.testing.assert_array_equal(*(sim.positions for sim in sims))


@needs_reference
def test_a_tighter_tolerance_comes_nearer_to_the_converged_step():
    with np.load(case := reference_octopus.default_case()) as data:
        levels = data["activation"][:25]
    ends = []
    for tolerance in 0.3, 0.03, 0.001:
        sim = Simulation(reference_octopus.scene(case).model_copy(update={"solver": Solver(tolerance=tolerance)}))
        for activation in levels:
            sim.step(activation)
            assert sim.converged.all()
        ends.append(sim.positions)
    loose, tight = (np.abs(end - ends[2]).max() for end in ends[:2])
    assert tight < loose / 3


def jerk(sim, steps):
    """Only the first environment's muscles work."""
    rng, flags = np.random.default_rng(0), []
    for _ in range(steps):
        sim.step(rng.random((sim.num_envs, sim.num_actuators)) * (np.arange(sim.num_envs) == 0)[:, None])
        flags.append(sim.converged)
    return np.array(flags)


@pytest.mark.parametrize(
    ("solver", "advice"),
    [
        ({"iterations": 1}, "remove `iterations`"),
        ({"max_iterations": 1}, "raise solver.substeps from 6 to 24, or solver.max_iterations from 1"),
        ({"method": "jacobi", "inner_iterations": 1, "max_iterations": 2}, "use cholesky .* raise inner_iterations"),
    ],
)
def test_misses_are_flagged_and_give_one_warning_with_the_fix(solver, advice):
    sim = Simulation(edited("shark_swim", solver=solver), 2, threads=1)
    with pytest.warns(ConvergenceWarning, match=advice) as caught:
        flags = jerk(sim, 10)
    assert len(caught) == 1 and not flags[:, 0].any()
    assert flags[:, 1].all() or "method" in solver
    sim.reset(np.array([True, False]))
    assert sim.converged[0]


def test_a_solve_that_is_too_weak_for_the_body_cannot_pass_for_converged():
    """Twelve sweeps of Jacobi hardly move a plastic rod, so its corrections are small while its error is not."""
    creature = {"pinned": range(9), "material": {"youngs_modulus": 2e9, "poissons_ratio": 0.3}}
    sim = Simulation(box((0.5, 0.01, 0.01), (50, 2, 2), creature=creature), solver="jacobi", inner_iterations=2)
    with pytest.warns(ConvergenceWarning, match="jacobi is too weak"):
        run(sim, 0.1)


@pytest.mark.parametrize("command", ["view", "evaluate", "train"])
def test_the_commands_show_the_warning_in_one_line(tmp_path, capsys, command):
    scene = edited("shark_swim", solver={"iterations": 1}, task={"seconds": 1})
    (path := tmp_path / "scene.json").write_text(scene.model_dump_json())
    main, arguments = {
        "view": (view.main, ["--headless", "--seconds", "1", "--export", str(tmp_path / "run.npz")]),
        "evaluate": (evaluate.main, ["--episodes", "2", "--threads", "1"]),
        "train": (train.main, ["--out", str(tmp_path / "run"), "--steps", "500", "--threads", "1"]),
    }[command]
    with warnings.catch_warnings(action="always"):
        assert main([str(path), *arguments]) == 0
    lines = [line for line in capsys.readouterr().err.splitlines() if "tolerance" in line]
    assert len(lines) == 1 and lines[0].startswith("warning: steps keep missing")


def test_a_law_reads_the_velocity_at_the_start_of_the_step(monkeypatch):
    """A drag of -c v0 scales the velocity by exactly 1 - c h / m. Weight must not have entered v0 yet."""

    class Drag(Energy):
        def sets(self, anatomy):
            return [
                ElementSet(
                    lambda vertex: -vertex.constants * vertex.v, np.arange(27)[:, None], 24 * anatomy.masses[:, None]
                )
            ]

    monkeypatch.setitem(energies._REGISTERED, "drag", Drag)
    sim = Simulation(
        box(creature={"energies": {"drag": {}}}, solver={"control_rate": 240, "substeps": 1, "damping": 1})
    )
    sim.push([1, 0, 0])
    sim.step()
    np.testing.assert_allclose(sim.velocities[0], np.tile([0.9, -9.81 / 240, 0], (27, 1)), atol=2e-5)


def test_a_users_law_that_reacts_still_holds_a_body(monkeypatch):
    def rail(vertex):
        """Stops a vertex's fall, whatever the force."""
        return np.array([[0, -vertex.net[0, 1] - vertex.constants[0] * vertex.moved[0, 1], 0]])

    class Rails(Energy):
        def sets(self, anatomy):
            lowest = np.flatnonzero(anatomy.vertices[:, 1] < -0.09)[:, None]
            return [ElementSet(rail, lowest, anatomy.masses[lowest] / anatomy.h**2, reacts=True)]

    monkeypatch.setitem(energies._REGISTERED, "rails", Rails)
    sim = Simulation(box(creature={"energies": {"rails": {}}}))
    run(sim, 1)
    assert sim.positions[0, :, 1].min() == pytest.approx(-0.1, abs=1e-3)


@pytest.mark.parametrize("name", ["dt", "num_envs", "threads", "scene", "settings", "model", "positions", "time"])
def test_a_setting_of_a_running_simulation_cannot_be_replaced(name):
    sim = Simulation(box())
    with pytest.raises(AttributeError, match=f"setting {name} would have no effect"):
        setattr(sim, name, getattr(sim, name))


def test_a_scenes_key_set_on_the_simulation_warns_and_a_label_does_not():
    sim = Simulation(box())
    with pytest.warns(UserWarning, match="setting gravity would have no effect"):
        sim.gravity = (0, 0, 0)
    with warnings.catch_warnings(action="error"):
        sim.label = "mine"


def test_the_models_arrays_cannot_be_written():
    sim = Simulation(Scene(**edited("octopus_grasp", medium=WEIGHTLESS).model_dump()))
    model = sim.model
    arrays = [model.masses, model.vertices, model.free, model.weights, model.shares, model.tets, model.fibres.stiffness]
    arrays += [model.energies[0].constants, model.energies[0].drive.data, model.water.shared, sim.props[0].masses]
    for array in arrays:
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0
