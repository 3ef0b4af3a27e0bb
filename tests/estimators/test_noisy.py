"""Readings with jitter, rounding, outliers or a moving base, against the queue behind them."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import signal, stats

import lqestim as lq
from benchmarks import gauge_cases
from benchmarks.instrument_cases import (
    BASE,
    INSTRUMENTS,
    JOB,
    Case,
    Instrument,
    moving,
    normal,
    one_sided,
)
from lqestim.exceptions import (
    CannotTellWarning,
    IdleReadingsWarning,
    ServiceRateWarning,
    UnknownServiceRateError,
    WildRowsWarning,
)
from lqestim.records import far_below

EXACT = INSTRUMENTS["Exact"]
TOO_SHORT = "100 readings, 0.02 apart, from 5.4"
OTHERS = {
    "uniform": Instrument(lambda v, rng: BASE + v + rng.uniform(0, 0.7, len(v)), delay=True),
    "lognormal": Instrument(lambda v, rng: BASE + v + rng.lognormal(-2.5, 0.8, len(v)), delay=True),
    "two steps": Instrument(moving(lambda u: 2.0 * (u > 0.3) - 3.0 * (u > 0.7), 0.05), delay=True),
    "waves": Instrument(moving(lambda u: np.sin(9 * u) / 2, 0.03), delay=True),
    "about zero": Instrument(lambda v, rng: v + rng.normal(0, 0.1, len(v))),
}
READABLE = {name: each for name, each in (INSTRUMENTS | OTHERS).items() if name != TOO_SHORT}

pytestmark = pytest.mark.filterwarnings(
    "ignore::lqestim.exceptions.WildRowsWarning", "ignore::lqestim.exceptions.IdleReadingsWarning"
)


def fitted(case, seed=0, estimator=None):
    return case.model(estimator).fit(case.record(np.random.default_rng(seed)))[-1]


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=CannotTellWarning):
        return function(*arguments)


@pytest.mark.parametrize(("load", "poisson"), [(0.3, True), (0.7, False)])
@pytest.mark.parametrize("name", READABLE)
def test_the_load_the_exponent_and_the_tail_are_those_of_the_queue(name, load, poisson):
    case = Case(READABLE[name], load, poisson=poisson)
    fit = fitted(case)
    assert abs(fit.load_ - load) < min(4 * fit.load_standard_error_, 0.15)
    errors = np.sqrt(fit.covariance(case.alpha).diagonal())
    assert_array_less(np.abs(fit.exponent(case.alpha) - case.exponent), 4 * errors)
    assert_array_less(
        np.abs(fit.queue_.exponent(case.alpha) - fit.exponent(case.alpha)), 3 * errors
    )
    # Exact readings give this percentile to about 10%.
    assert fit.queue_.workload().ppf(0.99) == pytest.approx(case.percentile, rel=0.4)


@pytest.mark.parametrize("name", ["Normal jitter 0.3", "Rounded to 1", "One-sided jitter 0.3"])
def test_noise_costs_the_tail_little_accuracy(name):
    def errors(instrument):
        case = Case(instrument, 0.3)
        fits = [fitted(case, seed) for seed in range(8)]
        return np.array([fit.queue_.workload().ppf(0.99) / case.percentile - 1 for fit in fits])

    # The same seeds give the same workloads, so only the noise differs.
    assert np.sqrt(np.mean((errors(INSTRUMENTS[name]) - errors(EXACT)) ** 2)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.05, 0.3, 0.9])
@pytest.mark.parametrize("name", ["One-sided jitter 0.3", "Rounded to 1", "Base drifts by 3"])
def test_intervals_cover(name, load):
    hits = []
    for seed in range(60):
        case = Case(INSTRUMENTS[name], load, poisson=seed % 2 == 1)
        fit = quietly(fitted, case, seed)
        (least, most), (low, high) = fit.load_interval(), fit.confidence_interval(case.alpha)
        hits.append([least <= load <= most, *((low <= case.exponent) & (case.exponent <= high))])
    assert_array_less(0.95 - 4 * np.sqrt(0.95 * 0.05 / len(hits)), np.mean(hits, axis=0))


@pytest.mark.parametrize("sizes", ["exponential", "constant", "Gamma(0.5)"])
@pytest.mark.parametrize("load", [0.05, 0.9])
def test_exact_readings_are_taken_as_they_are(load, sizes):
    fit = fitted(Case(EXACT, load, sizes, n=3000))
    assert (fit.method_, fit.noise_, fit.cannot_tell_) == ("efficient", None, None)
    assert not len(fit.set_aside_)


def test_the_noise_is_measured():
    noise = fitted(Case(Instrument(normal(0.1)), 0.6)).noise_
    assert_allclose([noise.base, noise.step], [BASE * JOB, 0], atol=0.02 * JOB)
    assert noise.jitter == pytest.approx(0.1 * JOB, rel=0.15)
    assert fitted(Case(INSTRUMENTS["Rounded to 0.5"], 0.6)).noise_.step == JOB / 2


def test_a_base_that_was_not_taken_off_fails_no_check():
    case = Case(Instrument(one_sided(0.1)), 0.7)
    X = case.record(np.random.default_rng(0))
    with pytest.warns(IdleReadingsWarning, match="base delay"):
        model = case.model().fit(X)
    assert lq.check_model(model, X).passed


NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "uniform": lambda rng, n: rng.uniform(0, 3, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 0.7, n),
    "wandering": lambda rng, n: signal.lfilter([0.4], [1, -0.9], rng.normal(size=n)),
}


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.FewCyclesWarning")
@pytest.mark.parametrize("step", [1e-6, 0.1])
@pytest.mark.parametrize("n", [50, 2000])
@pytest.mark.parametrize("shape", NOISES)
def test_noise_alone_tells_no_load(shape, n, step):
    delays = np.round((20 + NOISES[shape](np.random.default_rng(0), n)) / step) * step
    X = lq.DelayToWorkload().fit_transform(np.column_stack([0.2 * np.arange(n), delays / 1000]))
    with pytest.warns(CannotTellWarning):
        fit = lq.GridProbeExponentEstimator().fit(X)
    assert fit.load_interval()[0] == 0 and fit.load_interval()[1] >= 1


def test_noise_above_zero_is_no_brownian_part():
    X = np.column_stack([np.arange(2000) / 3, np.random.default_rng(0).exponential(0.001, 2000)])
    with pytest.warns(CannotTellWarning, match="Read it every"):
        lq.GridProbeExponentEstimator(service_rate=2.5).fit(X)


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.FewCyclesWarning")
def test_a_few_blips_are_not_called_a_busy_queue():
    values = np.zeros(55)
    values[[5, 20, 41]] = 300, 120, 410
    with pytest.warns(CannotTellWarning, match="empty only 3 times"):
        lq.GridProbeExponentEstimator(5.0, service_rate=100.0).fit(values)


def test_two_routes_are_no_queue():
    rng = np.random.default_rng(0)
    extra = rng.normal(0.003, 1e-4, 1000) * (rng.random(1000) < 0.4)
    extra[500] = 2e-4
    with pytest.warns(CannotTellWarning, match="jump between"):
        lq.GridProbeExponentEstimator(0.5).fit(extra)


@pytest.mark.parametrize("estimator", [None, lq.ParametricEstimator("mm1")])
def test_a_glimpse_of_one_busy_period_tells_no_load(estimator):
    with pytest.warns(CannotTellWarning, match="too short"):
        fit = fitted(Case(INSTRUMENTS[TOO_SHORT], 0.7), estimator=estimator)
    assert fit.load_interval() == (0, np.inf)


def test_a_moving_base_is_not_taken_for_work():
    case = Case(INSTRUMENTS["Base drifts by 3"]._replace(delay=False), 0.3)
    with pytest.warns(CannotTellWarning, match="DelayToWorkload"):
        fitted(case)


@pytest.mark.parametrize("n", [400, 10_000])
def test_a_base_is_followed(n):
    def base(share):
        return 2 * share - 3.0 * (share > 0.6)

    X = Case(Instrument(moving(base)), 0.3, n=n).record(np.random.default_rng(0))
    truth = Case(EXACT, 0.3, n=n).record(np.random.default_rng(0))
    errors = np.abs(lq.DelayToWorkload().fit_transform(X) - truth)[:, 1]
    assert np.quantile(errors, 0.9) < 0.1 * JOB


@pytest.mark.parametrize("share", [0.002, 0.2])
def test_lost_probes_are_set_aside_and_named(share):
    case, rng = Case(Instrument(one_sided(0.01), delay=True), 0.6), np.random.default_rng(0)
    X = case.record(rng)
    lost = rng.random(len(X)) < share
    X[lost, 1] = 0
    with pytest.warns(WildRowsWarning, match=f"{lost.sum():,} reading"):
        fit = case.model().fit(X)[-1]
    assert_array_equal(fit.set_aside_, X[lost, 0])
    assert abs(fit.load_ - 0.6) < 4 * fit.load_standard_error_ < 0.08


def test_a_spike_is_an_outlier_but_a_large_job_is_not():
    rng = np.random.default_rng(0)
    arrivals, sizes = np.sort(rng.uniform(0, 4000, 2000)), rng.exponential(2.5, 2000)
    sizes[500], times = 400, 0.7 * np.arange(5000)
    X = np.column_stack([times, lq.workload_from_jobs(arrivals, sizes, times, service_rate=2.5)])
    model = lq.GridProbeExponentEstimator(service_rate=2.5)
    assert not len(model.fit(X).set_aside_)
    row = X[:, 1].argmax() + 20
    X[row : row + 2, 1] = 65535, 0
    assert_array_equal(model.fit(X).set_aside_, times[row : row + 2])


def test_the_thin_lower_end_of_a_short_record_holds_no_outlier():
    samples = np.random.default_rng(0).gamma(3, 20, (300, 60))
    assert not any(far_below(values).any() for values in samples)


@pytest.mark.parametrize("name", ["Normal jitter 0.3", "Rounded up to whole jobs, read every 10"])
def test_a_family_is_fitted_through_noise(name):
    case = Case(INSTRUMENTS[name], 0.7)
    fit = fitted(case, estimator=lq.ParametricEstimator("mm1"))
    truth = {"rate": 0.7 * case.service_rate / case.instrument.job, "scale": case.instrument.job}
    assert fit.noise_ is not None
    for parameter, value in truth.items():
        error = fit.standard_errors_[parameter]
        assert abs(fit.params_[parameter] - value) < 4 * error < value


def test_the_bootstrap_allows_for_the_way_of_rounding():
    case = Case(INSTRUMENTS["Rounded down to 0.5"], 0.3)
    X = case.record(np.random.default_rng(0))
    result = lq.bootstrap(case.model(), X, "load_", n_resamples=39, random_state=0)
    stated = case.model().fit(X)[-1].load_standard_error_
    assert result.standard_error == pytest.approx(stated, rel=4 / np.sqrt(2 * 39))
    assert stated > 2 * fitted(case._replace(instrument=EXACT)).load_standard_error_


def test_bursts_show_through_jitter():
    case = gauge_cases.Case(load=0.3, burst=30, n=10_000)
    rng = np.random.default_rng(0)
    X = case.record(rng)
    busy = np.mean(X[:, 1] > 0)
    X[:, 1] += JOB * (BASE + rng.normal(0, 0.2, len(X)))
    report = lq.analyze_workload(X, service_rate=case.service_rate, delay=True, n_resamples=0)
    assert report.answers_from == "replay"
    assert report.load.value == pytest.approx(busy, abs=0.05)


def test_rounding_does_not_hide_a_rate_that_is_far_too_low():
    case = Case(INSTRUMENTS["Rounded to 1"], 0.7)
    model = lq.GridProbeExponentEstimator(service_rate=case.service_rate / 30)
    with pytest.warns(ServiceRateWarning, match="falls faster"):
        quietly(model.fit, case.record(np.random.default_rng(0)))


def test_noise_does_not_pass_for_a_fast_server():
    case, scores = Case(INSTRUMENTS["One-sided jitter 0.3"], 0.3, poisson=True), []
    for seed in range(8):
        model = case.model()
        model[-1].set_params(service_rate="auto")
        try:
            fit = quietly(model.fit, case.record(np.random.default_rng(seed)))[-1]
        except UnknownServiceRateError:
            continue
        scores.append((fit.service_rate_ - case.service_rate) / fit.service_rate_standard_error_)
    assert stats.norm.sf(abs(np.sum(scores)) / np.sqrt(len(scores))) > 1e-3
