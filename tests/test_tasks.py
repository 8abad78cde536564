"""A user's own task: the protocol, its faults, the pieces, and the commands."""

import json
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import own_tasks
import pytest
from bodies import edited
from own_tasks import Crouch
from scipy.spatial.transform import Rotation

import taichi_softbody as tsb
from taichi_softbody import evaluate, train, view
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.envs import load_task, observations, rewards, starts, tasks
from taichi_softbody.envs.disturbances import Shoves
from taichi_softbody.errors import TaskWarning
from taichi_softbody.scene import shipped_scenes

SMALL = ["--threads", "1", "--set", "num_envs=4", "rollout_steps=4", "hidden=8"]


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """In a folder that has it and the tasks' file."""
    monkeypatch.setattr(TrainingLog, "draw", lambda self, title: None)
    monkeypatch.chdir(tmp_path)
    shutil.copy(own_tasks.__file__, "mine.py")
    Path("body.yaml").write_text(own_tasks.SCENE)
    return tsb.load_scene("body.yaml")


def step(envs, level=0.0):
    return envs.step(np.full(envs.action_space.shape, level))


def test_the_methods_are_called_in_order_on_environments_at_rest(scene):
    calls = []

    class Watched(tsb.Task):
        def reset(self, sim, mask, rngs):
            moving = sim.velocities.any(axis=(1, 2)) | self.context.nerves.activation.any(axis=1)
            calls.append(("reset", mask.tolist(), moving.tolist(), self.context.steps.tolist()))

        def before_step(self, sim, actions):
            calls.append(("before", sim.time[0], actions.max()))

        def after_step(self, sim):
            calls.append(("after", sim.time[0]))

        def observe(self, sim):
            return sim.time[:, None] + 1e6

        def reward(self, sim, actions):
            calls.append(("reward", actions.max()))
            return {"one": np.ones(2), "two": [2, 2]}

    envs = tsb.SoftBodyVectorEnv(scene, 2, task=Watched, threads=1)
    assert envs.episodes.limit == 300 and envs.single_action_space.shape == (12,)
    envs.reset(seed=0)
    calls.clear()
    seen, reward, *_, info = step(envs, 5)
    envs.reset(options={"reset_mask": np.array([False, True])})
    dt = envs.sim.dt
    assert calls == [("before", 0, 1), ("after", dt), ("reward", 1), ("reset", [False, True], [True, False], [1, 0])]
    assert reward.tolist() == [3, 3] and info["reward_two"].tolist() == [2, 2] and not info["is_success"].any()
    assert seen.min() > 1e5  # not clipped


def test_one_instance_serves_two_batches_without_a_clash(scene):
    task = Crouch()
    first = tsb.SoftBodyVectorEnv(scene, 3, task=task, threads=1)
    first.reset(seed=0)
    goals, task.depth = task.goals.copy(), 0
    second = tsb.SoftBodyEnv(scene, task=task)
    assert first.task is task and second.task is not task
    assert second.reset(seed=1)[0][0] == 0 and second.task.goals.shape == (1,)
    np.testing.assert_array_equal(task.goals, goals)
    task = Crouch()
    task.lock = threading.Lock()
    tsb.SoftBodyEnv(scene, task=task)
    with pytest.raises(tsb.TaskError, match="Give each batch its own"):
        tsb.SoftBodyEnv(scene, task=task)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("observe", lambda sim: sim.positions, r"shape \(2, \d+, 2\), not \(2, any\)"),
        ("observe", lambda sim: np.zeros(2), r"shape \(2,\)"),
        ("observe", lambda sim: np.zeros((2, 1 + sim.time.any())), "2 numbers .* at first 1"),
        ("observe", lambda sim: [[0, 0], [0, np.nan]], "NaN in environment 1, at index 1"),
        ("observe", lambda sim: {"x": sim.time}, "a dict that is no array"),
        ("observe", lambda sim: [np.zeros(2), np.zeros(3)], "a list that is no array"),
        ("reward", lambda sim: None, "returned None"),
        ("reward", lambda sim: 1.0, r"shape \(\), not \(2,\)"),
        ("reward", lambda sim: np.zeros((2, 1)), r"shape \(2, 1\)"),
        ("reward", lambda sim: {"a": [0, 0], "b": [np.inf, 0]}, "infinity for 'b' in environment 0"),
        ("reward", lambda sim: {}, "no terms"),
        ("reward", lambda sim: {}["key"], r"raised KeyError: 'key' \(test_tasks.py, line \d+\)"),
        ("terminated", lambda sim: False, r"shape \(\)"),
        ("terminated", lambda sim: [0.5, 0], "0.5, not True or False"),
        ("is_success", lambda sim: [0, np.nan], "nan, not True or False"),
        ("metrics", lambda sim: {"diverged": sim.time}, "the name 'diverged'"),
        ("markers", lambda sim: np.zeros((2, 5)), r"shape \(2, 5\)"),
        ("reset", lambda sim: sim.push(np.zeros(7)), "raised InputError: velocities should have shape"),
        ("setup", lambda sim: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_fault_names_its_method(scene, method, result, message):
    faulty = type("Faulty", (Crouch,), {method: lambda self, sim, *_: result(sim)})
    with pytest.raises(tsb.TaskError, match=rf"^Faulty\.{method} .*{message}"):
        envs = tsb.SoftBodyVectorEnv(scene, 2, task=faulty, threads=1)
        envs.reset(seed=0)
        step(envs)
        assert envs.episodes.markers is None


def test_a_body_that_diverges_is_not_the_tasks_fault(scene):
    envs = tsb.SoftBodyVectorEnv(scene, 2, task=Crouch(), threads=1)
    envs.reset(seed=0)
    state = envs.sim.get_state()
    state.velocities[1, 0] = np.nan
    envs.sim.set_state(state)
    seen, reward, terminated, _, info = step(envs)
    assert np.isfinite(seen).all() and reward[1] == 0 and terminated[1] and info["diverged"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "task", "message"),
    [
        ("", "mine.py", "is not FILE:CLASS"),
        ("", "gone.py:Crouch", "gone.py: cannot be read"),
        ("", "mine.py:crouch", "has no class crouch. Its tasks are Crouch, Failing, Other."),
        ("", "mine.py:SCENE", "str is not a task"),
        ("class A: pass", "a.py:A", "A is not a task. Derive it"),
        ("import taichi_softbody as t\nclass A(t.Task): pass", "a.py:A", "A lacks observe and reward"),
        ("\nx = (", "a.py:A", r"running it raised SyntaxError: .*a.py, line 2"),
        ("\n\nimport nowhere", "a.py:A", r"raised ModuleNotFoundError: .* \(a.py, line 3\)"),
        ("import own_tasks\nclass A(own_tasks.Crouch):\n def __init__(self, x): pass", "a.py:A", r"A.__init__ raised"),
    ],
)
def test_a_task_that_cannot_be_loaded_says_why(scene, text, task, message):
    Path("a.py").write_text(text)
    with pytest.raises(tsb.InputError, match=message):
        load_task(task)


def test_a_file_can_import_its_neighbours_and_its_environment_pickles(scene, monkeypatch):
    monkeypatch.setattr("sys.path", list(__import__("sys").path))
    Path("random.py").write_text(
        "from mine import Crouch\nimport random\nclass A(Crouch):\n seconds = random.random() + 1"
    )
    envs = tsb.SoftBodyVectorEnv(scene, 2, task="random.py:A", threads=1)
    envs.reset(seed=0)
    np.testing.assert_equal(step(pickle.loads(pickle.dumps(envs))), step(envs))


def test_the_commands_train_resume_score_and_show_it(scene, capsys):
    own, run = ["body.yaml", "--task", str(Path("mine.py:Crouch").resolve())], ["--out", "run", "--threads", "1"]
    assert train.main([*own, "--out", "run", "--steps", "16", *SMALL]) == 0
    for words, message in (["body.yaml"], "Give that with --task"), ([*own[:2], "mine.py:Other"], "'mine.py:Crouch'"):
        assert train.main([*words, *run, "--resume"]) == 2
        assert message in capsys.readouterr().err
    assert train.main([*own, *run, "--resume", "--steps", "32"]) == 0
    record, policy = load_policy("run/policy.safetensors").record, ["--policy", "run/policy.safetensors"]
    assert (record["task"], record["steps"]) == ("mine.py:Crouch", 32) and str(Path.cwd()) not in json.dumps(record)
    capsys.readouterr()
    assert evaluate.main([*own, *policy, "--episodes", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["task"] == "mine.py:Crouch"
    assert view.main([*own, *policy, "--headless"]) == 0
    assert "task not done at 0.5 s" in capsys.readouterr().out

    Path("mine.py").write_text("open('ran', 'w')")
    for command in evaluate, view:
        assert command.main(["body.yaml", *policy]) == 2
        assert "was trained on the task mine.py:Crouch" in capsys.readouterr().err
    with pytest.raises(tsb.InputError, match="task="):
        tsb.load_controller("run/policy.safetensors", tsb.SoftBodyEnv("biped_walk"))
    assert not Path("ran").exists()


def test_a_fault_during_training_keeps_what_was_learned(scene, capsys):
    assert train.main(["body.yaml", "--task", "mine.py:Failing", "--out", "run", *SMALL]) == 2
    out, err = capsys.readouterr()
    assert "Failing.reward raised ZeroDivisionError" in err and "(mine.py, line" in err and "Traceback" not in err
    assert "The run is saved" in out and load_policy("run/policy.safetensors").record["steps"] == 16


@pytest.mark.slow
@pytest.mark.parametrize("method", ["genetic", "annealing", "simplex", "cma"])
def test_every_search_learns_it_and_resumes_exactly(scene, method):
    def run(folder, steps, *words):
        words = ["body.yaml", "--task", "mine.py:Crouch", "--out", folder, "--threads", "1", *words]
        assert train.main([*words, "--steps", str(steps)]) == 0
        return load_policy(f"{folder}/policy.safetensors")

    first = ["--method", method, "--set", "population=32", "episodes=4"]
    whole, _ = run("whole", 30000, *first), run("parts", 4000, *first)
    np.testing.assert_equal(run("parts", 30000, "--resume").actor, whole.actor)
    envs = tsb.SoftBodyVectorEnv(scene, 16, task=Crouch(), threads=1)
    learned, idle = (
        tsb.agents.evaluate(envs, each, 32).returns.mean() for each in (tsb.load_controller(whole.source, envs), None)
    )
    assert learned > 0.8 * idle and idle < 0


@pytest.mark.parametrize(
    ("name", "method", "settings"),
    [
        ("shark_swim", "ppo", ["num_envs=2", "rollout_steps=2"]),
        ("lamprey_swim", "cma", ["population=4", "episodes=1", "horizon=0.1"]),
        ("biped_walk", "genetic", ["population=10", "horizon=0.1"]),
    ],
)
def test_a_learner_runs_on_another_papers_body(scene, name, method, settings):
    words = [name, "--method", method, "--out", "run", "--steps", "1", "--threads", "1", "--set", *settings]
    assert train.main(words) == 0
    envs = tsb.SoftBodyVectorEnv(name, threads=1)
    assert tsb.load_controller("run/policy.safetensors", envs)(envs.reset(seed=0)[0]) in envs.action_space


@pytest.mark.parametrize(
    ("name", "kind"), [("shark_swim", "swim"), ("lamprey_swim", "travel"), ("ray_swim", "targets")]
)
def test_a_task_runs_on_another_papers_body(name, kind):
    envs = tsb.SoftBodyVectorEnv(tsb.Scene(**tsb.load_scene(name).model_dump() | {"task": {"kind": kind}}), threads=1)
    first = envs.reset(seed=0)[0]
    assert (step(envs, 0.5)[0] != first).any() and len(envs.observation_gains) == first.shape[1] < 500


def test_a_shipped_task_can_be_extended():
    class Brief(tasks.Swim):
        seconds = 1

        def observe(self, sim):
            return observations.concatenate(super().observe(sim), sim.time)

    plain, own = (tsb.SoftBodyVectorEnv("lamprey_swim", task=task, threads=1) for task in (None, Brief))
    np.testing.assert_array_equal(own.reset(seed=0)[0][:, :-1], plain.reset(seed=0)[0])
    assert own.episodes.limit == 30 and own.observation_gains[-1] == own.observation_gains[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenes())
def test_every_shipped_controller_loads_by_name(name):
    envs, single = tsb.SoftBodyVectorEnv(name, threads=1), tsb.SoftBodyEnv(name, threads=1)
    actions = tsb.load_controller(name, envs)(envs.reset(seed=0)[0])
    source = tsb.load_scene(name).controller.policy or tsb.load_scene(name)
    np.testing.assert_array_equal(tsb.load_controller(source, single)(single.reset(seed=0)[0]), actions[0])
    assert actions.shape == envs.action_space.shape and actions.any()


def test_a_controller_that_does_not_fit_is_refused(scene):
    envs = tsb.SoftBodyVectorEnv("biped_walk")
    for source, where, message in [
        ("worm_walk", envs, "does not fit"),
        ("body.yaml", envs, "names no controller"),
        ("gone.safetensors", envs, "no such file"),
        ("biped_wlak", envs, "biped_walk"),
        ("biped_walk", envs.sim, "not a Simulation"),
    ]:
        with pytest.raises(tsb.InputError, match=message):
            tsb.load_controller(source, where)


@pytest.mark.parametrize("name", ["shark_swim", "biped_walk"])
def test_keypoints_ignore_place_and_heading(name):
    sim = tsb.Simulation(tsb.load_scene(name), 2)
    turn = Rotation.from_euler("y", 70 * (sim.dim == 3), degrees=True).as_matrix()[: sim.dim, : sim.dim]
    noise, v, way = np.random.default_rng(0).normal(0, 0.01, (3, sim.num_vertices, sim.dim))
    x = sim.model.vertices[:, : sim.dim] + noise
    sim.reset(positions=[x, x @ turn.T + 2], velocities=[v, v @ turn.T])
    body = observations.Keypoints(sim, 5)
    one, other = body.observe(sim, [way[0], turn @ way[0]])
    assert len(one) == sim.dim * (3 + 2 * 5) and len(set(body.vertices)) == 5
    np.testing.assert_allclose(one, other, atol=1e-5)


def test_increments_add_up_to_the_whole_rise():
    scores, paid = np.random.default_rng(0).normal(size=(5, 2)), rewards.Increment(2)
    paid.reset(np.ones(2, bool), scores[0])
    np.testing.assert_allclose(sum(map(paid.step, scores[1:])), scores[-1] - scores[0])


@pytest.mark.parametrize("name", ["shark_swim", "biped_walk"])
def test_shoves_come_once_in_each_part_of_an_episode(name):
    envs = tsb.SoftBodyVectorEnv(edited(name, task={"seconds": 2}))
    sim, context, sizes = envs.sim, envs.task.context, []
    shoves = Shoves(sim, context, count=3)
    shoves.reset(0, speed=2)
    for index in range(context.limit):
        context.steps[0] = index
        starts.scatter(sim, np.ones(1, bool), context.rngs, 0.1, 30)
        shoves.apply(sim)
        sizes.append(np.linalg.norm(observations.centre_of_mass_velocity(sim)) / sim.model.body_length)
    np.testing.assert_allclose(np.reshape(sizes, (3, -1)).sum(axis=1), 2, rtol=1e-5)


def test_a_marker_is_drawn(scene):
    class Marked(Crouch):
        def markers(self, sim):
            return [[0.3, 0.9]]

    images = []
    for task in Crouch, Marked:
        env = tsb.SoftBodyEnv(scene, task=task, render_mode="rgb_array")
        env.reset(seed=0)
        images.append(env.render().astype(int))
    assert 20 < (images[0] != images[1]).any(axis=2).sum() < 1000


@pytest.mark.parametrize(
    ("name", "meant"), [("is_sucess", "is_success"), ("success", "is_success"), ("set_up", "setup")]
)
def test_a_misspelt_name_is_pointed_out(scene, name, meant):
    with pytest.warns(TaskWarning, match=f"Slip.{name} means nothing .* did you mean {meant}"):
        tsb.SoftBodyEnv(scene, task=type("Slip", (Crouch,), {name: lambda self, sim: None}))


def test_a_wrong_signature_or_attribute_gets_its_fix(scene):
    for reward, fix in (
        (lambda self, sim: 0, r"def reward\(self, sim, actions\)"),
        (lambda _, sim, __: sim.position, "mean positions"),
    ):
        envs = tsb.SoftBodyVectorEnv(scene, task=type("Slip", (Crouch,), {"reward": reward}))
        envs.reset()
        with pytest.raises(tsb.TaskError, match=fix):
            step(envs)
