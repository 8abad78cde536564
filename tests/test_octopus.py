"""Our octopus in motion."""

import numpy as np
import pytest
import stability
from bodies import centre, edited, run

from taichi_softbody import NervousSystem, Simulation
from taichi_softbody.geometry.splines import arc_lengths
from taichi_softbody.geometry.topology import tet_volumes

GROUPS = ["inner", "outer", "transverse", "oblique"]


def measure_arm(sections):
    """Length, bend (outward positive) and twist of arm 0, from its sections (layers, 7, 3). The last is the centre."""
    spine = sections[:-1, 6]
    tangents = np.gradient(spine, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    bend = np.diff(np.unwrap(np.arctan2(tangents[:, 1], -tangents[:, 0]))).sum()
    across = sections[:-1, 0] - sections[:-1, 3]
    across -= tangents * (across * tangents).sum(axis=1, keepdims=True)
    turns = (np.cross(across[:-1], across[1:]) * tangents[1:]).sum(axis=1), (across[:-1] * across[1:]).sum(axis=1)
    return np.array([arc_lengths(spine)[-1], np.degrees(bend), np.degrees(np.arctan2(*turns).sum())])


@pytest.fixture(scope="module")
def arm_changes():
    """With each of arm 0's cords at half strength in turn."""
    sim = Simulation(edited("octopus_swim", solver={"damping": 0.98}), 4)
    assert [cord.name for cord in sim.model.cords[:4]] == [f"arm0_{group}" for group in GROUPS]
    run(sim, 3, 0.5 * np.eye(4, 32).repeat(50, axis=1))
    arm = np.arange(sim.num_vertices)[-8 * 14 * 7 :].reshape(8, 14, 7)[0]
    changes = [measure_arm(positions[arm]) - measure_arm(sim.model.vertices[arm]) for positions in sim.positions]
    return dict(zip(GROUPS, changes, strict=True))


def test_longitudinal_cords_bend_an_arm_their_own_way(arm_changes):
    assert arm_changes["inner"][1] < -90
    assert arm_changes["outer"][1] > 90
    assert abs(arm_changes["inner"][2]) < 1


def test_transverse_cord_lengthens_an_arm(arm_changes):
    assert arm_changes["transverse"][0] > 0.01


def test_oblique_cord_twists_an_arm(arm_changes):
    assert abs(arm_changes["oblique"][2]) > 45


def test_central_pattern_alone_swims_forward():
    sim = Simulation(edited("octopus_swim"))
    nerves, start = NervousSystem(sim.model), centre(sim)
    for _ in range(150):
        sim.step(nerves.step())
    forward, *sideways = (centre(sim) - start)[0] / sim.model.body_length
    assert forward > 1.2
    assert np.hypot(*sideways) < 0.05


def test_hard_shoves_do_not_fold_the_mantle_over_the_head():
    """Nothing but its stiffness stops that, as the body does not collide with itself, and it would stay folded."""
    sim = Simulation(edited("octopus_swim"), 32)
    nerves, directions = NervousSystem(sim.model, 32), np.random.default_rng(0).normal(size=(32, 1, 3))
    run(sim, 0.7, np.tile(np.repeat([0, 0.5, 0, 0], 50), 8))  # arms spread, to catch the water
    sim.push(3 * sim.model.body_length * directions / np.linalg.norm(directions, axis=-1, keepdims=True))
    for _ in range(60):
        sim.step(nerves.step())
    mantle = sim.model.tets[sim.model.body.regions["mantle"]]
    assert min(tet_volumes(positions, mantle).min() for positions in sim.positions) > 0


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["octopus_swim", "octopus_bottle"])
def test_random_actions_cause_no_blow_up(scene):
    """A short run of benchmarks/stability.py."""
    report = stability.soak(edited(scene), steps=4800, num_envs=32)
    assert report.blow_ups == 0
    assert report.fastest > 2  # the actions really were violent
