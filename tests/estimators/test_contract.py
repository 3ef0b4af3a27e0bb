"""What scikit-learn expects of an estimator, tested on valid records for every public one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr, get_tags
from sklearn.utils.validation import check_is_fitted

import lqestim as lq
from tests.public_estimators import ESTIMATORS, data, make, results

each = pytest.mark.parametrize("kind", ESTIMATORS)


def test_the_estimators_are_found():
    assert {lq.PsiMLE, lq.MG1Estimator, lq.DelayToWorkload, lq.JobSizeEstimator} < set(ESTIMATORS)


@each
def test_fit_returns_self_and_leaves_parameters_alone(kind):
    model = make(kind)
    before = model.get_params()
    assert model.fit(data(kind), None) is model
    assert model.get_params() == before
    added = set(vars(model)) - set(before)
    assert all(name.startswith("_") or name.endswith("_") for name in added)
    assert model.n_features_in_ == 2


@each
def test_a_clone_is_unfitted_and_fits_to_the_same(kind):
    X = data(kind)
    model = make(kind).fit(X)
    twin = clone(model)
    with pytest.raises(NotFittedError):
        results(twin, X)
    assert_array_equal(results(twin.fit(X), X), results(model, X))


@each
def test_a_refit_forgets_the_first_record(kind):
    X = data(kind)
    model = make(kind).fit(pd.DataFrame(X[:700], columns=["t", "v"]))
    results(model, X)
    assert_array_equal(results(model.fit(X), X), results(make(kind).fit(X), X))
    assert not hasattr(model, "feature_names_in_")


@each
def test_fitted_attributes_wait_for_fit(kind):
    model = make(kind)
    assert not [name for name in dir(model) if _is_fitted_name(name) and hasattr(model, name)]


def _is_fitted_name(name):
    return name.endswith("_") and not name.startswith("_")


@each
def test_input_is_neither_changed_nor_kept(kind):
    X = data(kind)
    frozen = X.copy()
    frozen.flags.writeable = False
    expected = results(make(kind).fit(frozen), frozen)
    model = make(kind).fit(X)
    assert_array_equal(X, frozen)
    X[:] = 7.0
    assert_array_equal(results(model, frozen), expected)


@each
def test_every_form_of_a_record_gives_the_same(kind):
    X = data(kind)
    dates = pd.Timestamp("2026-01-01") + pd.to_timedelta(X[:, 0], unit="s")
    timed = [X.tolist(), np.asfortranarray(X), X.astype(object), pd.Series(X[:, 1], index=dates)]
    timed.append(pd.DataFrame({"when": dates, "value": X[:, 1]}))
    for form in timed:
        expected = results(make(kind).fit(X), X)
        assert_allclose(results(make(kind).fit(form), form), expected, rtol=1e-4, atol=1e-7)

    values = X[:, 1].astype(np.float32)
    expected = results(make(kind, timed=False).fit(values.astype(float)), values.astype(float))
    for form in (values, values[:, None], pd.Series(values), pd.DataFrame({"value": values})):
        assert_array_equal(results(make(kind, timed=False).fit(form), form), expected)


@each
def test_feature_names(kind):
    frame = pd.DataFrame(data(kind), columns=["when", "value"])
    model = make(kind).fit(frame)
    assert list(model.feature_names_in_) == ["when", "value"]
    with pytest.raises(ValueError, match="feature names"):
        results(model, frame.rename(columns={"value": "other"}))


@each
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: np.where(np.arange(len(X))[:, None] == 7, [0, np.nan], 0) + X, "row 7.*NaN"),
        (lambda X: np.where(np.arange(len(X))[:, None] == 7, [0, np.inf], 0) + X, "row 7.*inf"),
        (lambda X: X[:0], "empty"),
        (lambda X: X[:1], "n_samples=1"),
        (lambda X: np.hstack([X, X]), "shape"),
    ],
)
def test_bad_input_fails_in_fit_and_leaves_it_unfitted(kind, spoil, message):
    model = make(kind)
    with pytest.raises(ValueError, match=message):
        model.fit(spoil(data(kind)))
    with pytest.raises(NotFittedError):
        check_is_fitted(model)


@each
def test_a_failed_refit_keeps_the_fit_before_it(kind):
    X = data(kind)
    model = make(kind).fit(X)
    expected = results(model, X)
    with pytest.raises(ValueError, match="n_samples=1"):
        model.fit(X[:1])
    assert_array_equal(results(model, X), expected)


@each
def test_tags(kind):
    tags = get_tags(make(kind))
    assert tags.input_tags.one_d_array
    assert tags.input_tags.two_d_array
    assert not tags.target_tags.required
    if tags.input_tags.positive_only:
        with pytest.raises(ValueError, match="negative"):
            make(kind).fit(data(kind) - np.array([0, 1.0]))


@each
def test_html_repr(kind):
    for model in (make(kind), make(kind).fit(data(kind))):
        assert kind.__name__ in estimator_html_repr(model)


@pytest.mark.filterwarnings("ignore:One gap between arrivals")
@pytest.mark.parametrize("kind", [kind for kind in ESTIMATORS if hasattr(kind, "score")])
def test_cross_validation_in_a_pipeline(kind):
    X = data(kind, n=3000)
    pipeline = make_pipeline(lq.DelayToWorkload(baseline=0.0, idle_tol=0.0), make(kind))
    for cv in (3, TimeSeriesSplit(2)):
        scores = cross_val_score(pipeline, X, cv=cv, error_score="raise")
        assert np.isfinite(scores).all()
        assert_allclose(scores, cross_val_score(make(kind), X, cv=cv))


def test_nested_parameters():
    model = lq.PoissonProbeExponentEstimator(psi_estimator=lq.ThresholdPsi(), service_rate=2.5)
    twin = clone(model).set_params(psi_estimator__threshold=1.5)
    assert model.get_params()["psi_estimator__threshold"] == "auto"
    assert twin.fit(data(lq.PsiMLE)).psi_estimator_.threshold_ == 1.5
    assert not hasattr(twin.psi_estimator, "psi_")
