"""The ground, springs and the water's surface, against closed forms."""

import numpy as np
import pytest
from bodies import edited
from scipy.optimize import minimize_scalar

from taichi_softbody import InputError, Scene, Simulation
from taichi_softbody.model.ground import clearances, ground_height
from taichi_softbody.physics import flotation, ground
from taichi_softbody.scene import Ground

G = 9.81
SLAB = [[0, 0], [0.2, 0], [0.4, 0], [0, 0.1], [0.2, 0.1], [0.4, 0.1]]
EDGES = [[0, 1], [1, 2], [3, 4], [4, 5], [0, 3], [1, 4], [2, 5], [0, 4], [1, 5]]


def block(slope=0, **ground):
    """Each test's block has the same laws, so that they share kernels."""
    body = {"shape": "planar", "vertices": SLAB, "triangles": [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]}
    springs = [{"ends": EDGES, "stiffness": 100, "damping": 30}]
    creature = {"body": body, "rotation": [0, 0, slope], "material": {"stiffness": 2e5}, "springs": springs}
    return {"creature": creature, "ground": {"slope": slope, **ground}, "solver": {"damping": 1, "iterations": 8}}


def run(sim, seconds):
    for _ in range(round(seconds / sim.dt)):
        sim.step()
    shares = sim.model.masses / sim.model.masses.sum()
    return shares @ sim.positions[0], shares @ sim.velocities[0]


@pytest.mark.parametrize("friction", [0.2, 0.5, 1.0])
def test_a_block_sticks_just_below_the_friction_angle(friction):
    sim = Simulation(Scene(**block(np.degrees(np.arctan(friction)) - 1, friction=friction)))
    settled, _ = run(sim, 1)
    later, velocity = run(sim, 3)
    assert np.abs(later - settled).max() < 1e-5 and np.abs(velocity).max() < 1e-4


@pytest.mark.parametrize(("friction", "beyond"), [(0.2, 1), (0.5, 1), (0.5, 15), (1.0, 5), (0, 20)])
def test_a_block_slides_above_it_with_the_closed_form_acceleration(friction, beyond):
    angle = np.arctan(friction) + np.radians(beyond)
    sim = Simulation(Scene(**block(np.degrees(angle), friction=friction)))
    acceleration = -run(sim, 1)[1] + run(sim, 1)[1]
    expected = -G * (np.sin(angle) - friction * np.cos(angle)) * np.array([np.cos(angle), np.sin(angle)])
    assert acceleration == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("direction", "friction"), [([1, 0, 0], 0.1), ([-1, 0, 0], 0.6), ([0, 0, 1], 0.3)])
def test_directional_friction_brakes_by_the_coefficient_for_that_direction_of_the_body(direction, friction):
    body = {"shape": "box", "size": [0.4, 0.05, 0.3], "cells": [3, 1, 2]}
    creature = {"body": body, "position": [0, 0.025, 0], "rotation": [0, 90, 0]}
    sim = Simulation(
        Scene(creature=creature, ground={"friction": 0.3, "forward": 0.1, "backward": 0.6}, solver={"damping": 1})
    )
    x, y, z = direction
    sim.reset(velocities=5 * np.array([z, y, -x]))
    assert np.linalg.norm(run(sim, 0.2)[1] - run(sim, 0.4)[1]) / 0.4 == pytest.approx(friction * G, rel=0.01)


@pytest.mark.parametrize("iterations", [4, 5, 6])
@pytest.mark.parametrize("substeps", [3, 8])
def test_a_resting_snake_does_not_creep_on_its_scales(iterations, substeps):
    sim = Simulation(edited("snake_crawl", solver={"iterations": iterations, "substeps": substeps}))
    settled, _ = run(sim, 3)
    assert np.abs(run(sim, 1)[0] - settled).max() < 1e-5 and np.abs(sim.velocities).max() < 1e-3


def test_the_friction_ellipse_gives_its_nearest_point():
    rng = np.random.default_rng(0)
    for _ in range(100):
        radii, point = rng.uniform(0.05, 1, 2), np.abs(rng.normal(size=2)) * 10 ** rng.uniform(-1, 2)
        found = ground._into_ellipse(point, radii)
        if np.linalg.norm(point / radii) <= 1:
            assert found == pytest.approx(point)
            continue
        miss = lambda t: np.linalg.norm(radii * [np.cos(t), np.sin(t)] - point)  # noqa: B023, E731
        least = minimize_scalar(miss, bounds=(0, np.pi / 2), method="bounded").fun
        assert np.linalg.norm(found / radii) <= 1 + 1e-9 and np.linalg.norm(found - point) < least + 0.005


def test_a_block_comes_to_rest_on_bumps_and_not_in_them():
    data = block(bumps=[{"height": 0.05, "length": 0.7, "shift": 0.3}, {"height": -0.02, "length": 0.23}])
    data["creature"]["position"] = [-3.2, 0.3, 0]
    sim = Simulation(Scene(**data))
    assert np.abs(run(sim, 4)[1]).max() < 1e-4
    gaps = np.sort(clearances(sim.scene.ground, sim.positions[0]))
    assert np.abs(gaps[:2]).max() < 1e-5 and gaps[2] > -1e-5


def test_the_slope_of_the_ground_is_the_derivative_of_its_height():
    x, shape = np.linspace(-3, 3, 601), np.array([0.1, 0.05, 0.7, 0.3, -0.02, 0.23, 0])
    numeric = (ground.profile(x + 1e-6, shape)[0] - ground.profile(x - 1e-6, shape)[0]) / 2e-6
    assert ground.profile(x, shape)[1] == pytest.approx(numeric, abs=1e-4)
    assert ground_height(Ground(bumps=[{"height": 2, "length": 4, "shift": 1}]), np.array([1, 3, -1])) == pytest.approx(
        [0, 2, 2]
    )


def test_a_start_under_the_ground_is_refused():
    data = block()
    data["creature"]["position"] = [0, -0.05, 0]
    with pytest.raises(InputError, match=r"creature: it starts 0\.05 m under the ground"):
        Simulation(Scene(**data))
    ball = {"body": {"shape": "ball"}, "position": [0, 0.1, 0]}
    with pytest.raises(InputError, match=r"props\[0\]: it starts .* under the ground"):
        Simulation(Scene(creature=ball, props=[ball | {"position": [1, 0, 0]}], ground={}))


@pytest.mark.parametrize("corners", [3, 4])
def test_the_submerged_share_matches_counting_points(corners):
    rng = np.random.default_rng(corners)
    weights = rng.dirichlet(np.ones(corners), 200_000)
    for heights in [*rng.normal(size=(20, corners)), *rng.choice([-1.0, 0.5, 1.0], (20, corners))]:
        assert flotation.submerged_share(heights) == pytest.approx((weights @ heights < 0).mean(), abs=0.005)


@pytest.mark.parametrize("density", [500, 250])
def test_a_block_floats_with_its_share_of_the_waters_density_submerged(density):
    body = {"shape": "box", "size": [0.6, 0.2, 0.6], "cells": [2, 1, 2]}
    creature = {"body": body, "material": {"density": density, "stiffness": 1e6}, "position": [0, 0.3, 0]}
    sim = Simulation(
        Scene(creature=creature, medium={"water": {"law": "thrust", "surface": True}}, solver={"damping": 1})
    )
    _, falling = run(sim, 0.1)
    assert falling == pytest.approx([0, -G * 0.1, 0], abs=1e-4)  # no drag and no buoyancy in the air
    run(sim, 20)
    centre = np.mean([run(sim, sim.dt)[0][1] for _ in range(150)])
    assert (0.1 - centre) / 0.2 == pytest.approx(density / 1000, abs=0.005)
