"""Quadratic tets with the rest of the engine, and the Neo-Hookean solid."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from bodies import WEIGHTLESS, box, centre, edited, run, velocity
from mechanics import Energy
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.geometry.topology import tet_volumes
from taichi_softbody.scene import Solver

pytestmark = pytest.mark.filterwarnings("error::taichi_softbody.errors.ConvergenceWarning")

G = 9.81
HIGH = {"accuracy": "high"}
ROUTE = np.outer(np.linspace(-0.1, 0.1, 4), [1, 0, 0])
MUSCLES = {
    "tension": {"cords": [{"name": "c", "points": ROUTE, "radius": (1, 1)}], "falloff": 0},
    "length": {"cords": [{"name": "c", "points": ROUTE, "radius": (1, 1)}], "falloff": 0, "law": "length"},
    "polyline": {"polylines": [{"name": "p", "group": "longitudinal", "points": ROUTE[::3]}]},
}


def busy_scene():
    """A muscle, a pin-free creature with a payload, a prop, water and a floor."""
    creature = {"muscles": MUSCLES["tension"], "position": (0, 0.03, 0), "material": {"density": 1500}}
    creature |= {"payloads": [{"box": [[0.1, -1, -1], [1, 1, 1]], "mass": 0.1}]}
    prop = {
        "body": {"shape": "ball", "radius": 0.02, "points": 12},
        "position": (0, 0.075, 0),
        "material": {"density": 3000},
    }
    sections = {"props": [prop], "medium": {"water": {}}, "obstacles": [{"shape": "floor"}], "solver": HIGH}
    return box((0.2, 0.05, 0.05), (3, 1, 1), creature=creature, **sections)


def test_public_arrays_keep_the_users_vertices():
    high, fast = (Simulation(busy_scene().model_copy(update={"solver": Solver(accuracy=a)})) for a in ("high", "fast"))
    for name in "vertices", "tets", "surface", "masses", "free":
        np.testing.assert_array_equal(getattr(high.model, name), getattr(fast.model, name))
    for name in "positions", "prop_positions", "velocities":
        np.testing.assert_array_equal(getattr(high, name), getattr(fast, name))
    with pytest.raises(InputError, match="another scene"):
        high.set_state(fast.get_state())


@pytest.mark.slow
def test_the_same_bits_alone_in_a_batch_after_a_reset_and_after_set_state():
    alone, batch = Simulation(busy_scene(), threads=1), Simulation(busy_scene(), 5, threads=1)
    levels = np.random.default_rng(0).random((10, 5, alone.num_actuators)) * 0.1

    def play(sim, levels):
        for level in levels:
            sim.step(level[: sim.num_envs])
        return np.hstack([sim.positions, sim.prop_positions])[0]

    play(alone, levels[:6])
    halfway, copy = alone.get_state(), pickle.loads(pickle.dumps(alone))
    assert halfway.solver["contact_force"].any() and halfway.solver["midside_positions"].any()
    end = play(alone, levels[6:])
    np.testing.assert_array_equal(play(batch, levels), end)
    np.testing.assert_array_equal(play(copy, levels[6:]), end)
    batch.set_state(halfway)
    np.testing.assert_array_equal(play(batch, levels[6:]), end)
    alone.reset()
    np.testing.assert_array_equal(play(alone, levels), end)


def test_midside_nodes_follow_a_reset_a_push_and_an_edited_state():
    sim = Simulation(box(cells=(2, 1, 1), medium=WEIGHTLESS, solver=HIGH))
    turned = Rotation.from_rotvec([0.3, 1, 2]).apply(np.array(sim.model.vertices))
    sim.reset(positions=turned, velocities=[1, 0, 0])
    sim.push([0, 2, 0])
    state = sim.get_state()
    sim.set_state(replace(state, positions=np.add(state.positions, [0, 0, 1])))
    run(sim, 0.5)
    np.testing.assert_allclose(sim.positions[0], np.add(turned, [0.5, 1, 1]), atol=1e-4)


def test_a_fall_follows_the_parabola():
    """Implicit Euler is g h t / 2 ahead of it, which is 2 cm here."""
    sim = Simulation(box(cells=(1, 1, 1), solver=HIGH))
    run(sim, 1)
    assert centre(sim)[0, 1] == pytest.approx(-G / 2, abs=2e-4)


def test_damping_is_off_unless_given():
    assert Solver(**HIGH).damping == Solver(**Solver(**HIGH).model_dump()).damping == 1
    for solver, kept in (Solver().model_copy(update=HIGH), 1), (Solver(**HIGH, damping=0.99), 0.99**8):
        sim = Simulation(box(cells=(1, 1, 1), medium=WEIGHTLESS, solver=solver))
        sim.push([1, 0, 0])
        sim.step()
        assert velocity(sim)[0, 0] == pytest.approx(kept, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MUSCLES)
def test_a_uniform_muscle_shortens_a_bar_as_it_does_linear_tets(kind):
    """The strain is then uniform, which both elements hold exactly."""
    lengths = []
    for accuracy in "fast", "high":
        solver = {"accuracy": accuracy, "damping": 0.7}
        sim = Simulation(
            box((0.2, 0.05, 0.05), (3, 1, 1), creature={"muscles": MUSCLES[kind]}, medium=WEIGHTLESS, solver=solver)
        )
        run(sim, 0.6, 0.1)
        lengths.append(np.ptp(sim.positions[0, :, 0]))
    assert lengths[0] < 0.195
    assert lengths[1] == pytest.approx(lengths[0], rel=2e-3)


def test_muscles_give_a_free_body_no_momentum():
    scene = box((0.2, 0.05, 0.05), (3, 1, 1), creature={"muscles": MUSCLES["tension"]}, medium=WEIGHTLESS, solver=HIGH)
    sim, rng = Simulation(scene), np.random.default_rng(0)
    for _ in range(15):
        sim.step(0.2 * rng.random(sim.num_actuators))
    mesh = Energy(sim.model).mesh
    x, v = mesh.motion(sim.get_state())
    scale = mesh.masses @ np.linalg.norm(v, axis=1)
    assert np.linalg.norm(mesh.masses @ v) < 1e-3 * scale
    assert np.linalg.norm(mesh.masses @ np.cross(x, v)) < 0.01 * scale * 0.1


def test_a_payload_keeps_its_mass_and_its_centre_among_the_nodes():
    creature = {"payloads": [{"box": [[0.1, 0, -1], [1, 1, 1]], "mass": 50}], "vertex_masses": np.linspace(0.01, 1, 27)}
    sim = Simulation(box(creature=creature, solver=HIGH))
    masses, nodes = map(sim._stepper.stepped.per_vertex, ("masses", "vertices"))
    assert masses.min() > 0 and masses.sum() == pytest.approx(sim.model.masses.sum())
    np.testing.assert_allclose(masses @ nodes, sim.model.masses @ sim.model.vertices, atol=1e-12)


@pytest.mark.slow
def test_a_plank_floats_at_archimedes_depth():
    medium, solver = {"water": {"surface": True}}, HIGH | {"damping": 0.97}
    sim = Simulation(
        box((0.2, 0.04, 0.2), (2, 1, 2), creature={"material": {"density": 300}}, medium=medium, solver=solver)
    )
    run(sim, 2)
    assert centre(sim)[0, 1] == pytest.approx(0.02 - 0.3 * 0.04, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("support", [{"ground": {}}, {"obstacles": [{"shape": "floor"}]}])
@pytest.mark.parametrize("modulus", [1e5, 1e9])
def test_a_dropped_brick_gains_no_energy_and_comes_to_rest(support, modulus):
    creature = {
        "position": (0, 0.1, 0),
        "rotation": (20, 0, 30),
        "material": {"youngs_modulus": modulus, "poissons_ratio": 0.4},
    }
    sim = Simulation(box((0.1, 0.03, 0.05), (2, 1, 1), creature=creature, solver=HIGH, **support))
    energy, history = Energy(sim.model), []
    for _ in range(75):
        history.append(energy(*energy.mesh.motion(sim.get_state())))
        sim.step()
    assert (history - np.minimum.accumulate(history)).max() < 0.005 * history[0]
    assert np.abs(sim.velocities).max() < 1e-3 and -1e-4 < sim.positions[..., 1].min() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lamprey_swim", "starfish_swim"])
def test_an_animal_swims_by_its_central_pattern(name):
    """The lamprey has fins, which stay on the corners."""
    travels = []
    for scene in load_scene(name), edited(name, solver=HIGH):
        sim = Simulation(scene)
        nerves, start = sim.make_nerves(), centre(sim)
        for _ in range(30):
            sim.step(nerves.step())
        travels.append((centre(sim) - start)[0])
    assert 0.5 < travels[1] @ travels[0] / (travels[0] @ travels[0]) < 2.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biped_walk", "shark_swim", "stingray_swim"])
def test_a_body_with_no_elastic_tets_gains_only_the_integrator(name):
    sim = Simulation(edited(name, solver=HIGH))
    run(sim, 0.2, 0.3)
    assert "midside_positions" not in sim.get_state().solver and sim.converged.all()


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["fast", "high"])
@pytest.mark.parametrize("squash", [(1, 0, 1), (1, -1, 1), (-0.5, 0.2, 1)])
def test_a_neo_hookean_body_recovers_from_inversion(accuracy, squash, recwarn):
    material = {"youngs_modulus": 1e5, "poissons_ratio": 0.4, "law": "neo_hookean"}
    sim = Simulation(
        box(creature={"material": material}, medium=WEIGHTLESS, solver={"accuracy": accuracy, "damping": 0.9})
    )
    sim.reset(positions=sim.model.vertices * squash)
    run(sim, 2)
    volumes = [tet_volumes(x, sim.model.tets) for x in (sim.positions[0], sim.model.vertices)]
    np.testing.assert_allclose(*volumes, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_the_two_solids_agree_at_small_strain(accuracy):
    sags = []
    for law in "corotational", "neo_hookean":
        creature = {"material": {"youngs_modulus": 3e6, "poissons_ratio": 0.3, "law": law}, "pinned": list(range(9))}
        sim = Simulation(box(creature=creature, solver={"accuracy": accuracy, "damping": 0.5}))
        run(sim, 0.3)
        sags.append(sim.positions[0] - sim.model.vertices)
    np.testing.assert_allclose(*sags, atol=0.01 * np.abs(sags).max())


def test_a_shell_cannot_be_neo_hookean():
    shell = {"shape": "shell", "vertices": np.eye(3), "triangles": [[0, 1, 2]], "thickness": 0.01}
    sheet = {"body": shell, "material": {"law": "neo_hookean"}}
    with pytest.raises(InputError, match=r"creature\.material\.law.*only a shell"):
        Simulation(Scene(creature=sheet))
    with pytest.raises(InputError, match=r"props.*material\.law.*only a shell"):
        Simulation(box(props=[sheet]))
