"""DifferentiableSimulation's interface, and its gradients against closed forms. test_gradients.py has every law."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from gradient_cases import CASES

import taichi_softbody as tsb
from taichi_softbody.agents import save_gait
from taichi_softbody.autodiff import DifferentiableSimulation
from taichi_softbody.errors import GradientWarning, InputError
from taichi_softbody.model import ElementSet, Energy, register_energy
from taichi_softbody.physics import elasticity, ground, shells, water
from taichi_softbody.solver.adjoint.pullbacks import pullback
from taichi_softbody.solver.tracing import TracedLaw

SCENE = CASES["thrust"].build()


@pytest.fixture(scope="module")
def sim():
    return DifferentiableSimulation(SCENE, 3, threads=1)


def levels(sim, steps=4, seed=0):
    drawn = np.random.default_rng(seed).uniform(0.1, 0.4, (steps, sim.num_envs, 2)).repeat(50, axis=2)
    return torch.tensor(drawn, requires_grad=True)


def run(sim, activations, state=None, **more):
    state = state or sim.initial_state()
    for activation in activations:
        state = sim.step(state, activation, **more)
    return state


def gradient(loss, tensor, **options):
    return torch.autograd.grad(loss, tensor, **options)[0]


@pytest.mark.parametrize(
    "law",
    [
        TracedLaw(elasticity.solid, 4, 8, 6, 0),
        TracedLaw(shells.membrane, 3, 5, 3, 0),
        TracedLaw(water.thrust, 3, 0, 0, 12),
        TracedLaw(ground.coulomb, 1, 1, 0, 7),
    ],
    ids=lambda law: law.law.__name__,
)
def test_a_pullback_is_the_transpose_of_complex_steps(law):
    rng, names = np.random.default_rng(0), ("x", "v", "moved", "net", "drive")
    inputs = {name: 0.2 * rng.normal(size=(law.corners, 3, 50)) for name in names[:4]}
    inputs["x"] += np.eye(4, 3, -1)[: law.corners, :, None]
    inputs |= {"drive": rng.random((law.drives, 50)), "shared": rng.uniform(0.5, 1, law.shared)}
    inputs["constants"] = rng.uniform(0.5, 1, (law.constants, 50))
    if law.law is water.thrust:
        inputs["shared"][4:] = [0.1, 0, 90, 0.01, 0, -90, 180, 0.02]
    seeds, change = (
        rng.normal(size=(*law.outputs.shape, 50)),
        {name: rng.normal(size=inputs[name].shape) for name in names},
    )
    along = law.evaluate(**inputs | {name: inputs[name] + 1e-30j * change[name] for name in names}).imag * 1e30
    reverse = pullback(law, tuple(zip(names, names, strict=True)))
    found = zip(reverse.targets, reverse.evaluate(**inputs, seed=seeds)[:, 0], strict=True)
    total = sum(change[name][*index] * values for (name, *index), values in found)
    np.testing.assert_allclose(total, (along * seeds).sum(axis=(0, 1)), rtol=1e-8, atol=1e-10)


def test_it_is_the_ordinary_step_bit_for_bit_and_either_can_go_on_from_the_other(sim):
    plain, activations = tsb.Simulation(SCENE, 3, threads=1), levels(sim, 6)
    for activation in activations.detach():
        plain.step(activation)
    middle = run(sim, activations[:2])
    run(sim, 1 - activations, middle)  # a state is a value, so this branch leaves no trace
    other = tsb.Simulation(SCENE, 3, threads=1)
    other.set_state(pickle.loads(pickle.dumps(middle.numpy())))
    other.step(activations[2].detach())
    end = run(sim, activations[3:], sim.initial_state(other.get_state()))
    assert np.array_equal(end.positions.detach(), plain.positions) and np.array_equal(end.time, plain.time)
    assert np.array_equal(end.velocities.detach(), plain.velocities)


def test_gradients_are_finite_at_rest_in_still_water(sim):
    start = sim.initial_state()
    given = [start.positions.requires_grad_(), start.velocities.requires_grad_(), torch.zeros(100, requires_grad=True)]
    end = run(sim, [given[2]] * 3, start)
    of_x, of_v, of_levels = torch.autograd.grad(end.positions[:, 0, 0].sum(), given)
    np.testing.assert_allclose(of_x.sum(axis=1), [[1, 0, 0]] * 3, atol=2e-3)  # moving it all moves that vertex alike
    np.testing.assert_allclose(of_v.sum(axis=1), [[3 * sim.dt, 0, 0]] * 3, atol=5e-4)  # drag has no slope at rest
    assert of_levels.isfinite().all() and of_levels.any()


def test_a_loss_of_any_size_gives_the_same_gradient_and_none_reaches_another_environment(sim):
    activations = levels(sim)
    loss = run(sim, activations).positions[1, 0, 2]
    usual = gradient(loss, activations, retain_graph=True)
    assert usual[:, 1].any() and not usual[:, [0, 2]].any()
    for factor in 2.0**-80, 2.0**80:
        np.testing.assert_allclose(gradient(loss * factor, activations, retain_graph=True) / factor, usual, atol=1e-9)


def test_an_environment_has_the_same_gradient_alone_and_in_any_batch(sim):
    activations, alone = levels(sim), pickle.loads(pickle.dumps(DifferentiableSimulation(SCENE, 1, threads=1)))
    together = gradient(run(sim, activations).positions[:, 0, 2].sum(), activations)
    assert torch.equal(gradient(run(alone, activations[:, 2:]).positions[0, 0, 2], activations)[:, 2], together[:, 2])


def test_detaching_ends_the_graph_and_clipped_levels_have_no_gradient(sim):
    activations = levels(sim)
    end = run(sim, activations[2:] + torch.tensor([0, 1, -1])[:, None], run(sim, activations[:2]).detach())
    found = gradient(end.positions[:, 0, 2].sum(), activations)
    assert found[2:, 0].any() and not found[:2].any() and not found[:, 1:].any()


def test_a_diverged_environment_spoils_only_a_loss_that_uses_it(sim):
    activations, start = levels(sim), sim.initial_state()
    wild = replace(start, velocities=1e30 * start.positions * torch.tensor([1, 0, 0])[:, None, None])
    with pytest.warns(tsb.errors.DivergenceWarning):
        end = run(sim, activations, wild)
    assert gradient(end.positions[1:].sum(), activations, retain_graph=True).isfinite().all()
    with pytest.warns(GradientWarning, match="not finite"):
        assert gradient(end.positions.sum(), activations)[:, 1:].isfinite().all()


@pytest.mark.slow
def test_a_falling_body_obeys_newton():
    sim, steps = DifferentiableSimulation(CASES["undamped"].build(damping=1), 2, threads=1), 5
    given = {"gravity": [0, -9.81, 0], "forces": [2.0, 0, 0], "density_scale": 1.5, "stiffness_scale": [1.0, 2.0]}
    given = {name: torch.tensor(values, requires_grad=True) for name, values in given.items()}
    activations = levels(sim, steps)
    centre = torch.tensor(sim.model.shares).float() @ run(sim, activations, **given).positions[0]
    (centre[0] + centre[1]).backward()
    count, mass = steps * sim.settings.substeps, 1.5 * sim.model.masses.sum()
    fall = count * (count + 1) / 2 * (sim.dt / sim.settings.substeps) ** 2  # of implicit Euler, at unit acceleration
    np.testing.assert_allclose(given["gravity"].grad, [fall, fall, 0], atol=1e-4 * fall)
    np.testing.assert_allclose(given["forces"].grad, np.array([1, 1, 0]) * fall * sim.num_vertices / mass, atol=1e-4)
    assert given["density_scale"].grad == pytest.approx(-2 * sim.num_vertices / mass * fall / 1.5, rel=1e-3)
    assert given["stiffness_scale"].grad.abs().max() < 1e-5 and activations.grad.abs().max() < 1e-5
    assert not run(sim, [None]).velocities[..., 0].abs().max() > 1e-4  # what is left out is the scene's again


@pytest.mark.slow
def test_a_sliding_block_stops_as_coulomb_says():
    creature = {"body": {"shape": "box", "size": [0.3, 0.06, 0.3], "cells": [2, 1, 2]}, "position": [0, 0.03, 0]}
    sim = DifferentiableSimulation(tsb.Scene(creature=creature, ground={"friction": 0.4}, solver={"damping": 1}), 2)
    speed, friction = torch.tensor(1.5, requires_grad=True), torch.tensor(1.0, requires_grad=True)
    end = run(sim, [None] * 20, sim.initial_state(velocities=[speed, 0, 0]), friction_scale=friction)
    end.positions[..., 0].mean().backward()
    assert speed.grad == pytest.approx(1.5 / (0.4 * 9.81), rel=0.02)  # from v^2 / (2 mu g)
    assert friction.grad == pytest.approx(-(1.5**2) / (2 * 0.4 * 9.81), rel=0.02)


def pushes_back(vertex):
    return np.array([-vertex.net[0] / 2])


class Reacting(Energy):
    def sets(self, anatomy):
        return [ElementSet(pushes_back, [[0]], [[1.0]], reacts=True)]


def test_what_is_not_covered_is_refused_by_name(sim):
    with pytest.raises(InputError, match="CPU only"):
        DifferentiableSimulation(SCENE, arch="vulkan")
    register_energy("reacting", Reacting)
    with pytest.raises(InputError, match="pushes_back"):
        DifferentiableSimulation(tsb.Scene(creature={"body": {"shape": "box"}, "energies": {"reacting": {}}}))
    for name in "move_obstacle", "contact_forces", "stress":
        with pytest.raises(AttributeError, match=f"gradients do not cover|{name}: gradients do not cover"):
            getattr(sim, name)
    with pytest.raises(RuntimeError, match="once_differentiable"):
        loss = run(sim, activations := levels(sim, 1)).positions.square().sum()
        gradient(loss, activations, create_graph=True).sum().backward()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"activation": torch.zeros(3, 7)}, r"activation should have shape \(3, 100\)"),
        ({"forces": torch.tensor(torch.nan)}, r"forces\[0, 0, 0\] is not a finite"),
        ({"stiffness_scale": torch.tensor(-1.0)}, "stiffness_scale should be from"),
        ({"muscle_scale": torch.ones(5)}, "muscle_scale should be one number"),
        ({"gravity": "down"}, "gravity should be a tensor or numbers"),
        ({"pin_positions": torch.zeros(3, 1, 3)}, "no pinned vertices"),
        ({"activation": torch.zeros(100, device="meta")}, r"give activation.cpu\(\)"),
    ],
)
def test_bad_arguments_are_named(sim, given, message):
    with pytest.raises(InputError, match=message):
        sim.step(sim.initial_state(), **given)


def test_a_state_of_another_kind_or_size_is_refused(sim):
    with pytest.raises(InputError, match="from initial_state or step"):
        sim.step(sim.initial_state().numpy())
    with pytest.raises(InputError, match="positions should have shape"):
        sim.step(replace(sim.initial_state(), positions=torch.zeros(3, 5, 3)))
    with pytest.raises(AttributeError, match="no effect"):
        sim.dt = 1


def test_a_backward_pass_frees_its_tapes(sim):
    with warnings.catch_warnings(action="error"):
        end = run(sim, levels(sim))
        end.positions.sum().backward()
    with pytest.raises(RuntimeError, match="already been freed"):
        end.positions.grad_fn.saved_tensors  # noqa: B018


def test_a_saved_gait_plays_its_levels(tmp_path):
    envs = tsb.SoftBodyVectorEnv("shark_swim", 1)
    model, ramp = envs.sim.model, np.linspace(0, 1, envs.sim.num_actuators)
    save_gait(tmp_path / "gait.safetensors", model, [0 * ramp, ramp], 4 * envs.sim.dt)
    controller, observations = tsb.load_controller(tmp_path / "gait.safetensors", envs), envs.reset()[0]
    for share in 0.25, 0.75, 0.75, 0.25, 0.25:
        np.testing.assert_allclose(actions := controller(observations), [share * ramp], atol=1e-6)
        observations = envs.step(actions)[0]
    for wrong, period, message in (ramp, 1, "levels should"), ([ramp[1:]], 1, "levels should"), ([ramp], 0, "period"):
        with pytest.raises(InputError, match=message):
            save_gait(tmp_path / "other.safetensors", model, wrong, period)
