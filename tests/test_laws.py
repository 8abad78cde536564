"""The force laws on plain numbers, against the SVD, numerical gradients and the recorded water forces."""

import numpy as np
import pytest
import reference_octopus
from bodies import box, needs_reference
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from taichi_softbody.model import build_model
from taichi_softbody.model.elements import water_set
from taichi_softbody.physics.algebra import Element, recorded
from taichi_softbody.physics.elasticity import stress
from taichi_softbody.scene import Water

NO_TENSION = np.zeros((3, 3))


def deformations(low, high, count=200):
    rng = np.random.default_rng(0)
    for _ in range(count):
        U, V = Rotation.random(2, rng).as_matrix()
        yield U, rng.uniform(low, high, 3), V


def forces(elements, x, v, levels=None):
    """A set's law summed into the vertices."""
    count = len(elements.corners)
    drives = np.zeros((count, 0)) if levels is None else (elements.drive @ levels).reshape(count, -1)
    total = np.zeros_like(x)
    for corners, constants, drive in zip(elements.corners, elements.constants, drives, strict=True):
        total[corners] += elements.law(Element(x[corners], v[corners], constants, drive, elements.shared))[:, :3]
    return total


@pytest.mark.parametrize(("low", "high", "tolerance"), [(0.8, 1.25, 2e-5), (0.4, 2, 5e-3)])
def test_rotation_matches_the_svd(low, high, tolerance):
    """One step of Halley's method leaves an error of sixth order in the spread of the stretches."""
    for U, stretches, V in deformations(low, high):
        F = U * stretches @ V.T
        np.testing.assert_allclose(F - stress(F, 1, 0, NO_TENSION), U @ V.T, atol=tolerance)


def test_volume_projection_matches_the_constrained_minimum():
    """At the minimum, each stretch d solves d^2 - s d = multiplier. Two linearised steps come within 1%."""
    for U, s, V in deformations(0.75, 1.2):
        multiplier = brentq(lambda m, s=s: np.prod((s + np.sqrt(s**2 + 4 * m)) / 2) - 1, -(s.min() ** 2) / 4, 1)
        F = U * s @ V.T
        D = U * (s + np.sqrt(s**2 + 4 * multiplier)) / 2 @ V.T
        np.testing.assert_allclose(F - stress(F, 0, 1, NO_TENSION), D, atol=1e-2)


def test_stress_pushes_an_inverted_element_back_through_its_thinnest_side():
    for U, stretches, V in deformations(0.8, 1.3):
        stretches[2] -= 1.3
        principal = U.T @ stress(U * stretches @ V.T, 1, 0.4, NO_TENSION) @ V
        assert principal[2, 2] < -0.5
        np.testing.assert_allclose(principal, np.diag(principal.diagonal()), atol=1e-9)  # so there is no torque


@pytest.mark.parametrize("stretches", [(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, -1), (-1, -1, -1), (30, 30, 30)])
def test_stress_is_bounded_where_the_projections_are_undefined(stretches):
    F = np.diag(stretches).astype(float)
    assert np.abs(stress(F, 1, 1, NO_TENSION)).max() <= 2 * (np.abs(F).max() + 1.01)


@pytest.mark.parametrize("law", ["tension", "length"])
def test_forces_are_the_gradient_of_the_papers_energy(law):
    m = np.array([[1, 2, 2], [0, 3, -4]]) / [[3], [5]]
    fibres = {"tet": [0, 4], "actuator": [0, 1], "direction": m, "stiffness": [3e5, 2e5], "num_actuators": 2}
    creature = {"material": {"volume_stiffness": 0}, "muscles": {"law": law, "fibres": fibres}}
    model = build_model(box((0.1, 0.2, 0.3), (1, 1, 1), creature=creature))
    levels, rest = np.array([0.3, 0.8]), np.diff(model.vertices[model.tets], axis=1)

    def energy(x):
        F = np.linalg.solve(rest, np.diff(x[model.tets], axis=1)).transpose(0, 2, 1)
        density = 1e5 / 2 * ((np.linalg.svd(F, compute_uv=False) - 1) ** 2).sum(axis=1)
        stretch = np.linalg.norm(np.einsum("fij,fj->fi", F[[0, 4]], m), axis=1)
        strain = levels * stretch**2 if law == "tension" else (stretch - (1 - levels)) ** 2
        density[[0, 4]] += np.array([3e5, 2e5]) / 2 * strain
        return density @ np.abs(np.linalg.det(rest)) / 6

    x = Rotation.from_rotvec([1, 2, 0]).apply(model.vertices + np.random.default_rng(1).normal(0, 0.005, (8, 3)))
    nudges = 1e-6 * np.eye(24).reshape(24, 8, 3)
    gradient = np.array([energy(x + nudge) - energy(x - nudge) for nudge in nudges]).reshape(8, 3) / 2e-6
    total = sum(forces(elements, x, x, levels) for elements in model.energies)
    np.testing.assert_allclose(total, -gradient, atol=1e-5 * np.abs(gradient).max())


@pytest.mark.parametrize("law", ["lift", "thrust"])
def test_still_water_never_does_positive_work(law):
    face, rng = water_set(np.array([[0, 1, 2]]), Water(law=law)), np.random.default_rng(2)
    powers = [(forces(face, x, v) * v).sum() for x, v in rng.normal(size=(500, 2, 3, 3))]
    assert max(powers) <= 1e-9
    assert np.mean(powers) < -10


@pytest.mark.parametrize(("angle", "c_drag", "c_thrust"), [(45, 0.3, 0.5), (-45, 0.3, -0.1), (90, 0.5, 1)])
def test_thrust_law_follows_the_scenes_curves(angle, c_drag, c_thrust):
    water = Water(law="thrust", drag=[[0, 0.1], [90, 0.5]], thrust=[[-90, -0.2], [0, 0], [90, 1]], current=(0, 1, 0))
    x, normal = np.array([[0.0, 0, 0], [2, 0, 0], [0, 1, 0]]), np.array([0, 0, 1])
    flow = np.array([np.cos(np.radians(angle)), 0, -np.sin(np.radians(angle))])
    force = forces(water_set(np.array([[0, 1, 2]]), water), x, np.tile((0, 1, 0) - 3 * flow, (3, 1))).sum(axis=0)
    np.testing.assert_allclose(force, 1000 / 2 * 3**2 * (c_drag * flow - c_thrust * normal), atol=1e-3)


@needs_reference
@pytest.mark.parametrize("frame", [5, 25, 49])
def test_water_forces_match_the_recorded_ones(frame):
    case = np.load(reference_octopus.default_case())
    water = build_model(reference_octopus.scene(reference_octopus.default_case())).water
    x, v, recorded_forces = (case[name][frame].astype(float) for name in ("positions", "velocities", "water_force"))
    assert np.linalg.norm(forces(water, x, v) - recorded_forces) < 1e-4 * np.linalg.norm(recorded_forces)


def test_a_law_that_branches_is_refused():
    with pytest.raises(TypeError, match="cannot branch"):
        bool(recorded({}, ("x", 0, 0)))
