"""The controller's parts: its model against the simulator, and its solver against the conditions of eq. 11."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from bodies import edited
from letters import play
from letters_gap import compare, sample
from test_letters_model import bar, forces

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._qpcc.driver import QpccDriver
from taichi_softbody.agents.controllers._qpcc.dynamics import LinearModel
from taichi_softbody.agents.controllers._qpcc.goals import Aims, Frame
from taichi_softbody.agents.controllers._qpcc.lcp import lemke, passive_modes
from taichi_softbody.agents.controllers._qpcc.patches import friction_cone
from taichi_softbody.agents.controllers._qpcc.problem import BREAKING, CORNER, NUM_MODES, STATIC, Problem
from taichi_softbody.agents.controllers._qpcc.search import Outcome, solve_exactly, solve_qpcc, solve_static
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.model import build_model
from taichi_softbody.physics import elasticity, muscles
from taichi_softbody.scene.schema._goals import (
    AngularMomentum,
    BaseArea,
    Footing,
    LinearMomentum,
    Position,
    Qpcc,
    Velocity,
)
from taichi_softbody.scene.schema._ground import Ground
from taichi_softbody.scene.schema._signals import Signal


def with_qpcc(name, task=None, **changes):
    settings = load_scene(name).controller.qpcc.model_dump() | changes
    return edited(name, controller={"qpcc": settings}, task=task or {})


def started(scene, num_envs=1):
    envs = SoftBodyVectorEnv(scene, num_envs, threads=1)
    return envs, QpccDriver(scene.controller.qpcc, envs.episodes), envs.reset(seed=0)[0]


def enumerated(problem):
    found = [problem.solve(modes) for modes in product(range(NUM_MODES), repeat=len(problem.cones))]
    return Outcome(min(filter(None, found), key=lambda solution: solution.cost), len(found))


def random_problem(seed, patches=3, actuators=5):
    rng, size = np.random.default_rng(seed), 3 * patches
    root = rng.normal(size=(size, size))
    motion = np.hstack([rng.normal(size=(size, actuators)), root @ root.T / size + np.eye(size)])
    residuals = np.vstack([rng.normal(size=(4, actuators + size)), 0.1 * np.eye(actuators + size)])
    cone = friction_cone(Ground(friction=0.5, backward=[0.5, 3][seed % 2]), np.array([0.6, 0.8]))
    drift = rng.normal(size=(patches, 3)) - [0, 1, 0]
    contact = motion.reshape(patches, 3, -1), drift, np.tile(cone, (patches, 1, 1)), np.ones(patches, bool)
    return Problem(residuals, rng.normal(size=len(residuals)), np.ones(actuators), *contact)


def assert_obeys_coulomb(problem, solution):
    """From the forces and velocities alone: no pull, no sinking, and the friction in the cone that dissipates most."""
    velocities = problem.motion @ np.concatenate([solution.levels, solution.forces.ravel()]) + problem.drift
    for force, velocity, cone in zip(solution.forces, velocities, problem.cones, strict=True):
        assert min(force[1], velocity[1]) == pytest.approx(0, abs=1e-4)
        corners, ahead = cone * force[1], np.roll(cone, -1, axis=0) - cone
        inward = force[::2] - corners
        assert (ahead[:, 0] * inward[:, 1] - ahead[:, 1] * inward[:, 0]).min() > -1e-4
        assert force[::2] @ velocity[::2] == pytest.approx((corners @ velocity[::2]).min(), abs=1e-4)


def test_the_models_forces_are_those_of_the_simulators_laws():
    model = build_model(bar([(-0.2, 0, 0), (0, 0.04, 0.02), (0.2, 0, 0)], poissons_ratio=0.45))
    x, levels = model.vertices + 0.006 * np.random.default_rng(0).normal(size=model.vertices.shape), np.array([0.3, 1])
    linear = LinearModel(model, 0.02)
    pose = linear.pose(x)
    expected = forces(model, elasticity.solid, x) + forces(model, muscles.polyline_fibres, x, levels=levels)
    np.testing.assert_allclose(pose.forces + linear.muscle_forces(pose, levels), expected, atol=1e-8)


def test_the_models_step_is_equation_8():
    """At rest, against dense matrices found by differencing the laws."""
    scene = bar(poissons_ratio=0.45, mass_damping=2)
    small = scene.creature.model_copy(update={"body": scene.creature.body.model_copy(update={"cells": (2, 1, 1)})})
    model, dt, rng = build_model(scene.model_copy(update={"creature": small})), 0.02, np.random.default_rng(0)
    x, unit, M = model.vertices, np.eye(model.vertices.size), np.diag(model.masses.repeat(3))
    K, K_fibres = (
        np.array([-forces(model, law, x + 1e-7 * step.reshape(-1, 3)).ravel() / 1e-7 for step in unit]).T
        for law in (elasticity.solid, muscles.polyline_fibres)
    )
    v, pushes = rng.normal(size=(2, *x.shape))
    applied = pushes + forces(model, muscles.polyline_fibres, x, levels=np.array([0.4]))
    expected = np.linalg.solve(
        M + dt * (2 * M + 0.01 * K) + dt**2 * (K + K_fibres), M @ v.ravel() + dt * applied.ravel()
    )
    linear = LinearModel(model, dt)
    response = linear.respond(linear.pose(x), v, pushes, unit)
    np.testing.assert_allclose(response.free + response.by_level @ [0.4], expected, atol=1e-4)


def test_the_model_predicts_the_simulators_control_step():
    """Under wandering commands. A goal of no acceleration has the predicted acceleration as its residual."""
    envs, driver, _ = started(edited("letter_i_balance", task={"forces": []}))
    sim, planner, rng = envs.sim, driver.planner, np.random.default_rng(0)
    goals, levels, predicted, real = [Velocity(damping=0), Velocity(of="head", damping=0)], np.zeros(48), [], []
    for _ in range(30):
        frame = Frame(sim.positions[0].astype(float), sim.velocities[0].astype(float), envs.task.pushes.on(0))
        problem = planner.problem(frame, [(goal, 0) for goal in goals], levels)[0]
        levels = (0.9 * levels + 0.01 + 0.03 * rng.normal(size=4).repeat(12)).clip(0, 1)
        roots = np.repeat([100, 0.01], [48, 3 * len(problem.cones)])
        given = replace(problem, residuals=np.diag(roots), wanted=roots * np.pad(levels, (0, len(roots) - 48)))
        pressed = given.solve(passive_modes(problem, levels)).forces
        predicted.append((problem.residuals @ np.concatenate([levels, pressed.ravel()]) - problem.wanted)[1:7])
        envs.step(levels[None])
        change = (sim.velocities[0] - frame.velocities).ravel() / planner.unit_speed
        real.append(np.concatenate([planner.aims.aim(goal, frame, 0).measures @ change for goal in goals]))
    # One implicit step for the simulator's twelve smooths what rings within a frame, so it cannot be exact.
    assert (np.linalg.norm(np.subtract(predicted, real), axis=0) < 0.55 * np.linalg.norm(real, axis=0)).all()


def test_goals_ask_for_the_papers_quantities():
    model, dt = build_model(load_scene("letter_i_balance")), 0.02
    aims = Aims(model, model.scene.controller.qpcc, dt)
    x, mass = np.add(model.vertices, [0.3, 0, 0]), model.masses.sum()
    centre, still = model.masses @ x / mass, Frame(x, 0 * x, 0 * x)

    spin = np.cross([0, 2, 0], x - centre)
    aim = aims.aim(AngularMomentum(rate={"value": (0, 50, 0)}, damping=0), replace(still, velocities=spin), 0)
    momentum = 2 * model.masses @ ((x - centre)[:, ::2] ** 2).sum(axis=1)
    assert aim.wanted[1] / (aim.measures[1] @ spin.ravel()) == pytest.approx(1 + 50 * dt / momentum)

    aim = aims.aim(BaseArea(rate=0.6, gain=0), still, 0)
    assert aim.measures @ (0.3 * x).ravel() == pytest.approx(aim.wanted)  # each side grows at half the area's rate

    eq_17 = {"stiffness": 1 / dt**2, "damping": 1 / dt, "target": {"value": (0.1, 0, 0)}}
    assert aims.aim(Position(**eq_17), still, 0).wanted * dt == pytest.approx([-0.2, 0, 0])
    assert aims.aim(Position(of="head", relative_to="base", **eq_17), still, 0).wanted * dt == pytest.approx(
        [0.1, 0, 0]
    )
    assert aims.aim(LinearMomentum(**eq_17), still, 0).wanted * dt == pytest.approx([0.1, 0, 0])
    assert aims.aim(Velocity(damping=1 / dt, target={"value": (1, 2, 3)}), still, 0).wanted == pytest.approx([1, 2, 3])

    for pull, grip in (0.3, 0.3), (5, model.scene.ground.friction):  # in body weights, through the centre of mass
        pulled = replace(still, forces=np.outer(model.masses, [0, 0, 9.81 * pull]))
        wanted = aims.aim(Footing(stiffness=1 / dt**2), pulled, 0).wanted * dt
        assert wanted == pytest.approx([0, 0, grip * centre[1]], abs=1e-9)


def test_a_signal_is_the_sum_of_its_parts():
    waving = Signal(value=(1, 0, 0), per_second=(0, 2, 0), amplitude=(0, 0, 3), period=2, delay=1)
    np.testing.assert_allclose([waving.at(0.2), waving.at(1.5)], [[1, 0, 0], [1, 1, 3]])
    keys = [(0, 0, 0, 0), (1, 2, 1, 0), (2, 2, 0, 0)]
    np.testing.assert_allclose([Signal(keys=keys).at(t) for t in (1 / 3, 9)], [[0.5, 0.25, 0], [2, 0, 0]])
    np.testing.assert_allclose(Signal(keys=keys, repeat=True).at(4.5), [5, 0.5, 0])


def test_lemke_solves_positive_definite_problems_and_gives_up_on_an_impossible_one():
    for seed in range(20):
        root, q = np.random.default_rng(seed).normal(size=(8, 8)), np.random.default_rng(-seed % 99).normal(size=8)
        z = lemke(root @ root.T, q)
        np.testing.assert_allclose(np.minimum(z, root @ root.T @ z + q), 0, atol=1e-7)
    assert lemke(-np.eye(2), -np.ones(2)) is None


@pytest.mark.parametrize(
    ("drift", "mode", "force"),
    [
        ((0.3, -1, 0), STATIC, (-0.3, 1, 0)),
        ((2, -1, 0), CORNER + 4, (-0.4, 1, 0)),
        ((-9, -1, 0), CORNER, (4, 1, 0)),
        ((2, 1, 0), BREAKING, (0, 0, 0)),
    ],
)
def test_a_particle_sticks_slides_or_leaves(drift, mode, force):
    cone = friction_cone(Ground(friction=0.4, backward=4), np.array([1.0, 0]))
    problem = Problem(np.eye(4), np.zeros(4), np.ones(1), np.eye(4)[None, 1:], np.array([drift]), cone[None], [True])
    best = solve_qpcc(problem, np.zeros(1)).best
    assert best.modes == passive_modes(problem, np.zeros(1)) == (mode,)
    np.testing.assert_allclose(best.forces, [force], atol=1e-9)
    assert (solve_static(problem).best is not None) == (mode == STATIC)


def test_solutions_obey_the_contact_law_even_where_only_the_lcp_can_start_the_search():
    rescued = 0
    for seed in range(40):
        problem = random_problem(seed)
        static, (best, solves) = solve_static(problem).best, solve_qpcc(problem, np.full(5, 0.5), budget=20)
        assert_obeys_coulomb(problem, best)
        assert solves <= 20
        assert static is None or best.cost <= static.cost
        assert solve_qpcc(problem, best.levels, best.modes, budget=3).best.cost <= best.cost + 1e-9
        rescued += static is None
    assert 5 < rescued < 40


def test_pruning_loses_no_optimum():
    for seed in range(6):
        problem = random_problem(seed, patches=2)
        assert solve_exactly(problem).best.cost == pytest.approx(enumerated(problem).best.cost)


def test_the_solver_closes_the_gap_on_real_frames():
    """With two patches, every combination of modes can be tried."""
    run = play(with_qpcc("letter_f_slide", {"seconds": 1.5}, patches=(2, 1)))
    problems = sample(run.problems, 16, 2)
    static, ours, best = np.array([compare(posed, enumerated)[:, 0] for posed in problems]).T
    assert len(problems) == 16
    assert (ours <= static).all()
    assert (best <= ours + 1e-9).all()
    assert (static - best).sum() > max(6.3 * (ours - best).sum(), 0.01 * best.sum())
    for posed in problems:
        assert_obeys_coulomb(posed.problem, solve_qpcc(*posed).best)


def test_with_no_feasible_solution_it_holds_its_command_and_says_so():
    envs, driver, observations = started(with_qpcc("letter_i_jump", contacts="static"))
    for _ in range(5):
        command = driver(observations)
        observations = envs.step(command)[0]
    assert command.max() > 0.05
    assert "holding" not in driver.status
    envs.sim.push([40, 0, 0])  # no friction can stop that in a frame
    np.testing.assert_array_equal(driver(observations), command)
    assert "no feasible solution: holding the last command" in driver.status
    assert driver.held == 1
    driver(envs.reset()[0])
    assert driver.status == "static-contact QP, crouch"


def test_numbers_that_are_not_finite_give_no_solution():
    problem = random_problem(0)
    for name in "wanted", "drift":
        assert solve_qpcc(replace(problem, **{name: getattr(problem, name) * np.nan}), np.zeros(5)).best is None


def test_phases_follow_time_and_events_and_repeat_and_relax_their_fibres():
    goals = [{"kind": "position", "target": {"value": (0, -0.05, 0)}}]
    phases = [{"name": "a", "seconds": 0.05, "relaxed": ["longitudinal"]}, {"name": "b", "until": "airborne"}]
    settings = Qpcc(goals=goals, phases=[*phases, {"name": "c", "seconds": 0.025}], repeat=True)
    envs, driver, observations = started(edited("letter_i_balance", controller={"qpcc": settings}))
    names, active = "", []
    for step in range(7):
        command = driver(observations)
        envs.sim.push([0, 6 * (step == 3), 0])
        observations = envs.step(command)[0]
        names, active = names + driver.status[-1], [*active, command.any()]
    assert names == "aabbcaa"
    assert active[:3] == [False, False, True]


def test_a_batch_is_driven_as_each_environment_alone():
    commands = []
    for count in 1, 2:
        envs, driver, _ = started(load_scene("letter_i_jump"), count)
        observations = envs.reset(seed=[4, 5][-count:])[0]
        for _ in range(3):
            observations = envs.step(command := driver(observations))[0]
        commands.append(command)
    np.testing.assert_allclose(commands[0][0], commands[1][1], atol=1e-5)
    assert not np.array_equal(*commands[1])
