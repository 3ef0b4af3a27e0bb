"""service_rate="auto", against the rates at which records were made."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from benchmarks.gauge_cases import JOB, RATE, Case
from lqestim.exceptions import UnknownServiceRateError
from tests.simulated import SERVICE_RATE, STEP, grid_model, poisson_model

#: An estimate is this far off once in 2,000 records.
SURE = 3.5


def fitted(case, seed=0, **parameters):
    X = case.record(np.random.default_rng(seed))
    return case.estimator(service_rate="auto", **parameters).fit(X), X


@pytest.mark.parametrize(
    "case",
    [
        Case(load=0.1),
        Case(n=100),
        Case(load=1.3),
        Case(poisson=True, gap=10),
        Case(sizes="constant", gap=2.3),
        Case(burst=30),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")
def test_exact_readings_give_the_exact_rate_and_the_same_fit(case):
    fit, X = fitted(case)
    assert fit.service_rate_method_ == "falls"
    assert fit.service_rate_ == pytest.approx(RATE, rel=1e-8)
    assert fit.load_interval() == pytest.approx(case.estimator().fit(X).load_interval(), rel=1e-4)


@pytest.mark.parametrize(
    "case",
    [
        Case(late=0.02),
        Case(jitter=0.02),
        Case(jitter=0.02, poisson=True),
        Case(step=0.07),
        Case(sizes="batches", message=0.1, gap=0.45),
    ],
    ids=str,
)
def test_a_noisy_atom_gives_the_rate_within_its_error(case):
    fit, _ = fitted(case)
    assert fit.service_rate_standard_error_ < 0.01 * case.service_rate
    assert abs(fit.service_rate_ - case.service_rate) < SURE * fit.service_rate_standard_error_


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")
@pytest.mark.parametrize("scheme", ["grid", "poisson"])
def test_the_interval_covers_when_every_gap_brings_small_jobs(scheme):
    queue, hits = lq.LevyQueue(lq.InverseGaussianProcess(1.8, 1.0), SERVICE_RATE), []
    model = (grid_model if scheme == "grid" else poisson_model)(service_rate="auto")
    for seed in range(20):
        rng = np.random.default_rng(seed)
        times = STEP * np.arange(2000) if scheme == "grid" else lq.poisson_times(3, 2000, rng)
        model.fit(np.column_stack([times, queue.simulate(times, random_state=rng)]))
        low, high = model.service_rate_interval()
        hits.append(low <= SERVICE_RATE <= high)
    assert np.mean(hits) > 0.95 - SURE * np.sqrt(0.95 * 0.05 / len(hits))


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.ServiceRateWarning")
@pytest.mark.parametrize(
    "case", [Case(load=0.8, gap=12), Case(sizes="constant", message=1, gap=0.3, n=20_000)], ids=str
)
def test_without_an_atom_the_idle_share_gives_the_rate_without_bias(case):
    fits = [fitted(case, seed)[0] for seed in range(12)]
    assert {fit.service_rate_method_ for fit in fits} == {"idle_share"}
    errors = np.array([fit.service_rate_ - case.service_rate for fit in fits])
    scores = errors / [fit.service_rate_standard_error_ for fit in fits]
    assert abs(scores.mean()) < SURE / np.sqrt(len(fits))
    assert 0.3 < scores.std() < 1.8


@pytest.mark.parametrize(
    "make",
    [
        lambda **rate: lq.PoissonProbeExponentEstimator(RATE / JOB, **rate),
        lambda **rate: lq.PoissonProbeExponentEstimator(RATE / JOB, "direct", **rate),
    ],
)
def test_the_error_of_the_rate_widens_the_intervals_of_the_exponent(make):
    values = Case(poisson=True).record(np.random.default_rng(0))[:, 1]
    free = make(service_rate="auto").fit(values)
    rate, error = free.service_rate_, free.service_rate_standard_error_
    known, higher = (make(service_rate=c).fit(values) for c in (rate, rate + error))
    shift = higher.exponent(0.1) - known.exponent(0.1)
    assert free.covariance(0.1) == pytest.approx(known.covariance(0.1) + shift**2, rel=0.01)
    assert np.ptp(free.confidence_interval(0.1)) > 1.2 * np.ptp(known.confidence_interval(0.1))


def test_the_other_estimators_take_it_too():
    values = Case(poisson=True).record(np.random.default_rng(0))[:, 1]
    psi = lq.PsiMLE(RATE / JOB, service_rate="auto").fit(values)
    known = lq.PsiMLE(RATE / JOB, service_rate=psi.service_rate_).fit(values)
    assert (psi.psi_, known.service_rate_method_) == (known.psi_, "given")
    assert psi.standard_error_ > known.standard_error_
    assert known.service_rate_interval() == (psi.service_rate_,) * 2

    free, stated = (
        lq.ParametricEstimator("mm1", RATE / JOB, service_rate=rate).fit(values)
        for rate in ("auto", psi.service_rate_)
    )
    assert free.params_ == stated.params_
    assert free.standard_errors_["rate"] > stated.standard_errors_["rate"]
    assert "interval" in free.summary().split("service rate")[1].splitlines()[0]
    restored = pickle.loads(pickle.dumps(psi))
    assert restored.service_rate_interval() == psi.service_rate_interval()


def test_the_bootstrap_estimates_the_rate_anew():
    fit, X = fitted(Case(load=0.8, gap=12))
    result = lq.bootstrap(fit, X, "service_rate_", n_resamples=60, random_state=0)
    assert result.standard_error == pytest.approx(fit.service_rate_standard_error_, rel=0.5)


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (Case(load=1.3, gap=20, n=500), "is never empty"),
        (Case(load=0.2, gap=30), "more often|times as often"),
        (Case(load=0.95, gap=10, buffer=20), "ceiling|work is dropped"),
    ],
    ids=str,
)
def test_a_rate_that_cannot_be_known_is_refused(case, reason):
    with pytest.raises(UnknownServiceRateError, match=reason) as caught:
        fitted(case)
    assert "service_rate" in caught.value.args[0].parameters


def test_a_server_that_speeds_up_with_the_queue_has_no_rate():
    rng, levels = np.random.default_rng(0), [0.0]
    for work in rng.exponential(3.0, 3000) * (rng.random(3000) < 0.7):
        levels.append(max(levels[-1] + work - rng.gamma(2.0, 0.5 + 0.15 * levels[-1]), 0.0))
    with pytest.raises(UnknownServiceRateError):
        lq.GridProbeExponentEstimator(1.0, service_rate="auto").fit(levels)


def test_other_words_are_refused():
    with pytest.raises(ValueError, match="service_rate must be a number or 'auto', got 'fast'"):
        lq.GridProbeExponentEstimator(1.0, service_rate="fast").fit(np.arange(30.0) % 7)


def test_a_real_gauge():
    X = pd.read_csv(Path(__file__).parents[2] / "examples" / "gauge_backlog.csv.gz")
    fit = lq.GridProbeExponentEstimator(service_rate="auto").fit(X)
    # The link's own rate, and the load in the log of its jobs.
    assert fit.service_rate_ == pytest.approx(162_500, rel=0.02)
    assert fit.load_ == pytest.approx(0.667, abs=0.04)
    assert lq.check_model(fit, X).passed


def test_senders_that_hold_back_are_not_taken_for_a_slow_server():
    # Senders top the backlog up to a level of their own, and pause now and then.
    rng = np.random.default_rng(0)
    sending = np.repeat(rng.random(300) < 0.7, 10)
    levels = sending * (1000 + rng.lognormal(5, 1, 3000))
    with pytest.raises(UnknownServiceRateError):
        lq.GridProbeExponentEstimator(0.2, service_rate="auto").fit(levels)
