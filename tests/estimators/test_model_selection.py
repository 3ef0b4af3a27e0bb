"""Pipelines and cross-validation, with scikit-learn's own tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.exceptions import RowOrderWarning
from lqestim.methods._prediction import skill
from tests.simulated import QUEUES, RATE, SERVICE_RATE, STEP, grid_model, poisson_model, record


def best(model, name, values, X, cv=None):
    search = GridSearchCV(model, {name: values}, cv=cv or TimeSeriesSplit(3), error_score="raise")
    return search.fit(X).best_params_[name]


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), KFold(3)])
@pytest.mark.parametrize("model", [poisson_model(), lq.PsiMLE(service_rate=SERVICE_RATE)])
def test_a_search_finds_the_rate_of_untimed_readings(model, cv):
    rates = [RATE * factor for factor in (0.25, 0.5, 1, 2, 4)]
    assert best(model, "sampling_rate", rates, record(n=10_000)[:, 1], cv) == RATE


def test_a_search_does_not_throw_readings_away():
    assert best(poisson_model(), "sampling_rate", [RATE / 50, RATE], record()) == RATE
    probes = grid_model(method="probe", random_state=0)
    assert best(probes, "sampling_rate", [0.05, 5.0], record(scheme="grid")) == 5.0


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
def test_a_search_avoids_a_badly_biased_threshold():
    model = poisson_model(RATE, psi_estimator=lq.ThresholdPsi())
    values = record("brownian", n=10_000)[:, 1]
    assert best(model, "psi_estimator__threshold", [0.05, 2.0], values) == 2.0


@pytest.mark.parametrize("scheme", ["poisson", "grid"])
@pytest.mark.parametrize("timed", [False, True])
def test_the_true_exponent_scores_above_distorted_ones(scheme, timed):
    X = record(scheme=scheme, n=10_000)
    known = {"sampling_rate": RATE} if scheme == "poisson" else {"grid_step": STEP}
    others = [QUEUES["jobs"].with_service_rate(c * SERVICE_RATE) for c in (0.8, 1.25)]
    others += [lq.LevyQueue(lq.CompoundPoisson(1.75 / s, s), SERVICE_RATE) for s in (0.2, 2.0)]
    true, *wrong = (skill(q, X if timed else X[:, 1], **known) for q in (QUEUES["jobs"], *others))
    assert max(wrong) < true < 1


def test_a_removed_fold_is_a_hole():
    X = record(scheme="grid")
    train, _ = list(KFold(4).split(X))[1]
    model = grid_model().fit(X[train])
    assert model._curve.record.n_transitions == len(train) - 2
    assert model.grid_step_ == pytest.approx(STEP)


def test_shuffled_folds_keep_their_meaning_with_times_and_warn_without():
    cv, X = KFold(3, shuffle=True, random_state=0), record()
    scores = cross_val_score(poisson_model(), X, cv=cv, error_score="raise")
    assert scores.min() > 0.2
    with pytest.warns(RowOrderWarning):
        cross_val_score(poisson_model(RATE), np.random.default_rng(0).permutation(X[:, 1]))


@pytest.mark.parametrize("scheme", ["poisson", "grid"])
def test_a_pipeline_takes_arrays_and_dates_alike(scheme):
    X = record(scheme=scheme)
    delays = 1000 * X[:, 1] + 12 + np.random.default_rng(0).exponential(0.2, len(X))
    dates = pd.Timestamp("2026-10-25 00:50", tz="UTC") + pd.to_timedelta(X[:, 0], unit="s")
    dates = dates.tz_convert("Europe/Berlin")
    last = poisson_model() if scheme == "poisson" else grid_model()
    direct = last.fit(X).predict(X)
    pipeline = make_pipeline(lq.DelayToWorkload(scale=0.001), last)

    def results(data):
        scores = cross_val_score(pipeline, data, cv=3, error_score="raise")
        return np.r_[pipeline.fit(data).predict(data), pipeline.score(data), scores]

    on_array = results(np.column_stack([X[:, 0], delays]))
    assert_allclose(on_array[: len(X)], direct, atol=0.01)
    for data in (pd.Series(delays, index=dates), pd.DataFrame({"when": dates, "ms": delays})):
        assert_allclose(results(data), on_array, rtol=1e-4)
    pipeline.set_output(transform="pandas")
    assert_allclose(results(pd.Series(delays, index=dates)), on_array, rtol=1e-4)


def test_predictions_follow_the_order_of_the_rows():
    X = record()
    model = poisson_model().fit(X)
    assert_allclose(model.predict(X[::-1]), model.predict(X)[::-1])
    assert model.score(X[::-1]) == model.score(X)


def test_the_grid_prediction_is_the_mean_after_one_step():
    X = record(scheme="grid", n=20_000)
    residuals = X[1:, 1] - grid_model().fit(X).predict(X)[:-1]
    for rows in (X[:-1, 1] == 0, (X[:-1, 1] > 0) & (X[:-1, 1] < 1), X[:-1, 1] > 3):
        assert abs(residuals[rows].mean()) < 4 * residuals[rows].std() / np.sqrt(rows.sum())
