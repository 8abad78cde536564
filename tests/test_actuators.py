"""Cables and cavities, against beam theory, Lame's sphere, and the momenta of a free body."""

import numpy as np
import pytest
from bodies import robot
from scipy.spatial import ConvexHull

import taichi_softbody as tsb
from taichi_softbody.errors import LockingWarning
from taichi_softbody.geometry._voxels import voxel_solid
from taichi_softbody.model import build_model

ACCURACIES = pytest.mark.parametrize("accuracy", ["fast", "high"])
FLOATING = {"gravity": [0, 0, 0]}
CLAMP = {"box": [[-1, -1, -1], [-0.1, 1, 1]]}


def settled(sim, levels, steps=40):
    for _ in range(steps):
        sim.step(levels)
    return sim


def cable(*points, name="c", max_tension=1.0):
    return {"name": name, "points": points, "max_tension": max_tension}


def cavity(point=(0, 0, 0), max_pressure=1e3, name="void"):
    return {"name": name, "point": point, "max_pressure": max_pressure}


def ball_surface(count):
    heights, turns = np.linspace(-1, 1, 2 * count + 1)[1::2], np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.column_stack([np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)][i] for i in (0, 1)] + [heights])
    return points, ConvexHull(points).simplices


def thick_sphere(inner, outer, count, layers):
    """Its faceted surfaces enclose the true spheres' volumes."""
    points, faces = ball_surface(count)
    points *= np.cbrt(4 / 3 * np.pi / ConvexHull(points).volume)
    prisms = np.hstack([np.sort(faces, axis=1), np.sort(faces, axis=1) + count])
    tets = [prisms[:, first : first + 4] + count * layer for layer in range(layers) for first in range(3)]
    vertices = np.vstack([radius * points for radius in np.geomspace(inner, outer, layers + 1)])
    return {"shape": "tets", "vertices": vertices, "tets": np.vstack(tets)}


def lopsided_box():
    filled = np.ones((4, 3, 3), bool)
    filled[1, 1, 1] = False
    vertices, tets = voxel_solid(
        ([-0.03, -0.02, 0.02, 0.04, 0.09], [-0.03, -0.02, 0.02, 0.05], [-0.04, -0.02, 0.02, 0.03]), filled
    )
    return {"shape": "tets", "vertices": vertices, "tets": tets}


@pytest.mark.slow
@pytest.mark.parametrize(("accuracy", "cells"), [("fast", (40, 8, 2)), ("high", (6, 2, 2))])
def test_a_cable_off_the_axis_bends_a_beam_as_beam_theory_says(accuracy, cells):
    """Its moment is the tension times its offset all along, so the curvature is T e / E I."""
    modulus, offset, tension = 1e6, 0.013, 0.8
    route = cable(*([x, offset, 0] for x in np.linspace(-0.1, 0.1, 11)), max_tension=2 * tension)
    material = {"youngs_modulus": modulus, "poissons_ratio": 0.0, "mass_damping": 40}
    scene = robot(accuracy, cells, material=material, pinned=CLAMP, cables=[route], medium=FLOATING)
    sim = settled(tsb.Simulation(scene, 3, threads=1), [[0.5], [1], [-1]])
    rise = (sim.positions - sim.model.vertices)[:, sim.model.vertices[:, 0] > 0.0999, 1].mean(axis=1)
    expected = tension * offset / (modulus * 0.04**4 / 12) * 0.2**2 / 2
    assert rise[:2] == pytest.approx([expected, 2 * expected], rel=0.05)
    assert abs(rise[2]) < 1e-6  # it never pushes
    assert np.abs(sim.pin_forces.sum(axis=1)).max() < 0.01 * tension


def test_a_cable_slides_through_its_points():
    """One that turns a right angle at the tip pulls that point along both spans alike."""
    points = np.array([[-0.1, 0.02, 0], [0.1, 0.02, 0], [0.1, -0.02, 0]])
    everything = {"box": [[-1, -1, -1], [1, 1, 1]]}
    sim = tsb.Simulation(robot(pinned=everything, cables=[cable(*points, max_tension=3)], medium=FLOATING))
    sim.step([1])
    at = [np.linalg.norm(sim.model.vertices - point, axis=1).argmin() for point in points]
    np.testing.assert_allclose(-sim.pin_forces[0, at], [[3, 0, 0], [-3, -3, 0], [0, 3, 0]], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("accuracy", "count", "layers"), [("fast", 300, 4), ("high", 120, 1)])
@pytest.mark.parametrize("pressure", [1e3, -1e3])
def test_a_thick_sphere_swells_as_lame_says(accuracy, count, layers, pressure):
    a, b, modulus, nu = 0.03, 0.05, 2e5, 0.3
    material = {"youngs_modulus": modulus, "poissons_ratio": nu, "mass_damping": 100}
    creature = {
        "body": thick_sphere(a, b, count, layers),
        "material": material,
        "cavities": [cavity(max_pressure=pressure)],
    }
    sim = settled(tsb.Simulation(tsb.Scene(creature=creature, medium=FLOATING, solver={"accuracy": accuracy})), [1], 8)
    growth = np.linalg.norm(sim.positions[0], axis=1) / np.linalg.norm(sim.model.vertices, axis=1) - 1
    for own in slice(count), slice(-count, None):
        radius = np.linalg.norm(sim.model.vertices[own], axis=1).mean()
        expected = pressure * a**3 / (modulus * (b**3 - a**3)) * (1 - 2 * nu + (1 + nu) * b**3 / (2 * radius**3))
        assert growth[own].mean() == pytest.approx(expected, rel=0.05)


def test_a_coarse_wall_that_would_swell_too_little_warns():
    material = {"youngs_modulus": 2e5, "poissons_ratio": 0.45}
    creature = {"body": thick_sphere(0.018, 0.03, 100, 2), "material": material, "cavities": [cavity()]}
    with pytest.warns(LockingWarning, match="walls of its cavities"):
        tsb.Simulation(tsb.Scene(creature=creature))


def test_pressure_follows_the_wall_of_a_balloon():
    """The mean stress in a wall is the pressure times the void's present volume over its own (the virial theorem)."""
    material = {"youngs_modulus": 2e5, "poissons_ratio": 0.3, "mass_damping": 100}
    creature = {"body": thick_sphere(0.04, 0.05, 60, 1), "material": material, "cavities": [cavity(max_pressure=1.5e4)]}
    sim = settled(tsb.Simulation(tsb.Scene(creature=creature, medium=FLOATING)), [1], 15)
    void = ConvexHull(sim.positions[0, :60]).volume
    volumes = np.abs(np.linalg.det(np.diff(sim.positions[0, sim.model.tets], axis=1))) / 6
    assert void > 1.3 * 4 / 3 * np.pi * 0.04**3
    assert volumes @ np.trace(sim.stress[0], axis1=1, axis2=2) / 3 == pytest.approx(1.5e4 * void, rel=0.01)


def test_a_closed_shell_is_a_balloon():
    points, faces = ball_surface(150)
    body = {"shape": "shell", "vertices": 0.05 * points, "triangles": faces, "thickness": 0.001}
    creature = {
        "body": body,
        "material": {"youngs_modulus": 1e6, "poissons_ratio": 0.3},
        "cavities": [cavity(max_pressure=300)],
    }
    sim = settled(tsb.Simulation(tsb.Scene(creature=creature, medium=FLOATING)), [1], 15)
    hoop = np.trace(sim.triangle_stress[0], axis1=1, axis2=2) / 2
    assert hoop.mean() == pytest.approx(300 * 0.05 / (2 * 0.001), rel=0.05)


@pytest.mark.slow
@ACCURACIES
def test_a_free_body_gets_no_net_force_or_torque(accuracy):
    route = cable([-0.028, 0.04, 0.025], [0.03, 0.045, -0.03], [0.085, -0.02, 0.02], max_tension=2)
    creature = {"body": lopsided_box(), "cables": [route], "cavities": [cavity(max_pressure=5e3)]}
    creature["material"] = {"youngs_modulus": 1e5, "poissons_ratio": 0.3, "damping": 0.01}
    sim = tsb.Simulation(tsb.Scene(creature=creature, medium=FLOATING, solver={"accuracy": accuracy}), 2, threads=1)
    settled(sim, np.eye(2), 30)
    assert sim.model.actuator_names == ("c", "void")
    assert (np.abs(sim.positions - sim.model.vertices).max(axis=(1, 2)) > 5e-4).all()
    assert np.abs(sim.velocities).max() < 2e-4  # a ten-thousandth of the cable's tension would give more


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cables": [cable([0, 0.04, 0], [0, 0.2, 0])]}, r"cables.*points.*point 1 of cable 'c' is outside the body"),
        ({"cables": [cable([0, 0.04, 0], [0, 0, 0])]}, "point 1 of cable 'c' is outside the body"),
        ({"cables": [cable([0, 0.04, 0])]}, "2 to 1000 points"),
        ({"cables": [cable([0, 0.04, 0], [0, 0.04, 0])]}, "are the same"),
        ({"cables": [cable([0, 0.04, 0], [0.01, 0.04, 0], max_tension=-1)]}, "max_tension"),
        ({"cables": 2 * [cable([0, 0.04, 0], [0.01, 0.04, 0])]}, "another cable is named 'c'"),
        ({"cavities": [cavity([0, 0.04, 0])]}, r"cavities.*point.*in no closed void: it is in the flesh.*\[0, 0, 0\]"),
        ({"cavities": [cavity([0, 1, 0])]}, "in no closed void: it is outside"),
        ({"cavities": [cavity(max_pressure=0)]}, "would do nothing"),
        ({"cavities": [cavity()], "body": {"shape": "box"}}, "This body has none"),
        ({"cavities": [cavity()], "body": {"shape": "biped"}}, "planar"),
    ],
)
def test_bad_actuators_are_refused(keys, message):
    with pytest.raises(ValueError, match=f"(?s){message}"):
        build_model(tsb.Scene(creature={"body": lopsided_box()} | keys))


def test_they_come_after_the_muscles_and_the_nerves_drive_both():
    cord = {"name": "cord", "points": np.outer(np.linspace(-0.1, 0.1, 4), [1, 0, 0]), "radius": (0.02, 0.02)}
    sim = tsb.Simulation(robot(muscles={"cords": [cord]}, cables=[cable([-0.1, 0, 0], [0.1, 0, 0])]))
    nerves = sim.make_nerves()
    assert (sim.num_actuators, sim.model.actuator_names[-1], nerves.num_actions) == (51, "c", 5)
    assert nerves.step([[0, 0, 0, 0, 0.6]])[0, -1] == pytest.approx(0.6)
