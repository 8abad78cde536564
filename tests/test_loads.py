"""Forces in and measurements out, against momentum, weight and a bar's closed form."""

import pickle

import numpy as np
import pytest
from bodies import robot

import taichi_softbody as tsb

ACCURACIES = pytest.mark.parametrize("accuracy", ["fast", "high"])
FLOATING = {"gravity": [0, 0, 0]}
SETTLING = {"youngs_modulus": 1e5, "poissons_ratio": 0.3, "mass_damping": 30}
CLAMP = {"box": [[-1, -1, -1], [-0.1, 1, 1]]}


def settled(sim, steps=40, **inputs):
    for _ in range(steps):
        sim.step(**inputs)
    return sim


@pytest.mark.slow
@ACCURACIES
def test_an_impulse_gives_its_momentum(accuracy):
    sim = tsb.Simulation(robot(accuracy, medium=FLOATING), 3, threads=1)
    forces = np.random.default_rng(0).normal(0.02, 0.02, sim.positions.shape)
    forces[1, 1:], forces[2] = 0, 0
    settled(settled(sim, 1), 3, forces=forces).step()
    ahead = sim.model.shares @ sim.positions
    mean = (settled(sim, 10).model.shares @ sim.positions - ahead) / (10 * sim.dt)
    np.testing.assert_allclose(
        mean[:2] * sim.model.masses.sum(), 3 * sim.dt * forces[:2].sum(axis=1), rtol=0.01, atol=1e-5
    )
    assert np.abs(sim.velocities[2]).max() < 1e-4


@pytest.mark.slow
@ACCURACIES
def test_a_force_in_proportion_to_mass_is_gravity(accuracy):
    pulled, heavy = (tsb.Simulation(robot(accuracy, pinned=CLAMP, medium=medium)) for medium in (FLOATING, {}))
    settled(pulled, 3, forces=pulled.model.masses[:, None] * [0, -9.81, 0])
    np.testing.assert_allclose(pulled.positions, settled(heavy, 3).positions, atol=2e-4)


def test_a_planar_body_takes_forces_in_its_plane():
    sim = tsb.Simulation(tsb.Scene(creature={"body": {"shape": "biped"}}, medium=FLOATING, solver={"damping": 1}))
    sim.step(forces=[1, 2])
    np.testing.assert_allclose(
        sim.model.masses @ sim.velocities[0], sim.dt * sim.num_vertices * np.array([1, 2]), rtol=0.01
    )


@pytest.mark.slow
@ACCURACIES
@pytest.mark.parametrize(
    "support",
    [
        {"ground": {}},
        {"ground": {"slope": 10}},
        {"ground": {"forward": 0.2, "backward": 0.9}},
        {"obstacles": [{"shape": "floor"}]},
        {"obstacles": [{"shape": "pillar", "radius": 0.06, "height": 0.2, "position": [0, -0.1, 0]}]},
    ],
)
def test_contact_forces_bear_the_weight(accuracy, support):
    tilt = support.get("ground", {}).get("slope", 0)
    scene = robot(accuracy, material=SETTLING, position=[0, 0.023, 0], rotation=[0, 0, tilt], **support)
    sim = settled(tsb.Simulation(scene), 20)
    weight = 9.81 * sim.model.masses.sum()
    np.testing.assert_allclose(sim.contact_forces[0].sum(axis=0), [0, weight, 0], atol=0.01 * weight)
    assert not sim.contact_forces[0, sim.model.body.vertices[:, 1] > 0.01].any()
    sim.reset()
    assert not sim.contact_forces.any()


@pytest.mark.slow
@ACCURACIES
def test_two_bodies_contact_forces_cancel_and_pins_bear_both(accuracy):
    prop = {"body": {"shape": "box", "size": [0.03] * 3, "cells": [1, 1, 1]}, "position": [0.01, 0.037, 0.001]}
    pins = {"box": [[-1, -1, -1], [1, -0.02, 1]]}
    sim = tsb.Simulation(robot(accuracy, material=SETTLING, pinned=pins, props=[prop | {"material": SETTLING}]))
    weight = 9.81 * sim.props[0].masses.sum()
    for _ in range(20):
        sim.step()
        both = sim.contact_forces[0].sum(axis=0) + sim.prop_contact_forces[0].sum(axis=0)
        np.testing.assert_allclose(both, 0, atol=1e-4 * weight)
    assert sim.prop_contact_forces[0, :, 1].sum() == pytest.approx(weight, rel=0.01)
    assert sim.pin_forces[0, :, 1].sum() == pytest.approx(weight + 9.81 * sim.model.masses.sum(), rel=0.01)


@ACCURACIES
@pytest.mark.parametrize("modulus", [3e5, 2e9])
def test_a_clamp_bears_the_weight_and_its_moment(accuracy, modulus):
    sim = settled(tsb.Simulation(robot(accuracy, material=SETTLING | {"youngs_modulus": modulus}, pinned=CLAMP)))
    weights, x = sim.model.weights, sim.positions[0]
    np.testing.assert_allclose(sim.pin_forces[0].sum(axis=0), -weights.sum(axis=0), atol=-0.01 * weights.sum())
    arms = x - x[sim.model.pinned].mean(axis=0)
    moment = np.cross(arms[sim.model.pinned], sim.pin_forces[0]).sum(axis=0)[2]
    assert moment == pytest.approx(-np.cross(arms, weights).sum(axis=0)[2], rel=0.03)


@pytest.mark.slow
@ACCURACIES
@pytest.mark.parametrize("law", ["corotational", "neo_hookean"])
def test_a_pulled_bar_has_the_closed_forms_stress_and_energy(accuracy, law):
    """Turned, so that the tensor's axes are tested too. A free bar, pulled at both ends by 0.5% strain."""
    turn, pull = [20, 30, 40], 500.0
    sim = tsb.Simulation(robot(accuracy, material=SETTLING | {"law": law}, rotation=turn, medium=FLOATING))
    own, axis = sim.model.body.vertices, tsb.model.facing(sim.scene.creature).apply([1, 0, 0])
    areas = tsb.geometry.topology.area_vectors(own, sim.model.surface)[:, 0]
    shares = np.bincount(sim.model.surface.ravel(), areas.repeat(3) / 3, len(own)).round(12)
    shares *= 0.04**2 / shares[shares > 0].sum()
    settled(sim, forces=np.outer(pull * shares, axis))
    np.testing.assert_allclose(
        sim.stress[0], np.broadcast_to(pull * np.outer(axis, axis), sim.stress[0].shape), atol=0.02 * pull
    )
    assert sim.energy.elastic[0] == pytest.approx(pull**2 / 2e5 * 0.2 * 0.04**2, rel=0.02)
    assert sim.energy.kinetic[0] < 1e-3 * sim.energy.elastic[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biped_walk", "shark_swim", "stingray_swim", "lamprey_swim"])
def test_stored_energy_is_the_work_of_the_forces_and_ignores_a_turn(name):
    """A body that is let go from a strained pose speeds up by just what its stored energy gives."""
    creature = tsb.load_scene(name).creature
    sim = tsb.Simulation(tsb.Scene(creature=creature, medium=FLOATING, solver={"control_rate": 3e4, "damping": 1}))
    x = sim.model.vertices[:, : sim.dim]
    sim.reset(positions=x[:, [1, 0, 2][: sim.dim]] * [-1, 1, 1][: sim.dim])
    turned = sim.energy.elastic[0]
    sim.reset(positions=x * 1.02 + 0.1 * np.roll(x, 1, axis=1) ** 2)
    before = sim.energy
    after = settled(sim, 8).energy
    assert abs(turned) < 1e-4 * before.elastic[0] and after.kinetic[0] > 1e-3 * before.elastic[0]
    if name != "shark_swim" and name != "biped_walk":  # their springs are damped
        assert before.elastic[0] - after.elastic[0] == pytest.approx(after.kinetic[0], rel=0.1)


def test_a_swinging_beam_keeps_its_total_energy():
    sim = tsb.Simulation(robot("high", pinned=CLAMP, material={"youngs_modulus": 1e6, "poissons_ratio": 0.3}))
    energies = [settled(sim, 1).energy for _ in range(10)]
    swing = np.ptp([each.gravitational[0] for each in energies])
    assert swing > 1e-3 and np.ptp([each.total[0] for each in energies]) < 0.03 * swing


def test_a_muscles_tension_is_in_the_stress():
    """Held at its length by pins, a fibre of stiffness k at level e carries k e."""
    fibres = {"tet": range(5), "actuator": [0] * 5, "direction": [[1, 0, 0]] * 5, "stiffness": [2e4] * 5}
    creature = {"body": {"shape": "box", "cells": [1, 1, 1]}, "muscles": {"fibres": fibres | {"num_actuators": 1}}}
    creature["muscles"]["fibres"]["tet"] = list(range(5))
    sim = tsb.Simulation(tsb.Scene(creature=creature | {"pinned": list(range(8))}))
    sim.step(0.5)
    np.testing.assert_allclose(sim.stress[0], [np.diag([1e4, 0, 0])] * 5, atol=1)


def test_measurements_are_state_and_a_bad_force_changes_nothing():
    sim = settled(tsb.Simulation(robot(position=[0, 0.02, 0], ground={})), 3, forces=[0.01, 0, 0])
    before, forces = sim.positions, sim.contact_forces
    for wrong, message in ([np.nan, 0, 0], "not a finite"), (np.zeros((2, 3)), "shape"), ([1e39, 0, 0], "not a finite"):
        with pytest.raises(tsb.InputError, match=f"forces.*{message}"):
            sim.step(forces=wrong)
    copy = pickle.loads(pickle.dumps(sim))
    np.testing.assert_equal((copy.positions, copy.contact_forces), (before, forces))
    np.testing.assert_array_equal(settled(copy, 1).positions, settled(sim, 1).positions)
    assert sim.pin_forces.shape == (1, 0, 3) and sim.prop_contact_forces.shape == (1, 0, 3)


@pytest.mark.filterwarnings("error::taichi_softbody.errors.ConvergenceWarning")
@pytest.mark.parametrize(("modulus", "strain"), [(2e7, 0.01), (2e9, 0.001)])
def test_a_free_stiff_bar_stays_still_when_pulled_at_both_ends(modulus, strain):
    """The pull resists a turn far more than its inertia does."""
    material = {"youngs_modulus": modulus, "poissons_ratio": 0.35}
    sim = tsb.Simulation(robot(material=material, rotation=[0, 0, 30], medium={"gravity": [0, 0, 0]}))
    axis, forces = np.array([3**0.5 / 2, 0.5, 0]), np.zeros((sim.num_vertices, 3))
    along = (sim.model.vertices @ axis)[sim.model.surface]
    for side in -1, 1:
        np.add.at(forces, sim.model.surface[(side * along > 0.099).all(axis=1)], side * axis / 24)
    for _ in range(20):
        sim.step(forces=forces * modulus * strain * 0.04**2)
    assert (axis @ sim.stress[0] @ axis).mean() == pytest.approx(modulus * strain, rel=0.02)
    assert np.abs(sim.velocities).max() < 1e-3
