"""Planar bodies and springs: their laws against their energies, and their motion against closed forms."""

import numpy as np
import pytest
from bodies import WEIGHTLESS, centre, edited, run
from stability import soak

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.physics import neo_hookean, springs
from taichi_softbody.physics.algebra import Element

TRIANGLE = {"shape": "planar", "vertices": [[0, 0], [1, 0], [0, 1]], "triangles": [[0, 1, 2]]}
NONE = np.zeros(0)


def minus_gradient(energy, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return -np.array([energy(x + step) - energy(x - step) for step in steps]).reshape(x.shape) / 2e-6


@pytest.mark.parametrize("seed", range(10))
def test_neo_hookean_force_is_minus_the_gradient_of_its_energy(seed):
    rng = np.random.default_rng(seed)
    rest, (mu, lame) = np.array([[0, 0], [1, 0.2], [0.3, 0.8]]), rng.uniform(1, 5, 2)
    B = np.linalg.inv((rest[1:] - rest[0]).T)

    def energy(x):
        F = (x[1:] - x[0]).T @ B
        q = -1.5 + 2 * np.linalg.det(F) - np.linalg.det(F) ** 2 / 2
        return mu / 2 * ((F * F).sum() - 2) - mu * q + lame / 2 * q * q

    x = rest + rng.uniform(-0.15, 0.15, (3, 2))
    forces = neo_hookean.neo_hookean(Element(x, NONE, np.array([*B.ravel(), mu, lame]), NONE, NONE))
    assert forces == pytest.approx(minus_gradient(energy, x), abs=1e-6)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(
    ("law", "energy"),
    [(springs.hooke, lambda l, r: (l - r) ** 2), (springs.strain, lambda l, r: (l / r - 1) ** 2)],  # noqa: E741
)
def test_spring_force_is_minus_the_gradient_and_damping_spares_a_turn(law, energy, dimensions):
    x = np.random.default_rng(0).normal(size=(2, dimensions))
    turned = np.roll(x, 1, axis=1)
    forces = law(Element(x, NONE, np.array([7, 100, 1.5, 0.5]), np.array([0.4]), NONE, x - turned))
    assert forces == pytest.approx(
        minus_gradient(lambda x: 3.5 * energy(np.linalg.norm(x[1] - x[0]), 1.3), x), abs=1e-6
    )


def hanging(**spring):
    """A mass of 2 kg, 1 m below a pin."""
    body = {"shape": "planar", "vertices": [[0, 0], [0, -1]], "triangles": []}
    muscle = {"ends": [[0, 1]], "stiffness": 200, "actuators": [0], **spring}
    creature = {"body": body, "vertex_masses": [1, 2], "pinned": [0], "springs": [muscle]}
    return Simulation(Scene(creature=creature, solver={"substeps": 400, "damping": 1}))


def test_a_damped_spring_rings_as_the_closed_form_does():
    sim, sag, decay = hanging(damping=4), 2 * 9.81 / 200, 1.0
    rate = np.sqrt(100 - decay**2)
    for _ in range(45):
        sim.step()
        t = sim.time[0]
        left = sag * np.exp(-decay * t) * (np.cos(rate * t) + decay / rate * np.sin(rate * t))
        assert sim.positions[0, 1, 1] == pytest.approx(-1 - sag + left, abs=0.01 * sag)


@pytest.mark.parametrize("level", [0, 0.25, 1])
def test_a_muscles_rest_length_runs_from_relaxed_to_contracted(level):
    sim = hanging(damping=40, relaxed=1.2, contracted=0.4)
    run(sim, 2, [[level]])
    assert -sim.positions[0, 1, 1] == pytest.approx(1.2 - 0.8 * level + 2 * 9.81 / 200, abs=2e-3)


def test_a_hanging_strip_stretches_by_its_plane_strain_modulus():
    y, count = np.linspace(0, -1, 21), 21
    vertices = np.vstack([np.column_stack([0 * y + x, y]) for x in (-0.02, 0.02)])
    triangles = [corners for i in range(20) for corners in ([i, i + 1, i + count], [i + 1, i + count + 1, i + count])]
    creature = {
        "body": {"shape": "planar", "vertices": vertices, "triangles": triangles},
        "material": {"youngs_modulus": 2e6, "poissons_ratio": 0.3},
        "pinned": [0, count],
    }
    sim = Simulation(Scene(creature=creature, solver={"iterations": 30, "damping": 0.9}))
    run(sim, 2)
    stretch = -1 - sim.positions[0, [count - 1, -1], 1].mean()
    assert stretch == pytest.approx(1000 * 9.81 / 2 * (1 - 0.3**2) / 2e6, rel=0.02)  # the pins hold its top wide


@pytest.mark.parametrize("name", ["biped_walk", "worm_walk"])
def test_muscles_alone_cannot_move_the_centre_of_mass(name):
    sim, rng = Simulation(edited(name, medium=WEIGHTLESS, creature={"position": (0, 5, 0)})), np.random.default_rng(0)
    start = centre(sim)
    for _ in range(60):
        sim.step(rng.random((1, sim.num_actuators)))
    assert np.abs(sim.velocities).max() > 0.1
    assert centre(sim) == pytest.approx(start, abs=1e-4)


def test_an_inverted_biped_recovers_its_shape():
    sim = Simulation(edited("biped_walk", medium=WEIGHTLESS, creature={"position": (0, 5, 0)}))
    rest, corners = sim.positions[0], sim.model.body.triangles
    sim.reset(positions=rest + np.random.default_rng(0).normal(0, 0.07, rest.shape))
    areas = lambda x: np.linalg.det(x[corners[:, 1:]] - x[corners[:, :1]])  # noqa: E731
    assert areas(sim.positions[0]).min() < 0
    run(sim, 3)
    assert areas(sim.positions[0]) == pytest.approx(areas(rest), rel=0.02)


@pytest.mark.parametrize("name", ["biped_walk", "worm_walk", "tetrapus_rough"])
def test_random_actions_do_not_blow_it_up(name):
    assert soak(load_scene(name), 9600, num_envs=32).blow_ups == 0


def test_state_has_two_coordinates():
    sim = Simulation(load_scene("biped_walk"), 2)
    sim.push([1, 2])
    assert sim.dim == 2 and (sim.velocities == [1, 2]).all()
    state = sim.get_state()
    sim.step()
    first = sim.positions
    sim.set_state(state)
    sim.step()
    assert first.shape == (2, sim.num_vertices, 2) and (sim.positions == first).all()
    with pytest.raises(InputError, match=r"should have shape \(2, \d+, 2\)"):
        sim.push([1, 2, 3])


@pytest.mark.parametrize(
    ("creature", "sections", "message"),
    [
        ({"position": (0, 0, 1)}, {}, "creature.position: a planar body lies in z = 0"),
        ({"rotation": (10, 0, 0)}, {}, "turns only about z"),
        ({}, {"medium": {"water": {}}}, "medium.water: a planar body cannot swim"),
        ({}, {"obstacles": [{"shape": "floor"}]}, "use `ground:`"),
        ({"elastic": False}, {}, "nothing would hold the body together"),
        ({"springs": [{"ends": [[0, 3]], "stiffness": 1}]}, {}, r"springs\[0\].ends: there is no vertex 3"),
        ({"springs": [{"ends": [[0, 1], [2, 2]], "stiffness": 1}]}, {}, "spring 1 has no length"),
        ({"body": TRIANGLE | {"vertices": [[0, 0], [1, 0], [0, 1], [2, 2]]}}, {}, "vertex 3 is in no triangle"),
        ({}, {"nerves": {"model": "direct"}}, "has no muscles"),
        ({"body": {"shape": "biped"}}, {"nerves": {"model": "groups"}}, "groups need a body"),
        ({"body": {"shape": "ball"}}, {"props": [{"body": TRIANGLE}]}, "a prop cannot be planar"),
    ],
)
def test_what_cannot_be_simulated_is_refused(creature, sections, message):
    with pytest.raises(InputError, match=message):
        Simulation(Scene(creature={"body": TRIANGLE} | creature, **sections)).make_nerves()
