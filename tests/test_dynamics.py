"""The solver against closed forms, conservation laws and the reference octopus."""

import numpy as np
import pytest
import reference_octopus
from bodies import SOLVERS, WEIGHTLESS, box, centre, edited, needs_reference, run, velocity

from taichi_softbody import NervousSystem, Simulation
from taichi_softbody.geometry.topology import tet_volumes

G = 9.81
VACUUM = WEIGHTLESS | {"water": None}


@pytest.mark.slow
@needs_reference
@pytest.mark.parametrize("solver", SOLVERS)
def test_reference_octopus_when_converged(solver):
    assert (
        reference_octopus.error(reference_octopus.default_case(), solver=solver, **reference_octopus.CONVERGED) < 5e-3
    )


@needs_reference
@pytest.mark.parametrize("solver", SOLVERS)
def test_reference_octopus_at_the_shipped_settings(solver):
    case = reference_octopus.default_case()
    for name in ("octopus_swim", "octopus_bottle", "octopus_valley"):
        assert edited(name).solver == reference_octopus.scene(case).solver
    assert reference_octopus.error(case, solver=solver) < 5e-3


def test_free_fall_follows_implicit_euler():
    sim = Simulation(box(solver={"damping": 1}))
    run(sim, 1)
    np.testing.assert_allclose(centre(sim)[0], [0, -G / 2 * (1 + 1 / 240), 0], atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("k_v", [0, 2e5])
def test_hanging_bar_stretches_by_its_closed_form(solver, k_v):
    """rho g L^2 / 2E, with Lame's mu = k_p / 2 and lambda = k_v / 3. The clamped end stiffens it by up to 2%."""
    size, cells, mu, lame = (0.04, 0.6, 0.04), (2, 24, 2), 2e5 / 2, k_v / 3
    heights = box(size, cells).creature.body.build().vertices[:, 1]
    creature = {"material": {"stiffness": 2e5, "volume_stiffness": k_v}, "pinned": np.flatnonzero(heights > 0.299)}
    sim = Simulation(box(size, cells, creature=creature, solver={"damping": 0.95}), solver=solver)
    run(sim, 2)
    drop = heights - sim.positions[0, :, 1]
    young = mu * (3 * lame + 2 * mu) / (lame + mu)
    assert drop[heights < -0.299].mean() == pytest.approx(1000 * G * 0.6**2 / (2 * young), rel=0.03)
    assert np.abs(drop[heights > 0.299]).max() < 1e-7


# c is a plate's drag coefficient, face on. Under the thrust law it is the front's thrust and both faces' drag.
both_laws = pytest.mark.parametrize(
    ("law", "water", "c"), [("lift", {}, 1), ("thrust", {"drag": [[0, 0], [90, 0.25]]}, 1.5)]
)


def plate(thickness, law="lift", **water):
    material = {"density": 1500, "stiffness": 1e6}
    medium = {"water": {"law": law, **water}}
    return box((0.2, thickness, 0.2), (4, 1, 4), creature={"material": material}, medium=medium, solver={"damping": 1})


@both_laws
def test_sinking_plate_follows_its_closed_form(law, water, c):
    """v = v_t tanh(a t / v_t)."""
    sim = Simulation(plate(0.02, law, **water))
    acceleration, terminal = G * 500 / 1500, np.sqrt(2 * 500 * 0.02 * G / (1000 * c))
    for step in range(1, 16):
        sim.step()
        expected = terminal * np.tanh(acceleration * step * sim.dt / terminal)
        assert -velocity(sim)[0, 1] == pytest.approx(expected, rel=0.015)  # a first-order step of 1/30 of the rise


def test_thin_light_plate_thrown_at_the_water_slows_to_its_terminal_speed():
    """At the start, explicit drag would turn its 5 m/s into 64 m/s the other way in one step."""
    sim = Simulation(plate(0.0005))
    sim.push([0, -5, 0])
    speeds = []
    for _ in range(15):
        sim.step()
        speeds.append(-velocity(sim)[0, 1])
        assert np.abs(sim.velocities).max() < 0.2
    assert min(speeds) > 0
    assert speeds[-1] == pytest.approx(np.sqrt(2 * 500 * 0.0005 * G / 1000), rel=0.03)


@both_laws
def test_current_carries_a_neutral_body_along(law, water, c):
    """Quadratic drag leaves it 1 / (1 / u + c t / 2 d) behind the current u, for a thickness d."""
    water = {"law": law, "current": (0.5, 0, 0), **water}
    sim = Simulation(box((0.02, 0.2, 0.2), medium={"water": water}, solver={"damping": 1}))
    run(sim, 1)
    np.testing.assert_allclose(velocity(sim)[0], [0.5 - 1 / (2 + c / 0.04), 0, 0], atol=1e-3)


def test_light_body_rises_by_its_buoyancy():
    sim = Simulation(box((1, 1, 1), creature={"material": {"density": 500}}, medium={"water": {}}))
    sim.step()
    assert velocity(sim)[0, 1] == pytest.approx(G * sim.dt, rel=0.01)  # drag has hardly begun


@pytest.mark.parametrize(("law", "stretch"), [("tension", 1 / (1 + 2 * 0.25)), ("length", (1 + 2 * 0.75) / (1 + 2))])
def test_fibres_shorten_a_block_by_their_closed_form(law, stretch):
    """With k = 2 k_p, e = 0.25 and no volume energy, the stretch minimises a quadratic."""
    fibres = {"tet": range(40), "actuator": [0] * 40, "direction": [[1, 0, 0]] * 40, "stiffness": [2e5] * 40}
    muscles = {"law": law, "fibres": fibres | {"num_actuators": 1}}
    creature = {"material": {"volume_stiffness": 0}, "muscles": muscles}
    sim = Simulation(box(creature=creature, medium=WEIGHTLESS, solver={"damping": 0.95}))
    run(sim, 1, [[0.25]])
    np.testing.assert_allclose(np.ptp(sim.positions[0], axis=0), [0.2 * stretch, 0.2, 0.2], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_muscles_cannot_move_the_centre_of_mass(solver):
    sim = Simulation(edited("octopus_swim", medium=VACUUM), solver=solver)
    nerves, rng, start = NervousSystem(sim.model), np.random.default_rng(0), centre(sim)
    for _ in range(60):
        sim.step(nerves.step(rng.uniform(-1, 1, (1, nerves.num_actions))))
        assert np.linalg.norm(centre(sim) - start) < 1e-4
    assert np.abs(sim.positions - sim.model.vertices).max() > 0.1


@pytest.mark.parametrize("solver", SOLVERS)
def test_spinning_body_keeps_its_angular_momentum(solver):
    """The scene's damping alone takes 2.4% in a second."""
    sim = Simulation(edited("octopus_swim", medium=VACUUM), 2, solver=solver)

    def momentum():
        return sim.model.masses @ np.cross(sim.positions - centre(sim)[:, None], sim.velocities)

    sim.push(np.cross(np.eye(3)[:2, None], sim.positions - centre(sim)[:, None]))
    before = momentum()
    run(sim, 1)
    kept = (momentum() * before).sum(axis=1) / (before**2).sum(axis=1)
    assert ((kept > 0.95) & (kept < 1)).all()


@pytest.mark.parametrize("stiffness", [1e5, 1e6, 1e7, 1e9])
def test_warm_start_does_not_feed_the_vibration_of_a_slender_bar(stiffness):
    creature = {"material": {"stiffness": stiffness, "volume_stiffness": 0.4 * stiffness}}
    sim = Simulation(box((0.5, 0.03, 0.03), (16, 2, 2), creature=creature, medium=WEIGHTLESS))
    sim.push(np.outer(2 * sim.model.vertices[:, 0] ** 2, [0, 1, 0]))
    sim.push(-velocity(sim)[0])
    speeds = []
    for _ in range(120):
        speeds.append(np.sqrt((sim.velocities**2).mean()))
        sim.step()
    assert max(speeds[90:]) < 0.6 * max(speeds[:30])


def test_crushed_mirrored_and_most_scrambled_bodies_recover():
    """A scrambled mesh can settle in a tangle, which is a true equilibrium. Which ones do is a matter of chance."""
    sim = Simulation(box(medium=WEIGHTLESS, solver={"damping": 0.98}), 130)
    rest, rng = sim.model.vertices, np.random.default_rng(3)
    scrambled = [rng.normal(0, size, rest.shape) for size in np.repeat([1e-3, 0.1], 64)]
    sim.reset(positions=[rest * [1, 0, 1], rest * [1, -0.9, 1], *scrambled])
    run(sim, 3)
    ratios = np.array([tet_volumes(x, sim.model.tets) for x in sim.positions]) / tet_volumes(rest, sim.model.tets)
    recovered = (np.abs(ratios - 1) < 0.01).all(axis=1)
    assert recovered[:2].all() and recovered[2:].mean() > 0.75
