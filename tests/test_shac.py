"""Tasks and action models that carry gradients, and the learner that follows them."""

from pathlib import Path

import numpy as np
import pytest
import torch
from gradient_cases import CASES, Case

import taichi_softbody as tsb
from taichi_softbody import train as command
from taichi_softbody.agents import evaluate, train
from taichi_softbody.agents.learners._shac.episodes import DifferentiableEpisodes
from taichi_softbody.autodiff._tracked import Tracked, Window
from taichi_softbody.autodiff._tracked_simulation import TrackedSimulation
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs.frames import fit_rotations
from taichi_softbody.envs.observations import centre_of_mass
from taichi_softbody.errors import InputError, TaskError

EXAMPLES = Path(__file__).parents[1] / "examples"
PPO_LAMPREY = Path(__file__).with_name("policies") / "lamprey_ppo.safetensors"  # 400,000 steps, by version 0.1.0
SCENE = CASES["thrust"].build()
SMALL = {"num_envs": 3, "horizon": 4, "hidden": 8, "learning_rate": 0.02}
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def overwriting(x):
    y = x * 2
    before = y * y
    y[:, 1:] *= y[:, :1]
    row = y[0]
    row += 1
    total = np.zeros(3)
    total += before[1]
    return y + total


FUNCTIONS = {
    "arithmetic": lambda x: (1 - x) ** 2 / (np.abs(x) + np.ones(3)) * (x > 0) + np.float32(2) * x % 5,
    "elementary": lambda x: np.exp(x) + np.arctan2(x, 2) + np.hypot(x, 1) + np.arccos(np.tanh(x)) + np.sqrt(x**2 + 1),
    "reductions": lambda x: (
        x.sum(axis=1, keepdims=True) * x.mean() + x.max(axis=0) + np.linalg.norm(x, axis=1)[:, None]
    ),
    "products": lambda x: np.cross(x @ np.tri(3), x[0]) + np.einsum("ij,j->i", x, np.arange(3))[:, None] + x @ x.T @ x,
    "joins": lambda x: np.hstack([np.column_stack([x[:, 0], np.ones(6)]), np.stack(np.split(x, [3])).reshape(6, -1)]),
    "indexing": lambda x: x[::-1][[0, 2], ..., ::-2] + x[np.arange(6) < 2, 1:] + x.take([0, 1], axis=1)[4:],
    "choices": lambda x: np.where(x > 0, x, 0.5) + x.clip(-0.5, np.ones(3)) + np.maximum(x, x[:1] / 2),
    "complex": lambda x: (x[:, :2].copy().view(np.complex128).conj() * (1 + 2j)).imag,
    "overwriting": overwriting,
    "rotation": lambda x: fit_rotations(OCTAHEDRON, (OCTAHEDRON + 1e-3 * x)[None]) * 1e3,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_numpy_code_gives_its_own_values_and_their_derivative(name):
    function, rng, window = FUNCTIONS[name], np.random.default_rng(0), Window()
    x, change = rng.normal(size=(2, 6, 3))
    tensor = torch.tensor(x, requires_grad=True)
    with window.tracking():
        found = function(Tracked(tensor.clone(), window))
    np.testing.assert_allclose(found, function(x), atol=1e-9)
    weights = rng.normal(size=found.shape)
    (found.tensor * torch.tensor(weights)).sum().backward()
    difference = ((function(x + 1e-6 * change) - function(x - 1e-6 * change)) * weights).sum() / 2e-6
    assert (tensor.grad.numpy() * change).sum() == pytest.approx(difference, rel=1e-5)


def assigning(x):
    np.zeros(3)[:] = x


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (np.array, "would drop a gradient"),
        (lambda x: float(x[0]), "would drop a gradient"),
        (assigning, "would drop a gradient"),
        (lambda x: np.add(x, 1, out=np.zeros(3)), "would drop a gradient"),
        (np.median, "NumPy's median has no gradient"),
        (np.add.reduce, "NumPy's add.reduce has no gradient"),
        (lambda x: x.tolist(), "tolist has no gradient"),
    ],
)
def test_no_gradient_is_lost_unseen(function, message):
    window = Window()
    x = Tracked(torch.ones(3, requires_grad=True), window)
    with window.tracking(), pytest.raises(TypeError, match=message):
        function(x)
    function(x)  # afterwards it is a plain array


def rolled_out(episodes, actions, weights):
    """Each environment's rewards, and its last observation along some weights."""
    total = 0
    for own in actions:
        total = total + (episodes.act(own)[0] if torch.is_tensor(own) else episodes.step(own).reward)
    last = episodes.observation() if torch.is_tensor(actions) else episodes.observe()
    return total + last.reshape(len(last), -1) @ weights


def started(episodes, warm_up):
    episodes.rngs = [np.random.default_rng(env) for env in range(episodes.sim.num_envs)]
    episodes.reset(np.ones(episodes.sim.num_envs, bool))
    for own in warm_up:
        episodes.step(own)
    return episodes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "task", "bound"),
    [
        ("lamprey_swim", None, 0.05),
        ("shark_swim", None, 0.05),
        ("shark_targets", None, 0.05),
        (EXAMPLES / "fish.yaml", f"{EXAMPLES / 'swim_to.py'}:SwimTo", 0.05),
        (EXAMPLES / "arm.yaml", f"{EXAMPLES / 'reach.py'}:Reach", 0.05),
        ("biped_walk", None, 0.15),
        ("worm_walk", None, 0.15),
    ],
)
def test_rewards_and_observations_have_the_gradient_of_the_ordinary_episode(scene, task, bound):
    """The bounds are the differences' own error. test_gradients.py holds the simulator to tighter ones."""
    scene, rng = Case(scene, ()).build(tolerance=0.01), np.random.default_rng(0)
    plain = EpisodeLoop(tsb.Simulation(scene, 8, threads=1), task)
    tracked = DifferentiableEpisodes(TrackedSimulation(scene, 8, threads=1), task)
    mean = 0.25 if scene.nerves.model == "direct" else 0.05
    warm_up, actions = mean + 0.15 * np.sin(
        rng.uniform(0, 6, (8, plain.num_actions)) + np.arange(20)[:, None, None] / 4
    ).reshape(2, 10, 8, -1)
    change, weights = (
        3e-3 * rng.normal(size=actions.shape[1:]),
        rng.normal(size=plain.observe().shape[1]).astype(np.float32) / 10,
    )
    tensor = torch.tensor(actions, dtype=torch.float32, requires_grad=True)
    with started(tracked, warm_up).sim.differentiating():
        total = rolled_out(tracked, tensor, torch.tensor(weights))
    total.sum().backward()
    same, more, less = (rolled_out(started(plain, warm_up), actions + sign * change, weights) for sign in (0, 1, -1))
    np.testing.assert_allclose(total.detach(), same, atol=0.02 * np.abs(same).max())
    difference, found = (more - less) / 2, (tensor.grad.numpy() * change).sum(axis=(0, 2))
    assert np.linalg.norm(found - difference) < bound * np.linalg.norm(difference)


class Onward(tsb.Task):
    seconds = 0.2

    def observe(self, sim):
        return centre_of_mass(sim)

    def reward(self, sim, actions):
        return sim.positions[:, 0, 2]


class Median(Onward):
    def reward(self, sim, actions):
        return np.median(sim.positions[:, :1, 2], axis=1)


class InTorch(Median):
    def torch_reward(self, sim, actions):
        return {"bend": sim.positions[:, :1, 2].median(dim=1).values}

    def torch_observe(self, sim):
        return torch.tensor(sim.model.shares) @ sim.positions.double()


class Touching(Onward):
    def reward(self, sim, actions):
        return sim.energy.kinetic


class Sparse(Onward):
    def reward(self, sim, actions):
        return 1.0 * (sim.positions[:, 0, 2] > 1)


def trained(folder, task, steps=60, **options):
    options = {"method": "shac", "settings": SMALL, "threads": 1, "progress": False} | options
    return train(SCENE, folder, task=task, steps=steps, **options)


def outputs(run, task):
    envs = tsb.SoftBodyVectorEnv(SCENE, 1, task=task)
    return tsb.load_controller(run.policy, envs)(envs.reset(seed=0)[0])


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr("taichi_softbody.agents.runs._log.TrainingLog.draw", lambda self, title: None)


@pytest.mark.slow
def test_a_task_in_torch_learns_what_its_twin_in_numpy_does(tmp_path):
    one, other = (outputs(trained(tmp_path / task.__name__, task), task) for task in (Onward, InTorch))
    assert np.abs(one).max() > 0.01
    np.testing.assert_allclose(one, other, atol=1e-3)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (Median, r"Median.reward raised .* median has no gradient .* torch_reward .*test_shac.py, line"),
        (Touching, r"gradients do not cover sim.energy"),
        (Sparse, "Sparse.reward does not depend on the motion"),
    ],
)
def test_a_task_with_no_gradient_is_refused(tmp_path, monkeypatch, task, message):
    monkeypatch.setattr("taichi_softbody.agents.learners._shac.learner.BLIND_ROUNDS", 3)
    with pytest.raises(TaskError, match=message):
        trained(tmp_path, task)


@pytest.mark.slow
def test_a_run_repeats_resumes_and_can_be_fine_tuned_by_either_learner(tmp_path):
    first, twin = (trained(tmp_path / name, Onward, settings=SMALL | {"critic_weight": 1}) for name in "ab")
    before = outputs(first, Onward)
    assert np.array_equal(before, outputs(twin, Onward))
    resumed = trained(tmp_path / "a", Onward, 120, resume=True, method=None, settings={})
    log = np.genfromtxt(tmp_path / "a" / "log.csv", delimiter=",", names=True)
    assert resumed.steps >= 120 and (np.diff(log["steps"]) > 0).all() and log["gradient_norm"][1:].all()
    assert not np.array_equal(outputs(resumed, Onward), before)
    gentle = {"num_envs": 3, "learning_rate": 1e-6}
    for method in "shac", "ppo":
        tuned = trained(tmp_path / method, Onward, 20, init=twin.policy, method=method, settings=gentle)
        np.testing.assert_allclose(outputs(tuned, Onward), before, atol=0.01)


def test_options_that_do_not_suit_it_are_refused(tmp_path):
    for options, message in ({"preset": "paper"}, "presets are for PPO"), ({"arch": "vulkan"}, "CPU only"):
        with pytest.raises(InputError, match=message):
            trained(tmp_path / "run", Onward, **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_lamprey_learns_to_steer_in_few_steps(tmp_path):
    words = ["lamprey_swim", "--method", "shac", "--steps", "16000", "--threads", "1", "--set", "hidden=64,64"]
    assert command.main([*words, "--out", str(tmp_path)]) == 0
    envs = tsb.SoftBodyVectorEnv("lamprey_swim", 16, threads=1)
    learned, by_ppo = (
        evaluate(envs, tsb.load_controller(own, envs), 16) for own in (tmp_path / "policy.safetensors", PPO_LAMPREY)
    )
    assert learned.returns.mean() > 0.95 * by_ppo.returns.mean() and learned.successes.mean() >= 0.8


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "shac"),
        ({"settings": {"horizon": 8, "gamma": 0.9}}, "shac"),
        ({"settings": {"epochs": 2}}, "ppo"),
        ({"preset": "paper"}, "ppo"),
        ({"device": "meta"}, "ppo"),
        ({"arch": "vulkan"}, "ppo"),
        ({"task": Onward}, "ppo"),
    ],
)
def test_the_octopus_learns_by_gradients_unless_a_run_asks_for_what_only_ppo_has(monkeypatch, options, method):
    def chosen(name, *_, **__):
        raise LookupError(name)

    monkeypatch.setattr("taichi_softbody.agents._train.make_method", chosen)
    with pytest.raises(LookupError, match=method):
        train("octopus_swim", "unused", **options)
