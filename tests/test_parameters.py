"""An environment with its own parameters moves as a scene that was built with them."""

import pickle
import warnings

import numpy as np
import pytest
from bodies import robot

import taichi_softbody as tsb
from taichi_softbody.solver.cpu.launch import _functions

CLAMP = {"box": [[-1, -1, -1], [-0.1, 1, 1]]}
CORD = {"name": "top", "radius": [0.02, 0.02], "points": [[x, 0.02, 0] for x in (0.1, 0.03, -0.03, -0.1)]}
CABLE = {"name": "side", "points": [[-0.1, 0, 0.015], [0, 0, 0.015], [0.1, 0, 0.015]]}
VALUES = [(0.5, 2, 1.3), (2, 0.5, 0.6), (0.77, 0.9, 2), (1.6, 1.9, 0.5)]  # stiffness, density, muscle


def material(k, d, **more):
    return {"youngs_modulus": 4e5 * k, "poissons_ratio": 0.3, "density": 1000 * d, **more}


def beam(k, d, m, accuracy="fast", **keys):
    muscles = {"stiffness": 1e5 * m, "cords": [CORD]}
    own = {"pinned": CLAMP, "muscles": muscles, "cables": [CABLE | {"max_tension": 10 * m}]}
    return robot(accuracy, material=material(k, d, damping=0.003, mass_damping=1), **own | keys)


def swimmer(k, d, m):
    sheet = {"shape": "outline", "points": [[0.2, -0.1], [0.2, 0.1], [-0.2, 0.1], [-0.2, -0.1]], "cells": 5}
    cord = CORD | {"fibres": "bending", "curvature": 5, "radius": [0.2, 0.2]}
    creature = {"body": sheet, "material": material(k, d), "muscles": {"cords": [cord], "strength": {"top": m}}}
    return tsb.Scene(creature=creature, medium={"water": {"law": "thrust"}})


def biped(k, d, m):
    return tsb.Scene(creature={"body": {"shape": "biped", "strength": m}, "material": material(k / 4, d)}, ground={})


SCENES = {
    "beam": beam,
    "high": lambda *values: beam(*values, "high"),
    "payload": lambda *values: beam(*values, payloads=[{"box": [[0.1, -1, -1], [1, 1, 1]], "mass": 0.1}]),
    "cg": lambda *values: beam(*values, solver={"method": "cg"}),
    "polyline": lambda k, d, m: beam(
        k, d, m, muscles={"stiffness": 3e5 * m, "polylines": [{"points": CABLE["points"]}]}
    ),
    "shell": swimmer,
    "planar": biped,
}


def path(sim, steps=12):
    levels = np.sin(np.arange(steps)[:, None] / 3 + np.arange(sim.num_actuators) // 50) ** 2
    return np.array([(sim.step(0.5 * row), sim.positions - sim.model.vertices[:, : sim.dim])[1] for row in levels])


def error(ours, theirs):
    return np.sqrt(((ours - theirs) ** 2).mean() / (theirs**2).mean())


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENES)
def test_scales_match_a_scene_built_with_them(name):
    sim = tsb.Simulation(SCENES[name](1, 1, 1), len(VALUES), threads=1)
    sim.set_parameters(
        **dict(zip(("stiffness_scale", "density_scale", "muscle_scale"), np.transpose(VALUES), strict=True))
    )
    ours = path(sim)
    for env, values in enumerate(VALUES):
        built = tsb.Simulation(SCENES[name](*values), len(VALUES), threads=1)
        assert error(ours[:, env], path(built)[:, 0]) < 0.02, values
        np.testing.assert_allclose(sim.masses[env], built.masses[0], rtol=1e-6)
        assert sim.energy.total[env] == pytest.approx(
            built.energy.total[0], rel=0.05, abs=0.02 * built.energy.elastic[0]
        )


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_a_scale_for_each_element_matches_a_region(accuracy):
    built = tsb.Simulation(
        beam(1, 1, 1, accuracy, regions={"root": {"box": [[-1] * 3, [0, 1, 1]], **material(8, 3)}}), 3, threads=1
    )
    sim = tsb.Simulation(beam(1, 1, 1, accuracy), 3, threads=1)
    root = sim.model.vertices[sim.model.tets].mean(axis=1)[:, 0] < 0
    sim.set_parameters(stiffness_scale=[1 + 7 * root], density_scale=[1 + 2 * root], mask=np.arange(3) == 1)
    ours, theirs = path(sim), path(built)
    assert error(ours[:, 1], theirs[:, 0]) < 0.005 and error(ours[:, 0], theirs[:, 0]) > 0.5
    assert error(sim.stress[1], built.stress[0]) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("support", ["ground", "obstacles"])
def test_friction_and_gravity_set_the_slide(support):
    world = {"ground": {"friction": 0.4}, "obstacles": [{"shape": "floor", "friction": 0.4}]}
    sim = tsb.Simulation(
        robot(material=material(3, 1), position=[0, 0.0208, 0], **{support: world[support]}), 3, threads=1
    )
    sim.set_parameters(
        friction_scale=[0.5, 1, 2], gravity=[[3, -5, 0], [6, -9, 0], [3, -5, 0]], density_scale=[2, 0.5, 1]
    )
    path(sim, 15)
    np.testing.assert_allclose((sim.model.shares @ sim.velocities)[:, 0], np.array([2, 2.4, 0]) * 0.5, atol=0.02)


@pytest.mark.slow
def test_current_and_buoyancy_match_a_scene_built_with_them():
    def pool(d, current, gravity):
        water = {"surface": True, "current": current, "law": "thrust"}
        return robot(material=material(1, d), position=[0, -0.03, 0], medium={"water": water, "gravity": gravity})

    sim = tsb.Simulation(pool(1, [0, 0, 0], [0, -9.81, 0]))
    sim.set_parameters(density_scale=0.6, current=[0.2, 0, 0.4], gravity=[0, -4, 0])
    assert error(path(sim, 20), path(tsb.Simulation(pool(0.6, [0.2, 0, 0.4], [0, -4, 0])), 20)) < 0.02


@pytest.mark.slow
def test_a_props_density_is_its_own():
    prop = {"body": {"shape": "box", "size": [0.03] * 3, "cells": [1, 1, 1]}, "position": [0, 0.015, 0.2]}
    sim = tsb.Simulation(robot(position=[0, 0.02, 0], ground={}, props=[prop]))
    sim.set_parameters(prop_density_scale=3, density_scale=0.5)
    path(sim, 20)
    weights = sim.contact_forces[0, :, 1].sum(), sim.prop_contact_forces[0, :, 1].sum()
    assert weights == pytest.approx((0.5 * 0.32 * 9.81, 3 * 0.027 * 9.81), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beam", "shell", "planar"])
def test_scales_from_a_tenth_to_ten_stay_stable(name):
    sim = tsb.Simulation(SCENES[name](1, 1, 1), 9, threads=1)
    k, d, m = np.vstack([10.0 ** (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1), [1, 1, 1]]).T
    each = k[:, None] * np.ones(sim.parameters.stiffness_scale.shape)
    each[-1] = 10 ** np.random.default_rng(0).uniform(-1, 1, each.shape[1])
    sim.set_parameters(stiffness_scale=each, density_scale=d, muscle_scale=m)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # the softest collapse
        path(sim, 30)
    assert not sim.diverged.any() and np.ptp(sim.positions, axis=1).max() < 10 * sim.model.body_length


@pytest.mark.slow
def test_new_values_compile_nothing_spare_the_rest_and_repeat():
    sim, alone = tsb.Simulation(beam(1, 1, 1), 4, threads=1), tsb.Simulation(beam(1, 1, 1))
    sim.set_parameters(stiffness_scale=[1, 1.5, 0.6, 2])
    path(sim, 1)
    kernels, launch = len(_functions), sim._batch._launch
    sim.set_parameters(muscle_scale=[3, 3, 3, 3], gravity=[0, -1, 0], mask=np.arange(4) == 2)
    sim.reset()
    ours = path(sim, 3)
    assert len(_functions) == kernels and sim._batch._launch is launch
    assert sim.parameters.muscle_scale[:, 0].tolist() == [1, 1, 3, 1]
    alone.set_parameters(stiffness_scale=0.6, muscle_scale=3, gravity=[0, -1, 0])
    np.testing.assert_array_equal(path(alone, 3)[:, 0], ours[:, 2])
    np.testing.assert_array_equal(path(pickle.loads(pickle.dumps(sim)), 2), path(sim, 2))


def test_a_scene_draws_them_at_each_reset_from_the_episodes_seed():
    ranges = {"stiffness_scale": [0.5, 2], "gravity": [[-1, -12, 0], [1, -8, 0]]}
    scene = tsb.Scene(**tsb.load_scene("biped_walk").model_dump() | {"randomise": ranges})
    envs, alone = tsb.SoftBodyVectorEnv(scene, 16, threads=1), tsb.SoftBodyEnv(scene)
    envs.reset(seed=0), alone.reset(seed=5)
    first = envs.sim.parameters
    assert len(set(scales := first.stiffness_scale[:, 0])) == 16 and 0.5 <= scales.min() < 0.8 < 1.7 < scales.max() <= 2
    np.testing.assert_array_equal(alone.sim.parameters.gravity[0], first.gravity[5])
    envs.reset(options={"reset_mask": np.arange(16) == 3})
    assert np.flatnonzero(envs.sim.parameters.gravity[:, 1] != first.gravity[:, 1]).tolist() == [3]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"stiffness_scale": 0}, "should be from 0.001 to 1000, not 0"),
        ({"density_scale": [1, -2]}, "not -2"),
        ({"friction_scale": np.nan}, "not finite"),
        ({"stiffness_scale": np.ones((2, 7))}, r"one number, \(2,\) or \(2, 80\), not \(2, 7\)"),
        ({"friction_scale": np.ones((2, 80))}, r"one number or \(2,\)"),
        ({"gravity": -9.81}, r"\(3,\) or \(2, 3\)"),
        ({"current": [1, 0, 0]}, "needs water"),
        ({"stiffness_scale": "soft"}, "should be numbers"),
    ],
)
def test_bad_values_change_nothing(values, message):
    sim = tsb.Simulation(robot(), 2)
    with pytest.raises(tsb.InputError, match=f"{message}.*nothing was changed"):
        sim.set_parameters(muscle_scale=2, **values)
    assert (sim.parameters.muscle_scale == 1).all()


def test_bad_ranges_are_reported_at_their_line(tmp_path):
    for ranges, message in [
        ("{stiffness_scale: [0, 2]}", "randomise.stiffness_scale"),
        ("{density_scale: [2, 1]}", r"write \[1.0, 2.0\]"),
        ("{current: [[0, 0, 0], [1, 0, 0]]}", "randomise.current: needs water"),
    ]:
        (tmp_path / "a.yaml").write_text(f"format: 1\ncreature: {{body: {{shape: box}}}}\nrandomise: {ranges}")
        with pytest.raises(tsb.InputError, match=f"line 3: .*{message}"):
            tsb.Simulation(tsb.load_scene(tmp_path / "a.yaml"))
