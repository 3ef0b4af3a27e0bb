"""What every estimator of a queue offers, under the same names."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.exceptions import BoundaryWarning
from lqestim.records import SEGMENT_INDEX
from tests.public_estimators import ESTIMATORS, data, make
from tests.simulated import (
    ALPHA,
    QUEUES,
    RATE,
    SERVICE_RATE,
    assert_covers,
    poisson_model,
    record,
)

each = pytest.mark.parametrize("kind", [kind for kind in ESTIMATORS if hasattr(kind, "score")])


@each
def test_the_shared_interface(kind):
    model = make(kind)
    for call in (model.load_interval, model.summary, lambda: model.exponent(1.0)):
        with pytest.raises(NotFittedError):
            call()
    model.fit(data(kind)).set_params(service_rate=99.0)
    assert model.service_rate_ == SERVICE_RATE
    (low, high), (lower, higher) = model.load_interval(), model.load_interval(0.999)
    assert lower < low <= model.load_ <= high < higher < 1
    assert_allclose(model.exponent(1e-6) / 1e-6, SERVICE_RATE * (1 - model.load_), rtol=1e-3)
    assert model.exponent(ALPHA).shape == ALPHA.shape
    assert f"{model.load_:.4g}  (95% interval {low:.4g} to {high:.4g})" in model.summary()
    with pytest.raises(ValueError, match="confidence_level"):
        model.load_interval(95)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_summary_is_text_and_a_table(kind):
    summary = make(kind).fit(data(kind)).summary()
    assert repr(summary) == summary == pickle.loads(pickle.dumps(summary))
    assert summary.startswith(kind.__name__)
    assert summary._repr_html_().count("<tr>") == summary.count("\n")


def test_no_interval_where_the_record_cannot_tell():
    with pytest.warns(BoundaryWarning):
        model = lq.PsiMLE(service_rate=SERVICE_RATE).fit(record("brownian"))
    assert model.load_interval() == (0.0, np.inf)
    assert "cannot tell" in model.summary()
    assert lq.MG1Estimator().fit([[0, 1], [2, 1]]).load_interval() == (0.0, np.inf)


@pytest.mark.parametrize("kind", [lq.JobSizeEstimator, lq.ParametricEstimator])
def test_random_state_chooses_what_thinning_keeps(kind):
    model = make(kind).set_params(sampling_rate=RATE / 2)
    loads = [model.set_params(random_state=seed).fit(record()).load_ for seed in (1, 1, 2)]
    assert loads[0] == loads[1] != loads[2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize(
    "model",
    [
        lq.PsiMLE(),
        lq.RegressionPsi(),
        lq.ThresholdPsi(),
        lq.JobSizeEstimator(),
        lq.JobSizeEstimator(method="hansen_pitts"),
    ],
    ids=repr,
)
def test_load_intervals_cover(model):
    model = sklearn.clone(model).set_params(service_rate=SERVICE_RATE)
    intervals = [model.fit(record(seed=seed)).load_interval(0.8) for seed in range(200)]
    assert_covers([low < QUEUES["jobs"].load < high for low, high in intervals], 0.8)


@pytest.mark.parametrize("rate", [None, RATE])
def test_the_load_interval_of_a_job_log_covers(rate):
    rng, hits = np.random.default_rng(0), []
    for _ in range(400):
        X = np.column_stack([rng.exponential(1 / RATE, 300).cumsum(), rng.gamma(2, 0.25, 300)])
        low, high = lq.MG1Estimator(rate, service_rate=SERVICE_RATE).fit(X).load_interval(0.8)
        hits.append(low < RATE * 0.5 / SERVICE_RATE < high)
    assert_covers(hits, 0.8)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("load_", lambda fit: fit[-1].load_),
        ("idle_share_", lambda fit: fit[0].idle_share_),
        ("params_.rate", lambda fit: fit[-1].params_["rate"]),
        ("params_", lambda fit: list(fit[-1].params_.values())),
        ("queue_.workload.mean", lambda fit: fit[-1].queue_.workload().mean()),
    ],
)
def test_a_name_is_a_statistic(name, function):
    pipeline = make_pipeline(lq.DelayToWorkload(0.0, 0.0), make(lq.ParametricEstimator))
    named, plain = (
        lq.bootstrap(pipeline, record(n=1500), statistic, 3, "cycles", random_state=0)
        for statistic in (name, function)
    )
    assert_array_equal(named.bootstrap_distribution, plain.bootstrap_distribution)


@pytest.mark.parametrize("kind", [lq.PoissonProbeExponentEstimator, lq.MG1Estimator])
def test_metadata_routing_changes_no_score(kind):
    X = data(kind)
    pipeline = make_pipeline(lq.DelayToWorkload(0.0, 0.0), make(kind))
    search = GridSearchCV(pipeline, {"delaytoworkload__scale": [0.99, 1]}, cv=TimeSeriesSplit(2))
    expected = search.fit(X).cv_results_["mean_test_score"]
    with sklearn.config_context(enable_metadata_routing=True):
        assert_array_equal(search.fit(X).cv_results_["mean_test_score"], expected)
        with pytest.raises(ValueError, match="sample_weight"):
            pipeline.fit(X).score(X, sample_weight=np.ones(len(X)))


@pytest.mark.parametrize("arrange", [lambda s: s[::-1], lambda s: s.sample(frac=1, random_state=0)])
def test_pandas_output_of_dated_rows_in_any_order(arrange):
    times, workloads = record().T
    series = pd.Series(workloads, pd.Timestamp("2026-01-01") + pd.to_timedelta(times, unit="s"))
    pipeline = make_pipeline(lq.DelayToWorkload(0.0, 0.0), poisson_model())
    expected = pipeline.fit(series)[-1].load_
    assert pipeline.set_output(transform="pandas").fit(arrange(series))[-1].load_ == expected


@pytest.mark.parametrize("timed", [True, False])
def test_stated_holes_pass_through_a_pipeline_and_the_bootstrap(timed):
    X = record().copy()
    segments = pd.Index(np.arange(len(X)) // 20, name=SEGMENT_INDEX)
    X[:, 0] = np.diff(X[:, 0], prepend=-1 / RATE)
    X = np.random.default_rng(0).permutation(X.reshape(-1, 20, 2)).reshape(-1, 2)
    X[:, 0] = X[:, 0].cumsum()
    frame = pd.DataFrame(X if timed else X[:, 1], index=segments)
    # At each false join the workload falls faster than it can, which the estimator would warn of.
    model = poisson_model(RATE)
    pipeline = make_pipeline(lq.DelayToWorkload(0.0, 0.0), model)
    assert pipeline.fit(frame)[-1].load_ == sklearn.clone(model).fit(frame).load_
    result = lq.bootstrap(pipeline, frame, "load_", 19, "blocks", random_state=0)
    assert abs(result.bootstrap_distribution.mean() - result.estimate) < result.standard_error
