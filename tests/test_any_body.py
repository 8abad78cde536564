"""Bodies that nobody tuned, with the default solver, against closed forms, conservation laws and linear elements."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import random_bodies
from bodies import WEIGHTLESS, box, centre, edited, run, velocity
from mechanics import Energy, SmallStrain

from taichi_softbody import Scene, Simulation, load_scene
from taichi_softbody.geometry.topology import area_vectors
from taichi_softbody.simulation import CollapseWarning, WobbleWarning

pytestmark = pytest.mark.filterwarnings("error::taichi_softbody.errors.ConvergenceWarning")

G = 9.81
CASES = Path(__file__).with_name("cases")
PLASTIC = {"youngs_modulus": 2e9, "poissons_ratio": 0.3}


def case(name, **options):
    return Simulation(load_scene(CASES / f"{name}.yaml"), **options)


def energies(sim, seconds):
    energy, values = Energy(sim.model), []
    for _ in range(round(seconds / sim.dt)):
        values.append(energy(sim.positions[0], sim.velocities[0]))
        sim.step()
    return np.array(values)


def test_a_rubber_cube_stays_on_the_ground():
    sim = case("cube_on_ground")
    history = energies(sim, 3)
    assert history.max() < 1.0001 * history[0]
    assert centre(sim)[0, 1] == pytest.approx(0.05, abs=1e-4)  # its weight shortens it by 0.05 mm
    assert np.abs(sim.velocities).max() < 1e-3


def test_a_buoyant_ball_rises_steadily():
    """Without spin, lift does no work, and the drag rho A u^2 s^2 / 2 of the faces in front balances the buoyancy."""
    sim = case("buoyant_ball")
    areas = area_vectors(sim.model.vertices, sim.model.surface)
    drag = 500 * (np.maximum(areas[:, 1], 0) ** 2 / np.linalg.norm(areas, axis=1)).sum()
    terminal = np.sqrt(sim.model.weights.sum() / drag)
    assert 0.5 < terminal < 1.5
    run(sim, 1)
    for _ in range(60):
        sim.step()
        assert velocity(sim)[0, 1] == pytest.approx(terminal, rel=0.1)
        assert np.linalg.norm(sim.velocities, axis=2).max() < 2


@pytest.mark.slow
def test_a_block_under_the_friction_angle_sticks():
    sim = case("block_on_slope")
    run(sim, 1)
    settled = centre(sim)
    run(sim, 19)
    assert np.linalg.norm(centre(sim) - settled) < 1e-4
    assert abs(settled[0, 0]) < 1e-3


@pytest.mark.parametrize("name", ["rubber_beam", "plastic_rod"])
def test_a_cantilever_swings_as_linear_elements_do(name):
    sim = case(name)
    expected, found = np.array([*SmallStrain(sim.model).swing(60)]), []
    for _ in expected:
        sim.step()
        found.append(sim.positions[0] - sim.model.vertices)
    tip = np.array(found)[:15, -9:, 1].mean(axis=1)
    assert (tip.argmin() + 1) * sim.dt == pytest.approx(0.036, abs=sim.dt)
    assert np.abs(found - expected).max() < 0.02 * np.abs(expected).max()


@pytest.mark.slow
def test_every_kind_of_contact_at_once():
    """Both boxes weigh what the water does, so they stay put. tests/test_gpu.py runs this on Vulkan."""
    sim = case("every_contact")
    run(sim, 0.5)
    np.testing.assert_allclose(sim.positions[0], sim.model.vertices, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3 * len(random_bodies.TRIALS)))
def test_a_random_body_is_right(seed):
    """A sample of benchmarks/random_bodies.py: three bodies in each of its trials."""
    result = random_bodies.outcome(seed)
    assert result.right and not result.missed, result


@pytest.mark.parametrize("support", [{"ground": {}}, {"obstacles": [{"shape": "floor"}]}])
def test_a_rod_laid_within_the_contact_gap_is_not_lifted(support):
    creature = {"position": (0, 0.0055, 0), "material": PLASTIC}
    sim = Simulation(box((0.5, 0.01, 0.01), (10, 1, 1), creature=creature, **support))
    history = energies(sim, 1)
    assert history.max() < 1.01 * history[0]


def test_a_cube_that_starts_a_little_under_the_ground_is_not_thrown():
    sim = Simulation(box((0.1, 0.1, 0.1), creature={"position": (0, 0.0491, 0), "material": PLASTIC}, ground={}))
    for _ in range(30):
        sim.step()
        assert centre(sim)[0, 1] < 0.05 + 1e-5
    assert centre(sim)[0, 1] > 0.05 - 1e-5


def test_a_jelly_that_collapses_says_so_once():
    jelly = {"position": (0, 0.5, 0), "material": {"youngs_modulus": 1e3, "poissons_ratio": 0.1}}
    with pytest.warns(CollapseWarning, match="too soft to bear its weight") as caught:
        run(Simulation(box((1, 1, 1), creature=jelly, ground={})), 2)
    assert len(caught) == 1


def test_a_stiff_rod_on_one_pin_swings_like_a_pendulum():
    """From the horizontal, a rigid body passes the vertical after 1.854 sqrt(I / m g d)."""
    rest = Simulation(box((0.4, 0.02, 0.02), (8, 2, 2))).model
    sim = Simulation(box((0.4, 0.02, 0.02), (8, 2, 2), creature={"material": PLASTIC, "pinned": [4]}))
    arms = rest.vertices - rest.vertices[4]
    quarter = 1.854 * np.sqrt(rest.masses @ (arms[:, :2] ** 2).sum(axis=1) / (G * rest.masses @ arms[:, 0]))
    offsets = []
    for _ in range(12):
        sim.step()
        offsets.append(rest.vertices[4, 0] - centre(sim)[0, 0])
    assert np.interp(0, offsets, sim.dt * np.arange(1, 13)) == pytest.approx(quarter, rel=0.02)


@pytest.mark.slow
def test_the_pieces_of_one_mesh_fall_apart():
    """Each has rigid modes of its own: the pinned one stays, and the other falls freely."""
    cube = box((0.01, 0.01, 0.01), (1, 1, 1)).creature.body.build()
    body = {
        "shape": "tets",
        "vertices": [*cube.vertices, *(cube.vertices + 0.02)],
        "tets": [*cube.tets, *(cube.tets + 8)],
    }
    sim = Simulation(Scene(creature={"body": body, "material": PLASTIC, "pinned": [0, 1, 2, 3]}, solver={"damping": 1}))
    run(sim, 0.2)
    np.testing.assert_allclose(sim.velocities[0, :, 1], np.repeat([0, -0.2 * G], 8), atol=1e-3)


@pytest.mark.parametrize("law", ["lift", "thrust"])
@pytest.mark.parametrize("shape", [{"shape": "ball"}, {"shape": "box", "size": (0.2, 0.004, 0.1), "cells": (4, 1, 2)}])
def test_water_never_speeds_up_a_light_body_that_spins_and_glides(law, shape):
    creature = {"body": shape, "material": {"density": 100, "youngs_modulus": 1e7, "poissons_ratio": 0.3}}
    solver = {"control_rate": 240, "substeps": 1, "damping": 1}
    sim = Simulation(Scene(creature=creature, medium=WEIGHTLESS | {"water": {"law": law}}, solver=solver))
    sim.push(np.cross([0, 30, 0.5], sim.model.vertices) + np.array([3, 0.01, 0]))
    history = energies(sim, 1)
    assert np.diff(history).max() < 1e-4 * history[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["octopus_swim", "stingray_swim", "shark_swim", "letter_t_twist", "biped_walk"])
def test_muscles_give_no_momentum_beyond_the_integrators(name):
    """Implicit Euler keeps momentum, and changes angular momentum by h m v1 x v0 at each vertex."""
    rate = 1 / load_scene(name).solver.time_step
    sections = {"medium": WEIGHTLESS | {"water": None}, "ground": None}
    sim = Simulation(edited(name, **sections, solver={"control_rate": rate, "substeps": 1, "damping": 1}))
    masses, rng, levels = sim.model.masses, np.random.default_rng(0), np.zeros((1, sim.num_actuators))
    explained, most = np.zeros(3), np.zeros(2)

    def state():
        return (
            np.pad(values[0], [(0, 0), (0, 3 - sim.dim)]).astype(float) for values in (sim.positions, sim.velocities)
        )

    for step in range(120):
        if step % 20 == 0:
            wanted = rng.uniform(0, 0.6, sim.num_actuators // 50 + 50).repeat(50 if sim.model.cords else 1)
        levels += 0.05 * (np.resize(wanted, sim.num_actuators) - levels)
        _, before = state()
        sim.step(levels)
        x, v = state()
        arms, speeds = x - sim.model.shares @ x, np.linalg.norm(v, axis=1)
        explained += sim.dt * masses @ np.cross(v, before)
        most = np.maximum(most, [masses @ speeds, masses @ (speeds * np.linalg.norm(arms, axis=1))])
    assert np.linalg.norm(masses @ v) < 1e-4 * most[0]
    assert np.linalg.norm(masses @ np.cross(arms, v) - explained) < 2e-3 * most[1]


def test_an_undamped_jelly_on_a_slope_is_told_the_damping_that_holds_it():
    """It is 2 degrees under the friction angle, and would walk downhill without end."""
    slope, jelly = np.arctan(0.6) - np.radians(2), {"youngs_modulus": 1e5, "poissons_ratio": 0.3, "density": 2000}
    world = {"medium": {"gravity": (G * np.sin(slope), -G * np.cos(slope), 0)}, "ground": {"friction": 0.6}}

    def block(material, **sections):
        return Simulation(
            box((1, 0.4, 0.8), (5, 3, 4), creature={"position": (0, 0.204, 0), "material": material}, **sections)
        )

    with pytest.warns(WobbleWarning, match="material.damping") as caught:
        block(jelly, **world)
    with warnings.catch_warnings():
        warnings.simplefilter("error", WobbleWarning)
        block(jelly, ground={})
        block(PLASTIC, **world)
        sim = block(jelly | {"damping": float(str(caught.pop(WobbleWarning).message).split()[-1])}, **world)
    run(sim, 8)
    settled = centre(sim)
    run(sim, 10)
    assert np.linalg.norm(centre(sim) - settled) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [92, 222, 274, 329, 1015, 1202])
def test_a_hard_random_body_is_right(seed):
    """Thin rods that glide fast under `lift`, a shell that crumples, and a sheet that settles within the gap."""
    result = random_bodies.outcome(seed)
    assert result.right and not result.warned, result


def test_a_sliding_block_does_not_catch_on_the_vertices_of_its_support():
    slab = {"body": {"shape": "box", "size": (1.2, 0.1, 0.4), "cells": (12, 1, 2)}, "position": (0, -0.05, 0)}
    block = {"body": {"shape": "box", "size": (0.1, 0.05, 0.1), "cells": (1, 1, 1)}, "position": (-0.45, 0.0255, 0)}
    slab["pinned"], solver = {"box": [[-1, -1, -1], [1, 1, 1]]}, {"contact_gap": 5e-4}
    sim = Simulation(Scene(creature=slab, props=[block | {"friction": 0}], solver=solver))
    sim.reset(prop_velocities=[1, 0, 0])
    run(sim, 0.8)
    assert sim.prop_velocities[0, :, 0].mean() == pytest.approx(1, abs=0.03)
