"""The shipped policies still do their tasks. benchmarks/controllers.py runs the same trials over 100 episodes."""

import re
import subprocess
import sys

import numpy as np
import pytest
from controllers import ON_COURSE, trial

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.scene import shipped_scenes

EPISODES = 16
FINE_TUNED = [
    "octopus_bottle",
    "biped_walk",
    "biped_jump",
    "tetrapus_rough",
    "dolphin_leap",
    "dolphin_somersault",
    "dolphin_ball",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["steer", "shoved"])
def test_swimmer_follows_its_target_smoothly(name):
    result = trial(name, 2 * EPISODES)
    assert result.scores.successes.mean() >= 0.9
    assert result.jitter < 0.1  # white noise over the whole range would give 0.8


@pytest.mark.slow
def test_swimmer_does_not_live_on_solver_error():
    shipped, converged = (trial(name, EPISODES).scores.speeds.mean() for name in ("fast", "fast-converged"))
    assert shipped > 0.4
    assert converged > 0.9 * shipped


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bottle", "tight", "valley"])
def test_octopus_gets_through_touching_but_never_crossing(name):
    result = trial(name, EPISODES)
    assert result.scores.successes.mean() >= 0.9
    assert result.touched >= 0.9
    assert result.crossings == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("animal", "distance"), [("lamprey", 4), ("starfish", 2.5), ("stingray", 2.5), ("cuttlefish", 2.5)]
)
def test_animal_turns_a_right_angle_and_still_covers_its_distance(animal, distance):
    result = trial(f"{animal}-turn", EPISODES)
    assert (result.misses <= ON_COURSE).mean() >= 0.8
    assert result.distances.min() >= distance
    assert result.jitter < 0.2  # some of it is in step with the stroke


@pytest.mark.slow
def test_cuttlefish_keeps_to_the_targets_speed():
    assert trial("cuttlefish", EPISODES).scores.successes.mean() >= 0.9


@pytest.mark.slow
def test_eel_finishes_its_course_without_crossing():
    result = trial("eel", EPISODES // 2)
    assert result.scores.successes.mean() >= 0.9
    assert result.crossings == 0


@pytest.mark.parametrize("name", [name for name in shipped_scenes() if not name.startswith("letter_")])
def test_policy_records_the_command_that_made_it(name):
    record = read_controller(load_scene(name).controller.policy).record
    assert re.match(f"python -m taichi_softbody.train (scenes/)?{name.split('_')[0]}_", record["command"])
    assert record["steps"] > 0
    assert (record["init"] is not None) == (name in FINE_TUNED)


@pytest.mark.slow
def test_main_command_shows_the_escape(tmp_path):
    command = [sys.executable, "-m", "taichi_softbody.view", "octopus_bottle", "--headless", "--export", "run.npz"]
    assert "task done" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    run = np.load(tmp_path / "run.npz")
    bottle, frames = run["obstacle_vertices"][run["obstacle_faces"]], run["positions"]
    assert frames[0, :, 1].max() < bottle[..., 1].max() < frames[-1, :, 1].min()
    assert not any(len(crossing_pairs(frame[run["surface"]], bottle)) for frame in frames)


def test_the_tight_neck_is_a_fifth_narrower_than_the_same_octopus():
    tight, usual = load_scene("octopus_bottle_tight"), load_scene("octopus_bottle")
    assert tight.creature == usual.creature
    assert tight.obstacles[0].neck_radius <= 0.8 * tight.creature.body.mantle_radius
    assert tight.obstacles[0].model_copy(update={"neck_radius": 0.079}) == usual.obstacles[0]
