"""JobSizeEstimator. Its method "hansen_pitts" has a file of its own."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import lqestim as lq
from benchmarks.size_cases import SCHEMES, job_queue, largest_error, readings, size_errors
from lqestim.exceptions import AccuracyWarning, ServiceRateWarning
from tests.findings import warns_of
from tests.law_checks import assert_valid_law

METHODS = ["auto", "likelihood", "hansen_pitts", "exponent"]
SPEED, GAP = 2.5, 0.3


@cache
def case(name="exponential", load=0.6, scheme="grid", n=8000, gap=GAP):
    queue = job_queue(name, load, SPEED)
    X, arguments = readings(queue, scheme, gap, n, 0)
    X.flags.writeable = False
    return queue, X, arguments


def fit(X, arguments, **options):
    return lq.JobSizeEstimator(**arguments | options).fit(X)


def assert_recovers(model, queue, n_jobs):
    """Within four standard errors of an observer who sees ``n_jobs`` of the jobs."""
    law, rate = size_errors(model, queue)
    assert law < 2.3 / np.sqrt(n_jobs)
    assert rate < 4 / np.sqrt(n_jobs)


@pytest.mark.parametrize("scheme", SCHEMES[:2])
@pytest.mark.parametrize(
    "name", ["exponential", "Gamma(3), mean 1", "Pareto(2.5)", "lognormal(1.5)"]
)
def test_the_default_recovers_the_jobs(name, scheme):
    queue, X, arguments = case(name, scheme=scheme)
    model = fit(X, arguments)
    assert model.method_ == "blend"
    # Over a third of the jobs fall in gaps in which the queue cannot have emptied.
    assert_recovers(model, queue, queue.input.rate * 8000 * GAP / 3)


@pytest.mark.parametrize("load", [0.3, 0.9])
@pytest.mark.parametrize("name", ["exponential", "Gamma(3), mean 1"])
def test_poisson_readings_without_their_times(name, load):
    queue, X, arguments = case(name, load, "untimed Poisson", n=40_000, gap=0.1)
    model = fit(X, arguments)
    assert (model.method_, model.sampling_rate_, model.grid_step_) == ("likelihood", 10.0, None)
    assert_recovers(model, queue, queue.input.rate * 4000 / 3)


@pytest.mark.parametrize("method", METHODS)
def test_the_fitted_parts_agree(method):
    _, X, arguments = case()
    model = fit(X, arguments, method=method)
    assert_valid_law(model.size_, atoms=True)
    assert_valid_law(model.excess_)
    x, alpha = np.array([0.3, 1.0, 2.5]), np.array([0.0, 0.5, 3.0])
    assert_allclose(model.excess_.pdf(x), model.size_.sf(x) / model.size_.mean())
    assert_allclose(model.load_, model.arrival_rate_ * model.size_.mean() / SPEED)
    jumps = model.arrival_rate_ * (1 - model.size_.transform(alpha))
    assert_allclose(model.exponent(alpha), SPEED * alpha - jumps, atol=1e-12)
    assert model.queue_.service_rate == SPEED
    sizes, log_tail = model.tail_points()
    assert (np.diff(sizes) > 0).all()
    assert_allclose(np.exp(log_tail), model.size_.sf(sizes))

    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.size_transform(alpha), model.size_transform(alpha))
    assert_array_equal(copy.predict(X[:20]), model.predict(X[:20]))


def test_the_fitted_queue_predicts_as_the_true_one_does():
    queue, X, arguments = case()
    model = fit(X, arguments)
    expected = queue.conditional_mean(X[:50], gap=GAP)
    assert_allclose(model.predict(X[:50]), expected, atol=0.04)
    assert model.score(X) > fit(X[:200], arguments).score(X) > 0
    assert_allclose(model.queue_.waiting_time().mean(), queue.waiting_time().mean(), rtol=0.25)


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_an_overloaded_queue(scheme):
    queue, X, arguments = case("Gamma(3), mean 1", 1.3, scheme)
    model = fit(X, arguments)
    assert model.method_ == "likelihood"
    assert model.load_ > 1
    assert_recovers(model, queue, queue.input.rate * 8000 * GAP / 3)


@pytest.mark.parametrize("method", ["auto", "likelihood"])
@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_constant_sizes_are_found_exactly(scheme, method):
    queue, X, arguments = case("constant", scheme=scheme)
    model = fit(X, arguments, method=method)
    assert_allclose(model.size_.support(), 1.0, rtol=1e-9)
    assert_recovers(model, queue, 1000)


def test_two_packet_sizes_are_found_exactly():
    queue = lq.LevyQueue(lq.CompoundPoisson(1400.0, [40.0, 40.0, 1500.0]), 1.25e6)
    model = fit(*readings(queue, "grid", 5e-4, 8000, 0))
    assert_allclose(model.size_.lower, [40, 1500])
    assert_allclose(model.size_.upper, [40, 1500])
    assert_recovers(model, queue, 2000)


def test_readings_too_far_apart_for_any_increment():
    queue, X, arguments = case("Gamma(3), mean 1", gap=20.0)
    assert_recovers(fit(X, arguments), queue, 300)
    with pytest.raises(ValueError, match="too few for method='likelihood'"):
        fit(X, arguments, method="likelihood")


def test_noise_does_not_call_up_a_crowd_of_tiny_jobs():
    queue = job_queue("Pareto(2.5)", 0.6, SPEED)
    models = [fit(*readings(queue, "grid", 12.0, 8000, seed)) for seed in range(6)]
    assert max(model.size_.cdf(0.3) for model in models) < 0.1


@pytest.mark.parametrize(("work", "time"), [(1e-6, 1e-6), (1e12, 3600.0)])
@pytest.mark.parametrize(
    ("method", "scheme"), [*((m, "grid") for m in METHODS), *(("auto", s) for s in SCHEMES[1:])]
)
def test_units(method, scheme, work, time):
    _, X, arguments = case(scheme=scheme, n=2000)
    factors = {"service_rate": work / time, "grid_step": time, "sampling_rate": 1 / time}
    scaled = {name: value * factors[name] for name, value in arguments.items()}
    model = fit(X, arguments, method=method)
    other = fit(X * ([time, work] if X.ndim == 2 else work), scaled, method=method)
    levels = np.array([0.1, 0.5, 0.9])
    assert_allclose(other.arrival_rate_ * time, model.arrival_rate_, rtol=1e-5)
    assert_allclose(other.size_.ppf(levels) / work, model.size_.ppf(levels), rtol=1e-5)


def test_no_job_is_made_up_across_a_hole():
    queue, X, _ = case()
    rows = np.column_stack([GAP * np.arange(len(X)), X])
    late = rows[4000:][np.argmax(X[4000:]) :]
    early = rows[: np.flatnonzero(X[:3000] > 1)[-1] + 1]
    model = fit(np.vstack([late, early]), {"service_rate": SPEED})
    assert model.size_.support()[1] <= np.diff(X).max() + SPEED * GAP + 1e-9
    assert_recovers(model, queue, 400)


def test_dates_are_seconds():
    _, X, arguments = case(n=2000)
    series = pd.Series(X, pd.date_range("2025-03-30", periods=2000, freq="300ms", tz="Europe/Oslo"))
    model = fit(series, {"service_rate": SPEED})
    assert_allclose(model.arrival_rate_, fit(X, arguments).arrival_rate_, rtol=1e-4)


@pytest.mark.parametrize("spoil", ["float32", "rounded", "noisy"])
def test_imprecise_readings(spoil):
    queue, X, arguments = case(scheme="timed Poisson")
    times, values = X.T
    if spoil == "float32":
        model = fit(X.astype(np.float32), arguments)
    elif spoil == "rounded":
        model = fit(np.column_stack([times, values.round(2)]), arguments)
    else:
        noise = np.random.default_rng(0).normal(0, 0.005, len(X))
        model = fit(np.column_stack([times, values + noise]), arguments, idle_tol=0.025)
    assert 1e-5 < model.resolution_ < 0.05
    assert_recovers(model, queue, 1200)


@pytest.mark.parametrize(("method", "error"), [("auto", 0.04), ("exponent", 0.1)])
def test_the_kernel_recording_against_its_job_log(method, error):
    recording = lq.datasets.load_kernel_queue()
    pipeline = make_pipeline(lq.DelayToWorkload(), lq.JobSizeEstimator(method=method))
    model, jobs = pipeline.fit(recording.probes)[-1], recording.jobs
    assert largest_error(model.size_, stats.expon(scale=0.05)) < error
    assert_allclose(model.arrival_rate_, len(jobs) / np.ptp(jobs["time"]), rtol=2 * error)
    assert 1e-4 < model.resolution_ < 5e-3
    assert pipeline.score(recording.probes) > 0.3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_exponent_method_is_75_and_76(scheme):
    _, X, arguments = case(scheme=scheme)
    if scheme == "grid":
        exponent = lq.GridProbeExponentEstimator(**arguments)
    elif scheme == "timed Poisson":
        exponent = lq.PoissonProbeExponentEstimator(**arguments)
    else:
        exponent = lq.PoissonProbeExponentEstimator(
            **arguments, method="two_step", psi_estimator=lq.PsiMLE()
        )
    phi, alpha = exponent.fit(X).exponent, np.array([[0.0, 0.4], [2.0, 9.0]])
    model = fit(X, arguments, method="exponent", alpha_max=9.0)
    rate = SPEED * 9.0 - phi(9.0)
    assert_allclose([model.arrival_rate_, model.load_], [rate, exponent.load_])
    assert_allclose(
        model.size_transform(alpha), 1 + (phi(alpha) - SPEED * alpha) / rate, atol=1e-12
    )


def test_alpha_max_grows_with_the_record_and_heeds_the_jitter():
    _, X, arguments = case(n=100_000)
    short, long = (fit(X[:n], arguments, method="exponent").alpha_max_ for n in (500, None))
    assert long > 3 * short
    noisy = X + np.random.default_rng(0).normal(0, 0.01, len(X)) * (X > 0.05)
    model = fit(noisy, arguments, method="exponent")
    assert model.alpha_max_ * model.resolution_ <= 0.5 + 1e-12


def test_the_exponent_method_on_a_queue_that_is_never_idle():
    queue, X, arguments = case(load=1.5, gap=0.8)
    assert size_errors(fit(X[100:], arguments, method="exponent"), queue)[1] < 0.15


@pytest.mark.parametrize("source", [lq.GammaProcess(1.5, 1.0), lq.InverseGaussianProcess(1.5, 3.0)])
def test_input_that_is_not_made_of_jobs_is_warned_of(source):
    X, arguments = readings(lq.LevyQueue(source, SPEED), "grid", GAP, 8000, 0)
    with pytest.warns(AccuracyWarning, match="small jobs to be counted"):
        model = fit(X, arguments)
    assert_allclose(model.load_, 0.6, atol=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_brownian_input_is_refused(scheme):
    queue = lq.LevyQueue(lq.BrownianMotion(1.0, 1.5), SPEED)
    with pytest.raises(ValueError, match=r"Brownian|needs idle readings"):
        fit(*readings(queue, scheme, GAP, 2000, 0))


def test_a_wrong_service_rate_is_warned_of():
    _, X, arguments = case()
    with pytest.warns(ServiceRateWarning, match="falls faster than service_rate=2"):
        fit(X, arguments, service_rate=2.0)


def test_few_jobs_are_warned_of():
    values = lq.workload_from_jobs(
        [0.1, 2.1, 4.1, 6.1, 8.1], [3, 2.2, 1.7, 2.9, 2], np.arange(30) / 2
    )
    with warns_of("too_short", "few_cycles"):
        lq.JobSizeEstimator(0.5, "likelihood").fit(values)


@pytest.mark.parametrize("method", METHODS)
def test_records_without_input(method):
    with pytest.raises(ValueError, match="Every reading is idle"):
        lq.JobSizeEstimator(1.0, method).fit(np.zeros(50))
    with pytest.raises(ValueError, match="never rises"):
        lq.JobSizeEstimator(1.0, method).fit(np.maximum(20.0 - np.arange(50), 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "em"}, "method must be one of 'auto'"),
        ({"smoothing": "spline"}, "smoothing must be one of"),
        ({"alpha_max": -1}, "alpha_max must be positive"),
        ({"bandwidth": "auto"}, "bandwidth must be a finite number"),
        ({"sampling_rate": 2.0}, "Give only one of them"),
        ({"grid_step": None}, "grid_step .* or sampling_rate .* is required"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fit(*case()[1:], **options)


def test_methods_wait_for_fit():
    model = lq.JobSizeEstimator()
    for call in model.tail_points, lambda: model.size_transform(1.0), lambda: model.exponent(1.0):
        with pytest.raises(NotFittedError):
            call()


def median_errors(name, load, methods, runs=40):
    queue = job_queue(name, load)
    records = [readings(queue, "grid", 1.0, 10_000, seed) for seed in range(runs)]
    errors = [[size_errors(fit(*record, method=m), queue) for m in methods] for record in records]
    return np.median(errors, axis=0)


each_target = pytest.mark.parametrize(
    "name", ["exponential", "Gamma(3), mean 1", "Gamma(3), mean 3", "Pareto(2.5)"]
)


@pytest.mark.slow
@each_target
def test_accuracy_at_load_one_half(name):
    [(law, rate)] = median_errors(name, 0.5, ["auto"])
    assert law <= 0.05
    assert rate <= 0.06


@pytest.mark.slow
@each_target
@pytest.mark.filterwarnings("ignore:method='hansen_pitts' finds")
def test_no_worse_than_the_paper_under_light_load(name):
    default, paper = median_errors(name, 0.2, ["auto", "hansen_pitts"])
    assert (default <= paper).all()


@pytest.mark.slow
def test_the_bootstrap_gives_an_interval_for_the_arrival_rate():
    queue, X, arguments = case(n=3000)
    estimator = lq.JobSizeEstimator(**arguments)
    result = lq.bootstrap(estimator, X, lambda m: m.arrival_rate_, n_resamples=99, random_state=0)
    rates = [fit(*readings(queue, "grid", GAP, 3000, seed)).arrival_rate_ for seed in range(99)]
    assert result.n_failed == 0
    assert_allclose(result.standard_error, np.std(rates), rtol=0.4)


def test_a_fit_that_follows_another_ends_where_it_would_alone():
    queue = lq.LevyQueue(lq.CompoundPoisson(1.2, stats.expon()), service_rate=2.0)
    X = queue.simulate(0.6 * np.arange(4000), random_state=0)
    whole, alone, follower = (lq.JobSizeEstimator(grid_step=0.6, service_rate=2.0) for _ in "abc")
    follower.follow(whole.fit(X)).fit(X[:3500])
    assert follower.arrival_rate_ != alone.fit(X[:3500]).arrival_rate_
    # From 2,500 jobs the rate is known to 2% at best.
    assert follower.arrival_rate_ == pytest.approx(alone.arrival_rate_, rel=0.004)
