"""Each named method against a plain transcription of its formula.

RBM is Ravner, Boxma and Mandjes (2019); NMR is Nieman, Mandjes and Ravner (arXiv 2205.09980).
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import lqestim as lq
from tests.simulated import RATE, SERVICE_RATE, STEP, grid_model, poisson_model, record

V = record()[:, 1]
GRID = record(scheme="grid")[:, 1]
ALPHA = np.array([1e-3, 0.2, 1.0, 4.0, 300.0])
C = SERVICE_RATE


def rbm_12(alpha, v, xi, psi):
    ends = xi * (np.exp(-alpha * v[-1]) - np.exp(-alpha * v[0])) / (len(v) - 1)
    return (ends + xi * alpha / psi * np.exp(-psi * v[:-1]).mean()) / np.exp(-alpha * v[1:]).mean()


def nmr_7(alpha, v, xi):
    ends = xi * (np.exp(-alpha * v[-1]) - np.exp(-alpha * v[0])) / (len(v) - 1)
    return (ends + C * alpha * np.mean(v[1:] == 0)) / np.exp(-alpha * v[1:]).mean()


def test_likelihood_psi():
    idle, before = V[1:] == 0, V[:-1]

    def chance(psi):
        return RATE / (C * psi) * np.exp(-psi * before)

    def rbm_45(psi):
        return np.log(np.where(idle, chance(psi), 1 - chance(psi))).sum()

    def rbm_46(psi):
        return np.sum((1 / psi + before) * (chance(psi) - idle) / (1 - chance(psi)))

    psi = optimize.brentq(rbm_46, 1.01 * RATE / C, 50, xtol=1e-14)
    rbm_55 = np.mean(chance(psi) * (1 / psi + before) ** 2 / (1 - chance(psi)))
    model = lq.PsiMLE(RATE, service_rate=C).fit(V)
    assert model.psi_ == pytest.approx(psi, rel=1e-9)
    assert model.standard_error_ == pytest.approx((len(before) * rbm_55) ** -0.5, rel=1e-9)
    assert all(rbm_45(other) <= rbm_45(psi) for other in np.geomspace(1.01 * RATE / C, 30, 50))
    assert_allclose(model.predict_proba(before), np.c_[1 - chance(psi), chance(psi)], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.AccuracyWarning")
def test_threshold_psi():
    v, tau = record("brownian")[:, 1], 1.2
    before, above = v[:-1], v[:-1] >= tau
    drift = RATE * np.diff(v)[above].mean()

    def rbm_66(psi):
        return v[-1] - v[0] - len(before) * drift / RATE - np.exp(-psi * before).sum() / psi

    psi = optimize.brentq(rbm_66, 0.01, 100, xtol=1e-14)
    model = lq.ThresholdPsi(RATE, tau, service_rate=C).fit(v)
    assert_allclose([model.psi_, model.drift_], [psi, drift], rtol=1e-9)
    assert model.n_above_ == above.sum()
    assert model.bias_ == pytest.approx(RATE * np.exp(-psi * before[above]).mean() / psi)
    assert model.bias_bound_ == pytest.approx((RATE / psi + drift) * np.exp(-psi * tau))
    assert model.expected_sample_size(100) == pytest.approx(100 / above.mean())


@pytest.mark.parametrize("first", [None, lq.ThresholdPsi(threshold=1.5), lq.RegressionPsi()])
def test_two_step(first):
    model = poisson_model(RATE, "two_step", first).fit(V)
    psi = model.psi_estimator_.psi_
    assert_allclose(model.exponent(ALPHA), [rbm_12(a, V, RATE, psi) for a in ALPHA], rtol=1e-9)
    assert model.exponent(0) == 0


def test_two_step_predicts_the_conditional_mean():
    model = poisson_model(RATE).fit(V)
    psi, slope = model.psi_estimator_.psi_, C * (1 - model.load_)
    assert_allclose(model.predict(V), V + np.exp(-psi * V) / psi - slope / RATE, rtol=1e-9)


def test_load_keeps_the_end_term():
    """RBM (13) leaves out ξ(Vₙ − V₀)/n, which differentiating (12) gives."""
    v = V[: V.argmax() + 1]
    model = poisson_model(RATE).fit(v)
    psi = model.psi_estimator_.psi_
    slope = RATE * (np.exp(-psi * v[:-1]).mean() / psi - (v[-1] - v[0]) / (len(v) - 1))
    assert model.load_ == pytest.approx(1 - slope / C, rel=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_cumulants_are_derivatives_of_the_estimate(order):
    """RBM (14), with the derivative by Cauchy's formula on a small circle."""
    model = poisson_model(RATE).fit(V)
    circle = 0.02 * np.exp(2j * np.pi * np.arange(32) / 32)
    values = [rbm_12(a, V, RATE, model.psi_estimator_.psi_) for a in circle]
    derivative = np.mean(values / circle**order).real * np.prod(np.arange(1, order + 1))
    expected = (-1) ** order * derivative + C * (order == 1)
    assert model.input_cumulant(order) == pytest.approx(expected, rel=1e-7)


def test_direct():
    model = poisson_model(RATE, "direct").fit(V)
    assert_allclose(model.exponent(ALPHA), [nmr_7(a, V, RATE) for a in ALPHA], rtol=1e-9)


@pytest.mark.parametrize("n_resamples", [1, 3])
def test_probe(n_resamples):
    """NMR (8) is (7) on the readings to which the Poisson times round."""
    model = grid_model(STEP, 1.7, n_resamples=n_resamples, random_state=4).fit(GRID)
    draws = [np.append(GRID[0], np.repeat(GRID, n)) for n in model._curve.probe_counts()]
    expected = [np.mean([nmr_7(a, v, 1.7) for v in draws]) for a in ALPHA]
    assert len(draws) == n_resamples
    assert abs(len(draws[0]) - 1.7 * STEP * len(GRID)) < 4 * np.sqrt(len(draws[0]))
    assert_allclose(model.exponent(ALPHA), expected, rtol=1e-9)


@pytest.mark.parametrize("jitter", [0.0, 0.1])
def test_all_points(jitter):
    times = STEP * (np.arange(len(GRID)) + np.random.default_rng(0).uniform(0, jitter, len(GRID)))

    def integral(y):
        return np.diff(times) @ (y[1:] + y[:-1]) / 2

    def formula(alpha):
        e = np.exp(-alpha * GRID)
        return (e[-1] - e[0] + C * alpha * integral(1.0 * (GRID == 0))) / integral(e)

    model = grid_model(method="all_points").fit(np.column_stack([times, GRID]))
    assert_allclose(model.exponent(ALPHA), [formula(a) for a in ALPHA], rtol=1e-9)


def test_many_probe_draws_approach_all_points():
    limit = grid_model(STEP, method="all_points").fit(GRID).exponent(1.0)
    single = [grid_model(STEP, 2.0, random_state=k).fit(GRID).exponent(1.0) for k in range(20)]
    many = grid_model(STEP, 2.0, n_resamples=100, random_state=0).fit(GRID).exponent(1.0)
    assert abs(many - limit) < 4 * np.std(single) / np.sqrt(100)


def test_a_hole_adds_the_sums_of_its_two_sides():
    X = record()
    sides = X[:1500], X[2500:]
    model = poisson_model(RATE, "direct").fit(np.vstack(sides))
    e = [np.exp(-side[:, 1]) for side in sides]
    top = sum(RATE * (x[-1] - x[0]) + C * np.sum(x[1:] == 1) for x in e)
    assert model.exponent(1.0) == pytest.approx(top / sum(x[1:].sum() for x in e), rel=1e-9)
