"""The central pattern, propagation, the excitation models and the embedding of cords."""

import numpy as np
import pytest
from bodies import box

from taichi_softbody import InputError, NervousSystem
from taichi_softbody.actuation._nerves import central_pattern, propagate
from taichi_softbody.model import build_model

RHYTHM = {"pulse": 0.4, "amplitude": 0.5, "period": 1.0, "alpha": 0.7, "beta": 0.3, "kappa": 3}


def bar(model="ap", fibres="longitudinal", smoothing=0, **modulation):
    points = np.outer(np.linspace(-0.5, 0.5, 4), [1, 0, 0])
    cords = [{"name": name, "points": points, "radius": (0.05, 0.05), "fibres": fibres} for name in ("a", "b")]
    nerves = {"model": model, "rhythms": {"a": RHYTHM}, "modulation": modulation, "smoothing": smoothing}
    return build_model(
        box((1, 0.2, 0.2), (20, 6, 6), creature={"muscles": {"cords": cords, "falloff": 2}}, nerves=nerves)
    )


def test_central_pattern_is_the_papers_triangular_wave():
    t, pulse, amplitude = np.linspace(0, 0.399, 100), 0.4, 0.7
    half = np.floor(2 * t / pulse)
    eq_11 = amplitude / 2 * (4 / pulse * (t - pulse / 4 - pulse / 2 * half) * (-1) ** half + 1)
    np.testing.assert_allclose(central_pattern(t + 3, pulse, amplitude, 1.5), eq_11, atol=1e-12)
    assert not central_pattern(np.array([-0.3, 0.41, 1.49]), pulse, amplitude, 1.5).any()


@pytest.mark.parametrize("kappa", [0, 1, 4, 2.25])
def test_propagation_is_the_papers_matrix_power(kappa):
    mu, alpha, beta, signal = 0.6, 0.7, 0.2, np.random.default_rng(0).random((50, 1))
    P = beta * np.eye(51) + alpha * np.eye(51, k=-1)
    P[0], P[50] = mu * np.eye(51)[50], np.eye(51)[50]
    whole, part = np.linalg.matrix_power(P, int(kappa)), kappa % 1
    expected = ((1 - part) * whole + part * P @ whole) @ np.append(signal, 1)
    propagate(signal, *np.array([[mu], [alpha], [beta], [kappa]]))
    np.testing.assert_allclose(signal[:, 0], expected[:50], atol=1e-12)


@pytest.mark.parametrize(("model", "actions"), [("ap", 8), ("cpg", 2), ("shared", 2), ("independent", 100)])
def test_no_action_takes_the_signal_out_of_range(model, actions):
    nerves = NervousSystem(bar(model, alpha=1, beta=1, kappa=10), 8)
    assert nerves.num_actions == actions
    rng = np.random.default_rng(0)
    levels = np.array([nerves.step(np.vstack([np.ones(actions), rng.normal(0, 3, (7, actions))])) for _ in range(100)])
    assert levels.min() >= 0
    assert 0.99 < levels.max() <= 1 + 1e-5


def test_pulse_travels_at_alpha_kappa_segments_a_step():
    ap, cpg = NervousSystem(bar("ap")), NervousSystem(bar("cpg"))
    levels = np.array([ap.step()[0] for _ in range(45)])
    np.testing.assert_array_equal(levels, [cpg.step()[0] for _ in range(45)])
    assert levels[:30, 42].argmax() - levels[:30, 0].argmax() == pytest.approx(42 / (0.7 * 3), abs=1)
    assert not levels[:, 50:].any()  # the cord with no rhythm


def test_ap_actions_hurry_and_fade_the_pulse():
    nerves, actions = NervousSystem(bar("ap"), 3), np.zeros((3, 8))
    actions[1, 3], actions[2, 1:3] = 1, -1
    plain, hurried, faded = np.array([nerves.step(actions)[:, 30] for _ in range(30)]).T
    assert hurried.argmax() < plain.argmax() - 3
    assert faded.max() < 0.3 * plain.max()


def test_shared_and_independent_act_at_once():
    np.testing.assert_allclose(NervousSystem(bar("shared")).step([[0.25, 0.5]])[0], np.repeat([0.25, 0.5], 50))
    actions = np.linspace(0, 1, 100)[None]
    np.testing.assert_allclose(NervousSystem(bar("independent")).step(actions), actions, atol=1e-7)


def test_smoothing_is_a_first_order_lag():
    nerves = NervousSystem(bar("shared", smoothing=0.5))
    levels = [nerves.step([[0, 1]])[0, -1] for _ in range(30)]
    np.testing.assert_allclose(levels, 1 - np.exp(-np.arange(1, 31) / 30 / 0.5), rtol=1e-6)


def test_bad_actions_are_refused():
    with pytest.raises(InputError, match=r"shape \(1, 8\)"):
        NervousSystem(bar()).step(np.zeros(8))
    with pytest.raises(InputError, match=r"actions\[0, 0\]"):
        NervousSystem(bar()).step(np.full((1, 8), np.nan))


@pytest.mark.parametrize(("kind", "along"), [("longitudinal", 1), ("transverse", 0), ("oblique", np.sqrt(0.5))])
def test_embedding_falls_off_with_distance_from_the_nearest_segment(kind, along):
    model = bar(fibres=kind)
    fibres, centroids = model.fibres, model.vertices[model.tets].mean(axis=1)
    distance = np.hypot(centroids[:, 1], centroids[:, 2])
    assert set(fibres.tet) == set(np.flatnonzero(distance <= 0.05))
    np.testing.assert_allclose(fibres.weight, np.exp(-2 * distance[fibres.tet] / 0.05), rtol=1e-6)
    assert np.abs((fibres.actuator % 50 + 0.5) / 50 - 0.5 - centroids[fibres.tet, 0]).max() <= 0.01 + 1e-6
    np.testing.assert_allclose(np.abs(fibres.direction[:, 0]), along, atol=1e-9)
