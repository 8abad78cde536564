"""Pins and obstacles that move, each environment's in its own way."""

import pickle
import warnings

import numpy as np
import pytest
from bodies import robot
from scipy.spatial.transform import Rotation

import taichi_softbody as tsb
from taichi_softbody.errors import ConvergenceWarning
from taichi_softbody.geometry.crossing import crossing_pairs

ACCURACIES = pytest.mark.parametrize("accuracy", ["fast", "high"])
FLOATING = {"gravity": [0, 0, 0]}
FIRM = {"youngs_modulus": 1e6, "poissons_ratio": 0.3, "damping": 0.01}
CLAMP = {"box": [[-1, -1, -1], [-0.1, 1, 1]]}
PLATE = {"shape": "floor", "size": 1.0, "friction": 0.5}


def centre(sim):
    return sim.model.shares @ sim.positions


def crossings(sim, index=0):
    """At high accuracy the surface runs through the midside nodes too, which a thin rod can dent."""
    mesh, count, surface = sim.scene.obstacles[index].build(), 0, sim._stepper.stepped.creature.surface
    for x, rotation, position in zip(
        sim._stepper.read("x"), sim.obstacle_rotations, sim.obstacle_positions, strict=True
    ):
        count += len(crossing_pairs(x[surface], (mesh.vertices @ rotation[index].T + position[index])[mesh.faces]))
    return count


@pytest.mark.slow
@ACCURACIES
def test_pins_arrive_and_the_body_follows(accuracy):
    sim = tsb.Simulation(robot(accuracy, material=FIRM, pinned=CLAMP, medium=FLOATING), 3, threads=1)
    rest, pins = sim.model.vertices, sim.model.pinned
    for share in np.minimum(np.arange(1, 41) / 15, 1):
        turns = Rotation.from_euler("z", np.array([[90], [0], [0]]) * share, degrees=True).as_matrix()
        wanted = rest @ turns.transpose(0, 2, 1) + share * np.array([[0, 0, 0], [0.1, 0.2, 0], [0, 0, 0]])[:, None]
        sim.move_pins(wanted[:, pins])
        sim.step()
        np.testing.assert_allclose(sim.positions[:, pins], wanted[:, pins], atol=1e-6)
    np.testing.assert_allclose(sim.positions, wanted, atol=1e-3)
    sim.move_pins(rest[pins])
    sim.reset(np.array([False, True, False]))
    sim.move_pins(wanted[0, pins], mask=np.array([True, False, False]))
    sim.step()
    np.testing.assert_allclose(sim.positions[:, pins], [wanted[0, pins], rest[pins], rest[pins]], atol=1e-6)


def test_accelerating_pins_push_with_mass_times_acceleration():
    sim = tsb.Simulation(robot(material=FIRM, pinned=CLAMP, medium=FLOATING, solver={"damping": 1}))
    for step in range(1, 20):
        sim.move_pins(sim.model.vertices[sim.model.pinned] + [(step * sim.dt) ** 2, 0, 0])
        sim.step()
    assert sim.pin_forces[0, :, 0].sum() == pytest.approx(2 * sim.model.masses.sum(), rel=0.01)


@pytest.mark.slow
@ACCURACIES
def test_friction_carries_a_body_up_to_its_limit(accuracy):
    """A plate at 0.3 m/s, and one that speeds up at twice mu g; a third turns, and a fourth is still."""
    sim = tsb.Simulation(
        robot(accuracy, material=FIRM, position=[0, 0.021, 0], obstacles=[PLATE | {"size": 9}]), 4, threads=1
    )
    for _ in range(5):
        sim.step()
    history = []
    for time in np.arange(1, 21) * sim.dt:
        positions = np.outer([0.3 * time, 0.5 * 9.81 * time**2, 0, 0], [1, 0, 0])
        sim.move_obstacle(0, positions, np.outer([0, 0, 45 * time, 0], [0, 1, 0]))
        sim.step()
        history.append(centre(sim)[:, 0])
    speeds = np.diff(history, axis=0) / sim.dt
    assert speeds[-1, 0] == pytest.approx(0.3, rel=0.01) and abs(history[-1][3]) < 1e-4
    assert (speeds[-1, 1] - speeds[-11, 1]) / (10 * sim.dt) == pytest.approx(0.5 * 9.81, rel=0.03)
    along = sim.positions[2, -1] - sim.positions[2, 8]
    assert np.degrees(np.arctan2(-along[2], along[0])) == pytest.approx(45 * time, abs=1)


@pytest.mark.slow
def test_a_lift_presses_with_the_weight_and_the_acceleration():
    sim = tsb.Simulation(robot(material=FIRM, position=[0, 0.021, 0], obstacles=[PLATE]))
    for step in range(20):
        sim.move_obstacle(0, [0, 1.5 * (step * sim.dt) ** 2, 0])
        sim.step()
    assert sim.contact_forces[0, :, 1].sum() == pytest.approx(sim.model.masses.sum() * (9.81 + 3), rel=0.01)


@pytest.mark.slow
@ACCURACIES
@pytest.mark.parametrize(
    "obstacle",
    [
        PLATE | {"position": [0, -0.2, 0]},
        {"shape": "pillar", "radius": 0.004, "position": [0.025, -0.2, 0], "rotation": [90, 0, 0]},
    ],
)
def test_nothing_tunnels_through_a_fast_obstacle(accuracy, obstacle):
    """The rod is thinner than the bar's cells. The fastest passes ten times the bar's thickness in a substep."""
    speeds = np.array([1, 10, 100]) if accuracy == "fast" else np.array([1, 3, 10])
    sim = tsb.Simulation(robot(accuracy, material=FIRM, medium=FLOATING, obstacles=[obstacle]), 3, threads=1)
    warnings.simplefilter("ignore", RuntimeWarning)  # such a blow crushes it
    for step in range(1, 9):
        heights = np.minimum(speeds * step * sim.dt - 0.2, 3)
        sim.move_obstacle(0, np.outer(heights, [0, 1, 0]) + np.multiply(obstacle["position"], [1, 0, 1]))
        sim.step()
        assert not crossings(sim)
        if obstacle["shape"] == "floor":
            assert (sim.positions[..., 1].min(axis=1) > heights).all()
    assert (centre(sim)[:, 1] > 0.02).all()


@pytest.mark.slow
def test_a_moved_obstacle_acts_as_one_built_there_beside_a_fixed_one():
    ramp, wall = (
        PLATE | {"position": [0, -0.04, 0], "rotation": [5, 20, -35]},
        PLATE | {"position": [0.2, 0, 0], "rotation": [0, 0, 90]},
    )
    built, moved = (
        tsb.Simulation(robot(material=FIRM, position=[0, 0.1, 0], obstacles=[wall, own])) for own in (ramp, PLATE)
    )
    moved.move_obstacle(1, ramp["position"], Rotation.from_euler("xyz", ramp["rotation"], degrees=True), at_once=True)
    for _ in range(15):
        built.step(), moved.step()
    assert built.contact_forces[0, :, 0].min() < -0.01
    np.testing.assert_allclose(moved.positions, built.positions, atol=2e-3)


@pytest.mark.slow
def test_poses_are_state_and_a_batch_gives_the_same_bits():
    scene = robot(position=[0, 0.021, 0], obstacles=[PLATE])
    batch, alone = tsb.Simulation(scene, 5, threads=1), tsb.Simulation(scene)
    goals = np.random.default_rng(0).uniform(-0.01, 0.01, (3, 5, 3))
    for goal in goals:
        batch.move_obstacle(0, goal, 99 * goal), alone.move_obstacle(0, goal[3], 99 * goal[3])
        batch.step(), alone.step()
    np.testing.assert_array_equal(alone.positions[0], batch.positions[3])
    fresh = tsb.Simulation(scene)
    fresh.set_state(batch.get_state()[3])
    for sim in fresh, alone:
        sim.move_obstacle(0, [0, 0.02, 0])
    copy = pickle.loads(pickle.dumps(alone))
    for sim in fresh, alone, copy:
        sim.step()
        np.testing.assert_array_equal(sim.positions, fresh.positions)
    batch.reset(np.arange(5) == 0)
    np.testing.assert_allclose(batch.obstacle_positions[:, 0], [[0, 0, 0], *goals[-1, 1:]], atol=1e-8)


@pytest.mark.slow
def test_a_pin_driven_through_an_obstacle_is_reported():
    sim = tsb.Simulation(robot(pinned=CLAMP, position=[0, 0.05, 0], obstacles=[PLATE]))
    with pytest.warns(ConvergenceWarning):
        for step in range(8):
            sim.move_pins(sim.model.vertices[sim.model.pinned] - [0, 0.02 * step, 0])
            sim.step()


def test_one_point_is_refused_for_many_pins():
    sim = tsb.Simulation(robot(pinned={"box": [[-1, -1, -1], [-0.1, 1, 1]]}))
    with pytest.raises(tsb.InputError, match=r"positions should have shape \(9, 3\) or \(1, 9, 3\), not \(3,\)"):
        sim.move_pins([0, 0.03, 0])


def test_bad_moves_are_refused():
    sim = tsb.Simulation(robot(position=[0, 0.1, 0], obstacles=[PLATE]), 2)
    for attempt, message in [
        (lambda: sim.move_pins(np.zeros((2, 0, 3))), "no pinned vertices"),
        (lambda: sim.move_obstacle(1, [0, 0, 0]), "no obstacle 1"),
        (lambda: sim.move_obstacle(0, [0, 1]), "position should have shape"),
        (lambda: sim.move_obstacle(0, -0.3), "position should have shape"),
        (lambda: sim.move_obstacle(0, [0, 1, 0], [0, np.nan, 0]), "rotation.* is not a finite"),
    ]:
        with pytest.raises(tsb.InputError, match=message):
            attempt()
    sim.step()
    assert not sim.obstacle_positions.any()
