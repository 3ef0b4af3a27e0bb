"""The statistical claims about the exponent, on fewer runs and cases than the studies have."""

from functools import partial

import numpy as np
import pytest

import lqestim as lq
from benchmarks import study_accuracy, study_brownian, study_cross_validation, study_fitted_queue
from benchmarks import study_intervals as intervals
from benchmarks.harness import repeat
from tests.simulated import (
    ALPHA,
    QUEUES,
    RATE,
    SERVICE_RATE,
    STEP,
    assert_covers,
    grid_model,
    poisson_model,
)

pytestmark = pytest.mark.slow


def standard_error(values):
    return np.std(values) / np.sqrt(len(values))


@pytest.mark.parametrize("scheme", study_accuracy.SCHEMES)
@pytest.mark.parametrize(("load", "most", "gain"), [(0.5, 2.1, 1), (0.8, 1.8, 2.5), (0.95, 1.6, 8)])
def test_the_default_is_near_the_limit_and_well_below_the_paper(scheme, load, most, gain):
    default, covered, paper = study_accuracy.errors("exponential", load, scheme, 1, 10_000, 300)
    over_limit = default**2 / study_accuracy.limit(load, 10_000)
    ratio, error = study_accuracy.error_ratio(default, paper)
    assert over_limit.mean() < most + 2 * standard_error(over_limit)
    assert ratio < 1 / gain + 2 * error
    assert_covers(covered)


@pytest.mark.parametrize("scheme", study_accuracy.SCHEMES)
@pytest.mark.parametrize("name", ["exponential", "Pareto(2.5)", "Gamma process"])
@pytest.mark.parametrize(("rate", "n"), [(0.2, 200), (5, 200), (1, 2000)])
def test_the_default_does_no_harm_under_light_load(scheme, name, rate, n):
    default, _, paper = study_accuracy.errors(name, 0.1, scheme, rate, n, 150)
    ratio, error = study_accuracy.error_ratio(default, paper)
    assert ratio < 1.1 + 2 * error


@pytest.mark.parametrize(("rate", "variance"), [(0.3, 2.175), (4, 7.076)])
def test_the_variance_of_two_step(rate, variance):
    runs = repeat(partial(intervals.poisson_run, rate=rate), 400, ("variance", rate))
    errors, covered = runs.T
    scaled = intervals.N * errors[0] ** 2
    assert abs(scaled.mean() - variance) < 4 * standard_error(scaled)
    for hits in covered:
        assert_covers(hits)


def standardised_errors(rng, model, name, scheme):
    queue, n = QUEUES[name], 5000
    times = lq.poisson_times(RATE, n, rng) if scheme == "poisson" else STEP * np.arange(n)
    model.fit(np.column_stack([times, queue.simulate(times, random_state=rng)]))
    errors = model.exponent(ALPHA[:2]) - queue.exponent(ALPHA[:2])
    return np.linalg.solve(np.linalg.cholesky(model.covariance(ALPHA[:2])), errors)


@pytest.mark.parametrize(
    ("model", "name", "scheme"),
    [
        (poisson_model(RATE), "jobs", "poisson"),
        (poisson_model(RATE, "two_step"), "gamma", "poisson"),
        (poisson_model(RATE, "direct"), "constant", "poisson"),
        (poisson_model(RATE), "mixed", "poisson"),
        (grid_model(), "inverse_gaussian", "grid"),
        (grid_model(method="all_points"), "jobs", "grid"),
        (grid_model(sampling_rate=5.0, random_state=0), "jobs", "grid"),
    ],
)
def test_the_covariance_whitens_the_errors(model, name, scheme):
    assert model.service_rate == SERVICE_RATE
    run = partial(standardised_errors, model=model, name=name, scheme=scheme)
    errors = repeat(run, 300, (name, scheme, model.method))
    for products, expected in ((errors**2, 1), (errors.prod(axis=1, keepdims=True), 0)):
        for column in products.T:
            assert abs(column.mean() - expected) < 4 * standard_error(column)


def test_intervals_on_a_coarse_grid():
    for hits in repeat(partial(intervals.grid_run, step=5), 200, "coarse").T[1]:
        assert_covers(hits)


@pytest.mark.parametrize("scheme", study_accuracy.SCHEMES)
def test_the_band_holds_the_whole_curve(scheme):
    load, _, band = repeat(partial(intervals.band_run, scheme=scheme), 150, ("band", scheme)).T
    assert_covers(load)
    assert_covers(band)


@pytest.mark.parametrize(("n", "runs", "most"), [(20_000, 150, 0.03), (200_000, 25, 0.013)])
def test_regression_psi_converges_on_brownian_input(n, runs, most):
    errors, *_, psi_covered, covered = repeat(partial(study_brownian.one_run, n=n), runs, n).T
    assert np.sqrt(np.mean(errors**2)) < most
    assert_covers(psi_covered)
    assert_covers(covered)


def test_a_search_finds_the_true_rate():
    run = partial(study_cross_validation.finds_true_rate, load=0.8, rate=0.3)
    assert repeat(run, 20, "search").mean() >= 0.9


@pytest.mark.parametrize(
    ("scheme", "timed"), [("Poisson", True), ("Poisson", False), ("grid", True)]
)
def test_the_fitted_queue_gives_the_99th_percentile(scheme, timed):
    run = partial(study_fitted_queue.one_run, scheme=scheme, timed=timed)
    assert np.median(repeat(run, 15, (scheme, timed)), axis=0).max() < 10
