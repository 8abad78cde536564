"""The letters' meshes, polyline muscles and Rayleigh damping, against closed forms."""

import numpy as np
import pytest
from bodies import WEIGHTLESS, box, run
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, Scene, Simulation
from taichi_softbody.creatures._letters import make_letter
from taichi_softbody.geometry.polylines import Polyline
from taichi_softbody.geometry.topology import boundary_faces, open_edges, tet_quality
from taichi_softbody.model import build_model
from taichi_softbody.model.polylines import gaussian_weights, segment_owners
from taichi_softbody.physics import elasticity, muscles, viscosity
from taichi_softbody.physics.algebra import Element

TABLE_1 = {"H": (1901, 52), "I": (1066, 48), "F": (705, 48), "T": (1219, 51), "O": (911, 40)}
TABLE_1 |= {"flat_I": (620, 26), "X": (1128, 112)}
TURN = Rotation.from_rotvec([0.5, -1.1, 0.8]).as_matrix()


def forces(model, law, x, *, moved=None, levels=None):
    """One law's, summed at the vertices."""
    energy, total = next(energy for energy in model.energies if energy.law is law), np.zeros_like(x)
    moved, levels = 0 * x if moved is None else moved, np.zeros(model.num_actuators) if levels is None else levels
    drives = np.zeros(len(energy.corners)) if energy.drive is None else (energy.drive @ levels).reshape(-1, 6)
    for corners, constants, drive in zip(energy.corners, energy.constants, drives, strict=True):
        total[corners] += law(Element(x[corners], None, constants, drive, energy.shared, moved[corners]))
    return total


def bar(fibres=((-0.2, 0, 0), (0.2, 0, 0)), k=2e5, **material):
    """It has the laws of a letter scene, and so shares their kernel. It floats far above its ground."""
    creature = {
        "material": {"youngs_modulus": 1e5, "poissons_ratio": 0, "damping": 0.01} | material,
        "muscles": {"stiffness": k, "polylines": [{"points": fibres}]},
        "position": (0, 1, 0),
    }
    solver = {"damping": 1, "substeps": 20, "iterations": 8}
    return box((0.4, 0.1, 0.1), (4, 2, 2), creature=creature, medium=WEIGHTLESS, ground={}, solver=solver)


@pytest.mark.parametrize("letter", TABLE_1)
def test_letter_is_a_sound_solid_of_the_papers_size(letter):
    body, (tets, segments) = make_letter(letter, 0.5, ["longitudinal"] if letter == "I" else None), TABLE_1[letter]
    skin = boundary_faces(body.tets)
    assert len(body.tets) == pytest.approx(tets, rel=0.06)
    assert len(segment_owners(body.polylines)) == pytest.approx(segments, abs=1)
    assert tet_quality(body.vertices, body.tets).min() > 0.4
    assert not len(open_edges(skin))
    assert len(np.unique(skin)) - len(skin) / 2 == (0 if letter == "O" else 2)  # Euler: one piece, and one hole or none
    assert body.vertices[:, 1].min() == pytest.approx(0, abs=1e-12)


def test_weights_are_gaussian_and_add_up_within_each_group():
    def line(group, y):
        return Polyline("", group, np.array([[0.0, y, 0], [1, y, 0]]))

    lines = [line("longitudinal", 0), line("longitudinal", 0.3), line("radial", 5)]
    weights = gaussian_weights(lines, np.array([[0.5, 0.1, 0], [1.4, 0.1, 0], [0.5, 900, 0]]), 0.2)
    near, far = np.exp(-0.25), np.exp(-1)  # past the end, both distances squared grow alike
    np.testing.assert_allclose(weights, [[near / (near + far), far / (near + far), 1]] * 2 + [[0, 1, 1]])


@pytest.mark.parametrize(("stretch", "level"), [(1, 0), (1, 1), (0.5, 1), (0.8, 0.4), (1.1, 0.2)])
def test_a_fibre_pulls_by_its_length_less_the_desired_one_in_any_pose(stretch, level):
    model = build_model(bar())
    x = model.body.vertices * [stretch, 1, 1] @ TURN.T
    pull = forces(model, muscles.polyline_fibres, x, levels=np.array([level]))[model.body.vertices[:, 0] > 0.19]
    expected = 2e5 * 0.1**2 * stretch * (1 - level / 2 - stretch)
    np.testing.assert_allclose(pull.sum(axis=0) @ TURN, [expected, 0, 0], atol=1)  # of 1000 N; R is approximate


def test_a_free_bar_shortens_until_its_flesh_balances_the_fibre():
    sim = Simulation(bar())
    run(sim, 1.5, [[0.8]])
    expected = brentq(lambda s: 1e5 * (s - 1) + 2e5 * s * (s - 0.6), 0.5, 1)
    assert np.ptp(sim.positions[0, :, 0]) / 0.4 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("group", ["longitudinal", "radial", "helical"])
def test_each_group_does_its_job_and_keeps_the_momentum(group):
    material = {"youngs_modulus": 3e5, "poissons_ratio": 0.45, "damping": 0.01}
    creature = {"body": {"shape": "letter", "letter": "T"}, "material": material, "position": (0, 1, 0)}
    sim = Simulation(Scene(creature=creature, medium=WEIGHTLESS, ground={}, solver={"substeps": 12, "iterations": 8}))
    levels = [0.5 * (line.group == group) for line in segment_owners(sim.model.polylines)]
    run(sim, 0.6, [levels])
    x, rest = sim.positions[0], sim.model.vertices
    ends = [np.abs(rest[:, 1] - y) < 1e-6 for y in (1, 2)]
    bottom, top = (np.angle(np.vdot(rest[end, 0] + 1j * rest[end, 2], x[end, 0] + 1j * x[end, 2])) for end in ends)
    height, twist = x[ends[1], 1].mean() - x[ends[0], 1].mean(), abs(top - bottom)
    assert {"longitudinal": height < 0.95, "radial": height > 1.01, "helical": twist > 0.4}[group]
    assert group == "helical" or twist < 0.2  # its helices, all of one hand, twist it a little even when relaxed
    np.testing.assert_allclose(sim.model.masses @ (x - rest) / sim.model.masses.sum(), 0, atol=1e-4)


def test_damping_is_rayleighs_and_spares_any_rigid_turn():
    model, h = build_model(bar(poissons_ratio=0.45, damping=0.2, mass_damping=3)), 1 / 600
    rest, moved = model.vertices, 1e-7 * np.random.default_rng(0).normal(size=model.vertices.shape)
    expected = (0.2 * forces(model, elasticity.solid, rest + moved) - 3 * model.masses[:, None] * moved) / h
    found = forces(model, viscosity.rayleigh, rest + moved, moved=moved)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
    bent = rest + 0.3 * rest[:, ::-1] ** 2
    turned = bent @ Rotation.from_rotvec([0.3, 0.2, -0.4]).as_matrix()
    assert np.abs(forces(build_model(bar()), viscosity.rayleigh, turned, moved=turned - bent)).max() < 1e-8


def test_a_bars_ringing_dies_at_rayleighs_rate():
    sim = Simulation(bar(k=1, damping=0.002, mass_damping=2))
    shape, omega = np.sin(np.pi * sim.model.vertices[:, 0] / 0.4), np.pi / 0.4 * 10  # the speed of sound is 10 m/s
    sim.reset(velocities=np.outer(0.01 * shape, [1, 0, 0]))
    amplitudes = []
    for _ in range(8):
        sim.step()
        amplitudes.append(sim.velocities[0, :, 0] @ (sim.model.masses * shape))
    a = np.array(amplitudes)  # a damped sine obeys a[k + 1] = p a[k] - exp(-2 rate dt) a[k - 1]
    _, kept = np.linalg.lstsq(np.column_stack([a[1:-1], -a[:-2]]), a[2:], rcond=None)[0]
    expected = (2 + (0.002 + 1 / 600) * omega**2) / 2  # implicit Euler adds its step to the damping time
    assert -np.log(kept) / (2 * sim.dt) == pytest.approx(expected, rel=0.08)  # four cells lower omega^2 by 5%


def test_what_needs_tets_is_refused_without_them():
    sheet = {"shape": "shell", "vertices": np.eye(3), "triangles": [[0, 1, 2]], "thickness": 0.01}
    for extra, message in [
        ({"material": {"damping": 0.1}}, "damping acts on tets"),
        ({"muscles": {"polylines": [{"points": np.eye(3)}]}}, "polylines act on tets"),
    ]:
        with pytest.raises(InputError, match=message):
            build_model(Scene(creature={"body": sheet} | extra))
