"""Contact between bodies, and of a body with itself. Crossings are judged by geometry/crossing.py."""

import numpy as np
import pytest
from bodies import WEIGHTLESS, box, edited, run, velocity
from gpu_jobs import sheet_and_ball
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, Scene, Simulation
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.model import build_model
from taichi_softbody.model.assembly import assemble
from taichi_softbody.solver.tables import build_tables

G = 9.81
EXACT = {"damping": 1}


def block(size, cells, **more):
    return {"body": {"shape": "box", "size": size, "cells": cells}, **more}


def ball(**more):
    return {"body": {"shape": "ball", "radius": 0.08}, **more}


def crossings(sim, env=0):
    return len(crossing_pairs(sim.positions[env][sim.model.surface], sim.prop_positions[env][sim.props[0].surface]))


def prop_velocity(sim):
    return np.average(sim.prop_velocities, axis=1, weights=sim.props[0].masses)


def colliding(num_envs, **options):
    """Balls thrown off centre at a block, each with its own turn."""
    scene = box(medium=WEIGHTLESS, solver=EXACT, props=[ball(position=(0.3, 0.03, 0.02))])
    sim = Simulation(scene, num_envs, threads=1, **options)
    turns = Rotation.random(16, np.random.default_rng(0)).as_matrix()[:num_envs]
    sim.reset(positions=sim.model.vertices @ turns, prop_velocities=[-2, 0, 0])
    return sim


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cholesky", "jacobi"])
def test_collision_conserves_momentum_and_gains_no_energy(solver):
    sim = colliding(16, solver=solver)
    ours, its = sim.model.masses, sim.props[0].masses
    for _ in range(15):
        sim.step()
        assert not any(crossings(sim, env) for env in range(16))
        momentum = ours.sum() * velocity(sim) + its.sum() * prop_velocity(sim)
        np.testing.assert_allclose(momentum / its.sum() - [-2, 0, 0], 0, atol=1e-4)  # float32, over 120 steps
    assert (velocity(sim)[:, 0] < -0.1).all()
    energy = (sim.velocities**2).sum(axis=2) @ ours + (sim.prop_velocities**2).sum(axis=2) @ its
    assert (energy < 4 * its.sum()).all()


def test_state_with_props_restores_bit_for_bit_in_another_lane():
    sim = colliding(16)
    while not sim.get_state()[3].solver["contact_force"].any():
        sim.step()
    other = colliding(5)
    other.set_state(sim.get_state()[3])
    for _ in range(3):
        sim.step(), other.step()
    np.testing.assert_array_equal(other.prop_positions[4], sim.prop_positions[3])
    np.testing.assert_array_equal(other.positions[4], sim.positions[3])


@pytest.mark.parametrize(("slope", "friction"), [(15, 0.5), (30, 0.3)])
def test_prop_on_a_sloping_creature_sticks_or_slides_by_coulombs_law(slope, friction):
    sin, cos = np.sin(np.radians(slope)), np.cos(np.radians(slope))
    slab = {"pinned": np.arange(11 * 2 * 3)}
    prop = block((0.2, 0.05, 0.2), (2, 1, 2), position=(-0.7, 0.085, 0.01), friction=friction)
    scene = box((2, 0.1, 0.5), (10, 1, 2), creature=slab, medium={"gravity": (G * sin, -G * cos, 0)}, props=[prop])
    sim = Simulation(scene.model_copy(update={"solver": scene.solver.model_copy(update=EXACT)}), 3, threads=1)
    run(sim, 0.3)
    before = prop_velocity(sim)[0, 0]
    run(sim, 0.6)
    gained = (prop_velocity(sim)[0, 0] - before) / 0.6
    assert gained == pytest.approx(max(G * (sin - friction * cos), 0), rel=0.05, abs=0.01)


def test_crossed_bars_meet_edge_to_edge():
    """No vertex of either comes near the other."""
    prop = block((0.03, 0.03, 0.4), (1, 1, 1), position=(0, 0.1, 0), rotation=(0, 0, 45))
    scene = box((0.4, 0.03, 0.03), (1, 1, 1), creature={"rotation": (45, 0, 0)}, medium=WEIGHTLESS, props=[prop])
    sim = Simulation(scene, 3, threads=1)
    sim.reset(prop_velocities=[0, -1, 0])
    for _ in range(15):
        sim.step()
        assert not crossings(sim)
    assert velocity(sim)[0, 1] < -0.4


def test_shallow_overlap_is_pushed_out():
    scene = box(medium=WEIGHTLESS, props=[block((0.1, 0.1, 0.1), (1, 1, 1), position=(0.16, 0.01, 0.02))])
    sim = Simulation(scene, 3, threads=1)
    sim.reset(prop_positions=sim.props[0].vertices - [0.011, 0, 0])
    assert crossings(sim)
    run(sim, 0.3)
    assert not crossings(sim)


@pytest.mark.parametrize("side", [1, -1])
def test_a_shell_stops_a_ball_from_either_side(side):
    sim = sheet_and_ball("cpu")
    sim.reset(prop_positions=sim.props[0].vertices - [0, 0.07 * (1 - side), 0], prop_velocities=[0, -side, 0])
    for _ in range(10):
        sim.step()
        assert not crossings(sim)
    assert side * (sim.prop_positions[0, -1, 1] - sim.positions[0, 22, 1]) > 0.045  # a radius from the middle vertex


def test_shipped_octopus_still_swims_with_self_collision():
    scene = edited("octopus_swim", creature={"self_collision": True})
    scores = evaluate(SoftBodyVectorEnv(scene, 8, threads=1), load_policy(scene.controller.policy), 8)
    assert scores.successes.all()


def clapping_arms(self_collision):
    """The most pairs of crossing triangles in any frame, with the arms swept shut as hard as they can be."""
    scene = edited("octopus_swim", creature={"self_collision": self_collision})
    sim = Simulation(scene, 3, threads=1)
    inner = np.repeat([cord.group == "inner" for cord in sim.model.cords], 50)
    surface, worst = sim.model.surface, 0
    for step in range(30):
        sim.step(inner * min(step / 10, 1) * 0.6)
        worst = max(worst, self_crossings(sim.positions[0], surface))
    return worst


def self_crossings(positions, surface):
    first, second = crossing_pairs(positions[surface], positions[surface]).T
    return int((surface[first, :, None] != surface[second, None]).all(axis=(1, 2)).sum()) // 2


@pytest.mark.slow
def test_arms_driven_into_each_other_do_not_pass_through():
    assert clapping_arms(False) > 100
    assert clapping_arms(True) == 0


@pytest.mark.parametrize(
    ("sections", "other"),
    [
        ({"props": [ball(position=(0.15, 0, 0))]}, "the creature"),
        ({"props": [ball(position=(1, 0, 0)), ball(position=(1.1, 0, 0))]}, "prop 0"),
        ({"props": [ball(position=(1, -1, 0))], "obstacles": [{"shape": "floor", "position": (0, -1, 0)}]}, "an obs"),
    ],
)
def test_a_prop_that_starts_inside_something_is_refused(sections, other):
    with pytest.raises(InputError, match=rf"props\[\d\].*starts touching or crossing {other}"):
        Simulation(box(**sections))


def test_an_animal_as_a_prop_has_no_muscles_of_the_creatures():
    """Whether or not the creature has elements of its kinds."""
    far = {"body": {"shape": "starfish", "arm_layers": 4}, "position": (0, 3, 0)}
    for body in {"shape": "stingray", "rows": 16}, {"shape": "lamprey"}:
        scene = Scene(creature={"body": body}, props=[far, far | {"position": (0, 6, 0)}])
        system = assemble(build_model(scene))
        assert build_tables(system, scene.solver)["drive_actuators"].max() < system.creature.num_actuators
        for elements in system.energies:
            driven = np.diff(elements.drive.indptr[:: elements.num_drives]) > 0
            assert (elements.corners[driven] < system.starts[1]).all()
