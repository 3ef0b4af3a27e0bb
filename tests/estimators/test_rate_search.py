"""Searches over the sampling rate, and scikit-learn's habits around them."""

import pickle

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, cross_val_score

import lqestim as lq
from lqestim._base import collecting

C = 2.5
JOBS = lq.CompoundPoisson(2.5, 0.7)
KINDS = [lq.PoissonProbeExponentEstimator, lq.PsiMLE, lq.RegressionPsi, lq.ThresholdPsi]


def record(inflow, rate, n=5000):
    times = lq.poisson_times(rate, n, random_state=0)
    return np.column_stack([times, lq.LevyQueue(inflow, C).simulate(times, random_state=1)])


def untimed_search(estimator, X, rate):
    search = GridSearchCV(estimator, {"sampling_rate": [rate / 2, rate, 2 * rate]}, cv=2)
    with collecting() as findings:
        return search.fit(X[:, 1]).best_params_["sampling_rate"], {each.code for each in findings}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("load", "rate"), [(0.7, 3), (0.4, 8)])
def test_idle_readings_tell_the_rate(kind, load, rate):
    X = record(lq.CompoundPoisson(load * C / 0.7, 0.7), rate)
    found, codes = untimed_search(kind(service_rate=C), X, rate)
    assert found == rate
    assert "undetermined_rate" not in codes


@pytest.mark.parametrize(
    ("estimator", "inflow"),
    [
        *((kind(service_rate=C), lq.BrownianMotion(1.5, 1.75)) for kind in KINDS[:1] + KINDS[2:]),
        (lq.ParametricEstimator("brownian", service_rate=C), lq.BrownianMotion(1.5, 1.75)),
        (lq.PsiMLE(service_rate="auto"), JOBS),
    ],
)
def test_a_search_that_cannot_tell_says_so(estimator, inflow):
    assert "undetermined_rate" in untimed_search(estimator, record(inflow, 3), 3)[1]


def precision_search(rates, refit=True, **options):
    scoring = lq.precision_scorer(3000, **options)
    return GridSearchCV(
        KINDS[0](service_rate=C), {"sampling_rate": rates}, scoring=scoring, refit=refit
    )


def test_the_score_is_the_half_width_of_a_record_that_long():
    search = precision_search([0.5, 2.0]).fit(record(JOBS, 8, 40_000))
    for rate, score in zip((0.5, 2.0), search.cv_results_["mean_test_score"], strict=True):
        variance = lq.asymptotic_variance(lq.LevyQueue(JOBS, C), 0, sampling_rate=rate)
        # Each of the two variances is good to about 5%, and its root to half of that.
        assert -score == pytest.approx(1.96 * np.sqrt(variance / (3000 * rate)), rel=0.12)
    assert pickle.loads(pickle.dumps(search)).best_params_ == {"sampling_rate": 2.0}


def test_dear_readings_make_the_best_rate_lower():
    X, rates = record(JOBS, 8, 20_000), [0.25, 1.0, 4.0]
    best = [precision_search(rates, probe_cost=cost).fit(X).best_index_ for cost in (0, 1e-3)]
    assert best == [2, 0]


def test_the_sparsest_rate_is_not_one_that_passed_by_luck():
    results = {
        "params": [{"step__sampling_rate": rate} for rate in (1, 2, 4, None, 99)],
        "mean_test_score": -np.array([0.019, 0.03, 0.018, 0.01, np.nan]),
    }
    assert [lq.sparsest_within(width)(results) for width in (0.05, 0.02, 0.012)] == [0, 2, 3]
    with pytest.raises(ValueError, match="4 times as long"):
        lq.sparsest_within(0.005)(results)


def test_precision_needs_times():
    X = record(JOBS, 3)[:, 1]
    with pytest.raises(ValueError, match="thins nothing"):
        lq.precision_scorer(10)(lq.PsiMLE(3, service_rate=C).fit(X), X)


def test_identical_fits_agree():
    X = lq.LevyQueue(JOBS, C).simulate(0.1 * np.arange(3000), random_state=0)
    assert (
        len({lq.GridProbeExponentEstimator(0.1, 1, service_rate=C).fit(X).load_ for _ in "ab"}) == 1
    )


def test_one_reading_is_predicted():
    fitted = lq.PsiMLE(service_rate=C).fit(record(JOBS, 3))
    assert fitted.predict([5.0]) == fitted.predict([5.0, 1.0])[0]


def test_weights_are_routed_to_the_score():
    X = record(JOBS, 3)
    with sklearn.config_context(enable_metadata_routing=True):
        estimator = lq.PsiMLE(service_rate=C).set_score_request(sample_weight=True)
        even = cross_val_score(estimator, X, params={"sample_weight": np.full(len(X), 3.0)})
    assert even == pytest.approx(cross_val_score(lq.PsiMLE(service_rate=C), X))


def test_a_weight_goes_with_its_row():
    X, rng = record(JOBS, 3), np.random.default_rng(0)
    fitted, weights, order = lq.PsiMLE(service_rate=C).fit(X), X[:, 1] + 0.1, rng.permutation(5000)
    weighted = fitted.score(X, sample_weight=weights)
    assert weighted != pytest.approx(fitted.score(X), abs=0.01)
    assert fitted.score(X[order], sample_weight=weights[order]) == pytest.approx(weighted)


def test_jobs_without_weight_are_not_scored():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.exponential(0.4, 600).cumsum(), rng.exponential(0.2, 600)])
    fitted = lq.MG1Estimator().fit(X)
    assert fitted.score(X, sample_weight=np.arange(600) < 200) == pytest.approx(
        fitted.score(X[:200])
    )
