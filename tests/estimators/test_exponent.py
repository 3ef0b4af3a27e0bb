"""The two exponent estimators, as users meet them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

import lqestim as lq
from tests.simulated import (
    ALPHA,
    QUEUES,
    RATE,
    SERVICE_RATE,
    STEP,
    WITHOUT_DIFFUSION,
    assert_near_truth,
    grid_model,
    poisson_model,
    record,
)

METHODS = [("poisson", method) for method in ("two_step", "direct", "efficient")] + [
    ("grid", method) for method in ("probe", "all_points", "efficient")
]


def make(scheme, method, **options):
    maker = poisson_model if scheme == "poisson" else grid_model
    return maker(method=method, random_state=0, **options)


@pytest.mark.parametrize("name", WITHOUT_DIFFUSION)
@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_every_method_finds_every_input(scheme, method, name):
    assert_near_truth(make(scheme, method).fit(record(name, scheme)), QUEUES[name])


@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_records_with_holes(scheme, method):
    X = record(scheme=scheme, n=8000)
    kept = np.arange(len(X)) // 200 % 3 != 1
    assert_near_truth(make(scheme, method).fit(X[kept]), QUEUES["jobs"])


@pytest.mark.parametrize(
    ("model", "X", "method"),
    [
        (poisson_model(), record(), "efficient"),
        (poisson_model(RATE), record()[:, 1], "two_step"),
        (poisson_model(psi_estimator=lq.PsiMLE()), record(), "two_step"),
        (poisson_model(), record("brownian"), "two_step"),
        (poisson_model(), record("unstable"), "efficient"),
        (grid_model(STEP), record(scheme="grid")[:, 1], "efficient"),
        (grid_model(sampling_rate=2.0), record(scheme="grid"), "probe"),
    ],
)
def test_what_auto_picks(model, X, method):
    assert model.fit(X).method_ == method


@pytest.mark.parametrize("name", ["brownian", "mixed"])
@pytest.mark.parametrize("timed", [False, True])
def test_brownian_input_gets_the_regression_first_step(name, timed):
    X = record(name, n=20_000)
    model = poisson_model().fit(X) if timed else poisson_model(RATE).fit(X[:, 1])
    assert isinstance(model.psi_estimator_, lq.RegressionPsi)
    assert_near_truth(model, QUEUES[name], ALPHA[:2])


@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_shapes_follow_alpha(scheme, method):
    model = make(scheme, method).fit(record(scheme=scheme, n=500))
    assert isinstance(model.exponent(1), float)
    assert model.exponent(0) == 0
    assert model.exponent([]).shape == (0,)
    assert model.exponent(np.ones((2, 3))).shape == (2, 3)
    assert [np.shape(end) for end in model.confidence_band(np.ones((2, 3)))] == [(2, 3)] * 2
    assert model.confidence_interval(0.0) == (0, 0)
    assert model.covariance(1.0).shape == (1, 1)
    assert model.exponent([3.0, 0.5])[1] == pytest.approx(model.exponent(0.5), rel=1e-12)


@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_intervals_and_bands_nest(scheme, method):
    model = make(scheme, method).fit(record(scheme=scheme))
    narrow, wide = model.confidence_interval(ALPHA, 0.8), model.confidence_interval(ALPHA)
    band = model.confidence_band(ALPHA)
    curves = [band[0], wide[0], narrow[0], model.exponent(ALPHA), narrow[1], wide[1], band[1]]
    assert_array_less(0, np.diff(curves, axis=0))
    errors = np.sqrt(model.covariance(ALPHA).diagonal())
    assert_allclose((wide[1] - wide[0]) / 2, 1.96 * errors, rtol=0.06)
    assert np.linalg.eigvalsh(model.covariance(ALPHA)).min() > 0


@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_the_load_is_the_slope_at_zero(scheme, method):
    model = make(scheme, method).fit(record(scheme=scheme))
    assert 1 - model.exponent(1e-8) / 1e-8 / SERVICE_RATE == pytest.approx(model.load_, abs=1e-6)
    assert model.input_cumulant(1) == pytest.approx(SERVICE_RATE * model.load_)
    assert np.mean(model.load_interval()) == pytest.approx(model.load_)


@pytest.mark.parametrize(("scheme", "method"), METHODS)
def test_a_huge_alpha_gives_the_straight_line(scheme, method):
    model = make(scheme, method).fit(record(scheme=scheme))
    low, high = model.confidence_interval(1e7, 0.9999)
    assert low - 1e3 < QUEUES["jobs"].exponent(1e7) < high + 1e3
    assert model.exponent(1e7) == pytest.approx(SERVICE_RATE * 1e7, rel=0.1)


@pytest.mark.parametrize(("scheme", "method"), METHODS)
@settings(max_examples=6)
@given(work=st.floats(-9, 13), time=st.floats(-9, 7), start=st.floats(0, 1e4))
def test_a_change_of_units_changes_nothing_else(scheme, method, work, time, start):
    X, work, time = record(scheme=scheme, n=600), 10**work, 10**time
    plain = make(scheme, method).fit(X)
    scaled = make(scheme, method, service_rate=SERVICE_RATE * work / time)
    Y = (X + np.array([start, 0])) * [time, work]
    scaled.fit(Y)
    assert scaled.load_ == pytest.approx(plain.load_, rel=1e-6)
    interval = np.array(scaled.confidence_interval(ALPHA / work)) * time
    assert_allclose(interval, plain.confidence_interval(ALPHA), rtol=1e-6)
    assert_allclose(scaled.predict(Y) / work, plain.predict(X), rtol=1e-4)
    assert scaled.score(Y) == pytest.approx(plain.score(X), rel=1e-4)


def test_probe_draws_follow_random_state():
    X = record(scheme="grid")

    def estimate(random_state):
        return grid_model(method="probe", random_state=random_state).fit(X).exponent(ALPHA)

    for make_state in (int, np.random.default_rng, np.random.RandomState):
        assert_array_equal(estimate(make_state(3)), estimate(make_state(3)))
        assert not np.array_equal(estimate(make_state(3)), estimate(make_state(4)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (poisson_model(method="best"), "method must be one of"),
        (poisson_model(-1.0), "sampling_rate must be positive"),
        (poisson_model(service_rate=0), "service_rate must be positive"),
        (poisson_model(idle_tol=np.nan), "idle_tol must be a finite number"),
        (grid_model("1s"), "grid_step must be a finite number"),
        (grid_model(n_resamples=0), "n_resamples must be a whole number"),
        (grid_model(sampling_rate=1e-9), "the probes hit only"),
        (grid_model(method="probe", random_state="x"), "random_state"),
    ],
)
def test_impossible_parameters_fail_in_fit(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(record())


@pytest.mark.parametrize("alpha", [-1.0, np.nan, np.inf, [1.0, -2.0], "one"])
def test_impossible_alpha(alpha):
    with pytest.raises(ValueError, match="alpha"):
        poisson_model().fit(record()).exponent(alpha)


def test_impossible_confidence_level():
    with pytest.raises(ValueError, match="between 0 and 1, got 95"):
        poisson_model().fit(record()).confidence_interval(1.0, 95)
