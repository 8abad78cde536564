"""Each letter scene does its task, judged from the vertices. Then the task's contract, the commands and bad input."""

import json
import pickle
from importlib import resources

import numpy as np
import pytest
from bodies import WEIGHTLESS, edited, velocity
from letters import play
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, evaluate, load_scene
from taichi_softbody.agents.player import Player
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.geometry.topology import tet_volumes


class Played:
    def __init__(self, name):
        self.run = run = play(load_scene(f"letter_{name}"))
        model = run.model
        self.x, self.rest, self.length = run.positions.astype(float), model.vertices, model.body_length
        self.centres = model.masses @ (self.x - self.rest) / model.masses.sum()
        self.lowest = self.x[..., 1].min(axis=1)
        volumes = np.array([tet_volumes(x, model.tets).sum() for x in self.x])
        assert np.abs(volumes / tet_volumes(self.rest, model.tets).sum() - 1).max() < 0.15
        assert self.lowest.min() > -0.01 * self.length
        assert run.info["is_success"]
        assert run.held == 0

    def turn(self, frame):
        x, masses = self.x[frame], self.run.model.masses
        arms = (points - np.average(points, axis=0, weights=masses) for points in (x, self.rest))
        return Rotation.align_vectors(*arms, masses)[0]

    def tilt(self, frame):
        return np.degrees(np.arccos(self.turn(frame).as_matrix()[1, 1]))


def stretches(flags):
    return np.count_nonzero(np.diff(flags.astype(int), prepend=0) == 1)


@pytest.mark.slow
def test_h_tracks_its_sway():
    h = Played("h_exercise")
    target = np.array([h.run.model.scene.task.follow.at((k + 1) / 40) for k in range(len(h.x))])
    amplitude = np.ptp(target[:, 0]) / 2
    assert amplitude > 0.05
    assert np.linalg.norm((h.centres - target)[:, ::2], axis=1).max() < 0.1 * amplitude


@pytest.mark.slow
def test_i_survives_a_push_that_fells_it_with_no_control_or_static_contacts():
    assert Played("i_balance").tilt(-1) < 10
    for control in "none", "static":
        assert play(load_scene("letter_i_balance"), control).info["most_tilt"] > 70


def test_f_leans_back_and_slides_where_it_would_fall():
    f = Played("f_slide")
    assert max(map(f.tilt, range(len(f.x)))) < 25
    assert f.turn(-1).as_rotvec()[2] > 0.03
    assert f.centres[-1, 0] > 0.5 * f.length
    assert play(load_scene("letter_f_slide"), "none").info["most_tilt"] > 55


def test_i_jumps_and_lands_upright():
    i = Played("i_jump")
    assert i.lowest.max() > 0.1 * np.ptp(i.rest[:, 1])
    assert i.lowest[-10:].max() < 0.005
    assert i.tilt(-1) < 10


def test_t_turns_in_the_air():
    t = Played("t_twist")
    flight = np.flatnonzero(t.lowest > 0.01)
    assert np.degrees((t.turn(flight[-1]) * t.turn(flight[0]).inv()).as_rotvec()[1]) > 30
    assert np.degrees(t.turn(-1).as_rotvec()[1]) > 30
    assert t.tilt(-1) < 10


@pytest.mark.slow
def test_o_rolls_stops_and_reverses():
    o = Played("o_roll")
    x = o.centres[:, 0] / o.length
    assert x.max() > 2
    spells = np.lib.stride_tricks.sliding_window_view(x[x > 2], 30)  # of 0.75 s; at speed it covers 0.8 in one
    assert np.ptp(spells, axis=1).min() < 0.06
    assert x[-1] < x.max() - 0.5
    angles = np.unwrap([o.turn(k).as_rotvec()[2] for k in range(x.argmax())])
    assert -angles[-1] * 0.5 == pytest.approx(x.max(), rel=0.25)  # it rolls on its radius, and does not slide


@pytest.mark.parametrize(("name", "least", "most"), [("i_crawl", 0, 0.01), ("i_inchworm", 0.05, 0.3)])
def test_flat_i_crawls_flat_or_arching(name, least, most):
    i = Played(name)
    belly = (np.abs(i.rest[:, 0]) < 0.01) & (i.rest[:, 1] == 0)
    assert i.centres[-1, 0] > 0.5 * i.length
    assert least <= max(i.x[:, belly, 1].min(axis=1).max(), 0) / i.length < most


def test_x_walks_on_feet_that_lift():
    x = Played("x_walk")
    assert x.centres[-1, 0] > 0.5 * x.length
    assert np.mean(x.lowest > 0.005) < 0.05  # a walk has no flight
    for signs in (1, 1), (1, -1), (-1, 1), (-1, -1):
        sole = (x.rest[:, 1] < 1e-6) & (np.sign(x.rest[:, ::2]) == signs).all(axis=1)
        assert stretches(x.x[:, sole, 1].min(axis=1) > 0.015 * x.length) >= 3


@pytest.mark.slow
def test_an_episode_depends_on_its_seed_alone_and_stays_finite():
    batch, alone = SoftBodyVectorEnv("letter_f_slide", 6, threads=1), SoftBodyVectorEnv("letter_f_slide")
    first, rng = batch.reset(seed=10)[0], np.random.default_rng(0)
    assert len(np.unique(first, axis=0)) == 6
    np.testing.assert_array_equal(alone.reset(seed=13)[0][0], first[3])
    for _ in range(25):
        actions = np.sign(rng.uniform(-1, 1, batch.action_space.shape))
        observations, reward, *_, info = batch.step(actions)
        np.testing.assert_array_equal(alone.step(actions[3:4])[0][0], observations[3])
        np.testing.assert_allclose(reward, sum(value for key, value in info.items() if key.startswith("reward_")))
        assert not info["diverged"].any()
    assert observations in batch.observation_space
    np.testing.assert_equal(pickle.loads(pickle.dumps(alone)).step(actions[:1]), alone.step(actions[:1]))
    again = batch.reset(seed=10, options={"reset_mask": np.arange(6) == 0})[0]
    np.testing.assert_array_equal(again, [first[0], *observations[1:]])


def test_a_force_gives_its_impulse_even_between_frames():
    force = {"part": {"at": (0, 1, 0)}, "force": {"per_second": (0, 100, 0)}, "start": 0.01, "seconds": 0.1}
    task = {"scatter": 0, "forces": [force]}
    envs = SoftBodyVectorEnv(edited("letter_f_slide", task=task, medium=WEIGHTLESS, creature={"position": (0, 1, 0)}))
    envs.reset(seed=0)
    for _ in range(6):
        envs.step(np.zeros(envs.action_space.shape))
    sim = envs.sim
    np.testing.assert_allclose(velocity(sim)[0] * sim.model.masses.sum(), [0, 100 * 0.1**2 / 2, 0], atol=0.01)


def changed(tmp_path, name, old, new):
    text = (resources.files("taichi_softbody.scenes") / f"letter_{name}.yaml").read_text()
    assert old in text
    (tmp_path / "mine.yaml").write_text(text.replace(old, new, 1))
    return tmp_path / "mine.yaml"


def test_the_viewer_and_evaluate_follow_the_scenes_goals(tmp_path, capsys):
    path = changed(tmp_path, "i_jump", "seconds: 1.8", "seconds: 0.1")
    player = Player(load_scene(path))
    player.step()
    assert player.status == "QPCC, crouch"
    assert player.vertex_activation.any()
    assert Player(load_scene(path), use_policy=False).status == "passive"
    assert evaluate.main([str(path), "--episodes", "1", "--threads", "1", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["qpcc"] == {"contacts": "complementary", "frames": 4, "held": 0}
    assert report["success_rate"] == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("i_jump", "of: head", "of: haed", "no point 'haed'.*did you mean 'head'"),
        ("i_jump", "kind: velocity", "kind: speed", "velocity"),
        ("i_jump", "        until: landed\n", "", "'fly' never ends"),
        ("i_jump", "[0.4, 0,", "[0, 0,", "times should rise"),
        ("i_jump", "[0.4, 0,", "[0.4, sin(t),", "should be a number"),
        ("i_jump", "letter: I", "letter: I, groups: [helical]", "I has no helical fibres"),
        ("i_jump", "letter: I", "letter: I, groups: []", "no muscles"),
        ("i_jump", "ground: {", "ground: {slope: 1, ", "level Coulomb ground"),
        ("i_jump", "model: direct", "model: direct, smoothing: 0.1", "act at once"),
        ("i_jump", "creature:", "creature:\n  pinned: [0]", "free elastic solid"),
        ("i_jump", "controller:", "controller:\n  policy: a.safetensors", "both a policy and qpcc"),
        ("i_jump", "task: {", "# {", "goals need a task"),
        ("i_inchworm", "relaxed: [upper", "relaxed: [uper", "did you mean 'upper'"),
        ("o_roll", "patches: [3, 2]", "patches: [9, 2]", "at most 16"),
        ("o_roll", "    phases:", "    goals: [{kind: base_area}]\n    phases:", "has no base"),
    ],
)
def test_mistakes_are_named_with_their_file_and_line(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.yaml\D+\d+.*{message}"):
        Player(load_scene(changed(tmp_path, name, old, new)))
