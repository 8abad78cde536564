"""The shipped robots do their tasks by feedback and obey the keys, and their measurements are drawn and exported."""

import meshio
import numpy as np
import pytest
from bodies import robot

import taichi_softbody as tsb
from taichi_softbody import view
from taichi_softbody.agents.player import Player
from taichi_softbody.render._colour_map import mapped
from taichi_softbody.render.controls import Controls, Input
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.recording import exporting
from taichi_softbody.render.snapshot import Snapshots

ROBOTS = "trunk_reach", "pneunet_bend", "gripper_lift"
CLAMP = {"box": [[-1, -1, -1], [-0.1, 1, 1]]}


def episodes(envs, controller):
    """The actions of every step, and which episodes succeeded."""
    observations, actions = envs.reset(seed=2000)[0], []
    for _ in range(envs.episodes.limit):
        actions.append(controller(observations))
        observations, *_, info = envs.step(actions[-1])
    return np.array(actions), info["is_success"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::taichi_softbody.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", ROBOTS)
def test_the_controller_does_its_task_at_any_stiffness(name):
    envs = tsb.SoftBodyVectorEnv(name, 16, threads=1)
    assert episodes(envs, tsb.load_controller(name, envs))[1].mean() >= 0.85
    assert np.ptp(envs.sim.parameters.stiffness_scale) > 0.4


@pytest.mark.filterwarnings("ignore::taichi_softbody.errors.ConvergenceWarning")
@pytest.mark.slow
def test_a_hard_grip_on_a_light_object_stays_calm_in_long_steps():
    """Under fixed contact forces the object would topple faster than a step, which misleads a line search."""
    scene = tsb.load_scene("gripper_lift")
    envs = tsb.SoftBodyVectorEnv(scene.model_copy(update={"solver": type(scene.solver)(substeps=4)}), 16, threads=1)
    controller, observations = tsb.load_controller("gripper_lift", envs), envs.reset(seed=1_000_000)[0]
    for _ in range(60):
        observations, *_, info = envs.step(controller(observations))
        assert not info["diverged"].any() and np.abs(envs.sim.prop_velocities).max() < 5


def test_no_constant_tension_reaches_many_targets():
    envs = tsb.SoftBodyVectorEnv("trunk_reach", 32, threads=1)
    mean = episodes(envs, tsb.load_controller("trunk_reach", envs))[0][-1].mean(axis=0)
    assert episodes(envs, lambda _: np.tile(mean, (32, 1)))[1].mean() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "goal"),
    [("trunk_reach", "right", "targets"), ("pneunet_bend", "down", "targets"), ("gripper_lift", "up", "goals")],
)
def test_a_key_moves_the_goal(name, key, goal):
    player = Player(tsb.load_scene(name))
    controls, task = Controls(Playback(player)), player._episodes.task
    before = getattr(task, goal).copy()
    for _ in range(3):
        controls.update(Input((), frozenset({key})), player.dt)
    moved = (getattr(task, goal) - before).ravel()
    assert moved[int(key == "up")] > 0 and task.steering_help in controls.caption


def sagged_beam():
    material = {"youngs_modulus": 1e6, "poissons_ratio": 0.3, "mass_damping": 30}
    scene = robot(cells=(8, 2, 2), material=material, pinned=CLAMP, camera={"azimuth": 0, "elevation": 0})
    return Playback(Player(scene))


def test_stress_is_drawn_highest_at_the_clamp_with_a_legend():
    playback = sagged_beam()
    controls, player = Controls(playback), playback.player
    for _ in range(15):
        playback.step()
    controls.update(Input(("c",)), 0)
    colouring, x = playback.colouring, player.model.vertices[:, 0]
    assert "von Mises stress" in controls.caption and colouring.legend[2].endswith("kPa")
    assert colouring.values[x < -0.09].mean() > 5 * colouring.values[x > 0.09].mean()
    snapshots = Snapshots(player.model, width=320, height=240)
    plain, drawn = (snapshots.draw(player.positions, 0 * x, colouring=each).astype(int) for each in (None, colouring))
    assert np.abs(drawn - plain)[100:140].max() > 60
    for end in mapped(np.array([0.02, 0.98])):  # the legend runs the whole scale
        assert np.abs(drawn[210:] - 255 * end).max(axis=2).min() < 12


@pytest.mark.parametrize("colour", ["stress", "energy", "contact", "pins"])
@pytest.mark.parametrize("name", ["biped_walk", "shark_swim", "stingray_swim", "gripper_lift"])
def test_every_kind_of_body_takes_every_colour(name, colour, tmp_path):
    words = [name, "--headless", "--seconds", "0.07", "--size", "64", "48", "--colour", colour]
    assert view.main([*words, "--record", str(tmp_path / "it.png"), "--export", str(tmp_path / "it.pvd")]) == 0
    assert (tmp_path / "it.png").stat().st_size > 500


def test_exports_hold_the_measurements(tmp_path):
    playback = sagged_beam()
    with exporting(playback, tmp_path / "run.npz"), exporting(playback, tmp_path / "run.pvd"):
        for _ in range(30):
            playback.step()
    run, last = np.load(tmp_path / "run.npz"), meshio.read(tmp_path / "run_vtu/creature_000030.vtu")
    assert run["pin_forces"][-1, :, 1].sum() == pytest.approx(9.81 * run["masses"].sum(), rel=0.01)
    # Under a dead load, a linear body stores half of the work.
    assert run["elastic_energy"][-1] == pytest.approx(-run["gravitational_energy"][-1] / 2, rel=0.02)
    np.testing.assert_array_equal(last.point_data["pin_force"][run["pinned"]], run["pin_forces"][-1])
    np.testing.assert_array_equal(last.cell_data["stress"][0].reshape(-1, 3, 3), run["stress"][-1])
