"""Control functions, their abstraction, the optimisers and the stored files, against answers known without a body."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import minimize, rosen
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, load_scene
from taichi_softbody.agents._tensor_file import read_tensors, stored_kind, write_tensors
from taichi_softbody.agents.controllers._gaits.functions import Gait, Layout, roughness
from taichi_softbody.agents.controllers._gaits.greedy import Forecast, gains
from taichi_softbody.agents.controllers._gaits.modes import Modes, abstracted, chained
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.agents.learners._gaits.macros import Stunt, rearranged
from taichi_softbody.agents.learners._gaits.objectives import UP, GaitObjective
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._search.annealing import Annealing
from taichi_softbody.agents.learners._search.methods import OPTIMISERS
from taichi_softbody.agents.learners._search.simplex import Simplex
from taichi_softbody.envs.frames import Pose

TIMES = np.linspace(0, 5, 201)


def single(basis, nodes, period=2.0):
    return Layout.tied(basis, period, nodes, np.arange(1), False)


def run(optimiser, cost, rounds, rng):
    for _ in range(rounds):
        candidates = optimiser.ask(rng)
        assert 0 <= candidates.min() <= candidates.max() <= 1
        optimiser.tell(candidates, cost(candidates), rng)
    return optimiser


def bowl(points):
    return np.square(points - np.linspace(0.2, 1.1, points.shape[1])).sum(axis=1)


def test_each_basis_matches_its_textbook_form():
    nodes = np.random.default_rng(0).random(5)
    tent = np.interp(TIMES, 0.4 * np.arange(5), nodes, period=2)
    spline = BSpline(0.4 * np.arange(-7, 17), np.tile(nodes, 4), 3)(TIMES)
    waves = 0.5 + 0.1 * np.cos(np.pi * TIMES + np.pi) + 0.2 * np.cos(2 * np.pi * TIMES + np.pi / 2)
    cases = (
        ("tent", nodes, tent),
        ("bspline", nodes, spline),
        ("frequency", np.array([0.5, 0.2, 0.25, 0.4, 0.125]), waves),
    )
    for basis, parameters, expected in cases:
        assert single(basis, 5).levels(parameters, TIMES)[:, 0] == pytest.approx(expected)


def test_tied_actuators_follow_their_twins_and_oppose_their_partners():
    twins, alone = np.array([0, 1, 4, 5, 2, 3]), np.arange(6)
    tied, free = (Layout.tied("tent", 1, 4, each, True) for each in (twins, alone))
    parameters = np.random.default_rng(0).random(8)
    levels = tied.levels(parameters, TIMES)
    assert levels == pytest.approx(levels[:, twins]) and levels[:, 1::2] == pytest.approx(1 - levels[:, ::2])
    assert free.levels(free.adopted(tied, parameters), TIMES) == pytest.approx(levels)


def test_roughness_of_a_sinusoid():
    levels = 0.3 * np.sin(2 * np.pi * np.arange(4001) / 1000)[:, None]
    assert roughness(levels, 1e-3, 1, 0) == pytest.approx((0.3 * 2 * np.pi) ** 2 / 4, rel=1e-3)
    assert roughness(levels, 1e-3, 0, 1) == pytest.approx((0.3 * 4 * np.pi**2) ** 2 / 4, rel=1e-3)


def test_abstraction_finds_the_fourier_series_of_a_triangle_wave():
    gait = Gait(single("tent", 4), np.array([1, 0.5, 0, 0.5]))
    modes = abstracted(gait, 2)
    assert modes.mean == pytest.approx([0.5]) and modes.frequency[0] == pytest.approx([0.5, 1.5])
    assert modes.amplitude[0] == pytest.approx(4 / np.pi**2 / np.array([1, 9]), rel=1e-3)
    assert abstracted(gait, 2, threshold=0.2).amplitude[0, 1] == 0
    uneven = Gait(single("frequency", 7), np.array([0.4, 0.1, 0.3, 0, 0.6, 0.5, 0.9]))
    assert abstracted(uneven, 2).levels(TIMES) == pytest.approx(uneven.levels(TIMES))


def test_a_chain_fades_linearly_over_a_twentieth_of_the_shorter_member():
    times = np.array([0.05, 1, 2, 2.025, 2.05, 2.9, 3.025, 9])
    table = np.tile([[0.0], [1.0], [0.4]], (len(times), 1, 1))
    levels = chained(table, np.array([1, 2]), np.array([2.0, 1.0]), times)
    assert levels[:, 0] == pytest.approx([0.5, 1, 1, 0.7, 0.4, 0.4, 0.2, 0])


def test_a_lessons_terms_on_a_perfect_arc():
    angles = np.linspace(0, 1.5, 301)[:, None]  # 3 s to the left, at 0.5 rad/s and 1 body length/s
    centre = 2 * np.stack([np.sin(angles), 0 * angles, np.cos(angles) - 1], axis=-1)
    axes = Rotation.from_rotvec(angles * [0, 1, 0]).as_matrix().transpose(0, 2, 1)[:, None]
    poses, layout = Pose(centre, centre, axes), single("tent", 4)
    left, right = (GaitObjective("", layout, 2, UP, turn).terms(poses, 0.01) for turn in (0.5, -0.5))
    assert np.ravel(list(left.values())) == pytest.approx([0, 0.25, 0, 1], abs=1e-4)
    assert right["goal"] == pytest.approx([4])
    missed = np.square(centre[-1, 0] / 3 - [1, 0, 0]).sum()
    assert GaitObjective("", layout, 1).terms(poses, 0.01)["goal"] == pytest.approx([missed])


@pytest.mark.parametrize(("method", "within"), [("annealing", 0.03), ("simplex", 1e-3), ("cma", 1e-3)])
def test_optimiser_finds_a_minimum_on_the_boundary_and_resumes_exactly(method, within):
    settings, start = GaitSettings(population=16), np.full(6, 0.5)
    whole = run(OPTIMISERS[method](start, settings), bowl, 150, np.random.default_rng(0))
    assert whole.best == pytest.approx(np.linspace(0.2, 1.1, 6).clip(0, 1), abs=within)
    rng, resumed = np.random.default_rng(0), OPTIMISERS[method](start, settings)
    resumed.restore(run(OPTIMISERS[method](start, settings), bowl, 20, rng).state())
    np.testing.assert_equal(run(resumed, bowl, 130, rng).state(), whole.state())


def test_simplex_moving_one_corner_takes_scipys_path():
    def cost(points):
        return rosen(20 * (points.T - 0.5))

    simplex = Simplex(np.array([0.45, 0.52, 0.48]), GaitSettings(population=4, step=0.004))
    options = {"initial_simplex": simplex.corners.copy(), "maxiter": 30}
    theirs = minimize(cost, simplex.best, method="Nelder-Mead", options=options)
    assert run(simplex, cost, 30, None).corners == pytest.approx(theirs.final_simplex[0])


def test_annealing_samples_boltzmanns_distribution_and_cools_on_schedule():
    settings = GaitSettings(population=2000, chains=2000, temperature=0.002, cooling=1)
    held = run(Annealing(np.array([0.5]), settings), lambda x: np.square(x[:, 0] - 0.5), 60, np.random.default_rng(0))
    assert held.points.var() == pytest.approx(0.002 / 2, rel=0.1)  # three standard errors
    flat = run(
        Annealing(np.full(5, 0.5), GaitSettings(population=1)), lambda x: 0 * x[:, 0], 15, np.random.default_rng(0)
    )
    assert flat.temperatures == pytest.approx([0.5 * 0.9**3])  # every move passes, so it cools after each five


def test_annealing_finds_a_macros_members_order_and_durations():
    stunt = Stunt(Modes.idle(4, 1, 1)._replace(mean=np.array([[0], [0.3], [0.6], [1]])), 2.0)
    choices, durations = np.array([3, 1, 2]), np.array([0.7, 1.6, 1.1])
    wanted, rng = stunt.levels(stunt.encoded(choices, durations)[None], TIMES), np.random.default_rng(0)
    search = Annealing(rng.random(6), GaitSettings(population=32, chains=2), rearranged)
    found = stunt.decoded(
        run(search, lambda x: np.abs(stunt.levels(x, TIMES) - wanted).mean(axis=(1, 2)), 100, rng).best
    )
    assert found[0].tolist() == choices.tolist() and found[1] == pytest.approx(durations, abs=0.05)


def test_greedy_prefers_arriving_and_then_facing_the_target():
    ends = np.array([[[0, 0, 0], [1, 0, 0], [0.5, 0, -0.5]]] * 3, float)
    courses = np.array([[[1, 0, 0], [1, 0, 0], [0, 0, -1]]] * 3, float)
    goals = np.array([[5, 0, 0], [-1, 0, -4], [0.5, 0, -0.4]])
    assert gains(goals, Forecast(ends[:, :, None], ends, courses), 0.25).argmax(axis=1).tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("scene", "changes", "message"),
    [
        ("shark_swim", {"nodes": 5}, "damaged: its sizes disagree"),
        ("shark_swim", {"basis": "wavelet"}, "no basis 'wavelet'"),
        ("shark_targets", {"period": 0}, "period is not above 0"),
        ("shark_targets", {"names": ["idle"]}, "sizes disagree"),
        ("dolphin_leap", {"choices": [99] * 8}, "a member that it lacks"),
    ],
)
def test_files_are_saved_as_read_and_damage_is_named(tmp_path, scene, changes, message):
    shipped, path = load_scene(scene).controller.policy, tmp_path / "copy.safetensors"
    kind = stored_kind(shipped)
    read_controller(shipped).save(path)
    header, tensors = read_tensors(shipped, kind, 1)
    np.testing.assert_equal(read_tensors(path, kind, 1), (header, tensors))
    write_tensors(path, kind, 1, header | changes, tensors)
    with pytest.raises(InputError, match=f"copy.safetensors: .*{message}"):
        read_controller(path)
    write_tensors(path, kind, 2, header, tensors)
    with pytest.raises(InputError, match="Upgrade"):
        read_controller(path)
