"""A list of records is one record with a hole between each two."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.pipeline import make_pipeline

import lqestim as lq

QUEUE = lq.LevyQueue(lq.CompoundPoisson(2.5, 0.7), 2.5)
ESTIMATORS = [
    lq.PoissonProbeExponentEstimator(service_rate=2.5),
    lq.GridProbeExponentEstimator(service_rate=2.5),
    lq.PsiMLE(service_rate=2.5),
    lq.ThresholdPsi(service_rate=2.5),
    lq.ParametricEstimator("mgamma1", service_rate=2.5),
    lq.JobSizeEstimator(service_rate=2.5),
]


def replications(lengths=(900, 1200, 700)):
    clocks = [lq.poisson_times(6, n, random_state=n) for n in lengths]
    return [np.column_stack([t, QUEUE.simulate(t, random_state=len(t))]) for t in clocks]


@pytest.mark.filterwarnings("ignore::lqestim.exceptions.LqestimWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_replications_fit_like_records_that_lie_far_apart(estimator):
    records = replications()
    apart = np.vstack([each + np.array([1e4 * i, 0]) for i, each in enumerate(records)])
    joined, plain = clone(estimator).fit(records), clone(estimator).fit(apart)
    assert joined.load_ == pytest.approx(plain.load_, rel=1e-4)
    assert joined.predict(records) == pytest.approx(plain.predict(apart), rel=1e-3)
    assert joined.n_observations_ == 2800


def test_days_keep_their_dates_in_any_order():
    days = [
        pd.Series(X[:, 1], pd.Timestamp(2024, 3, day) + pd.to_timedelta(X[:, 0], "s"))
        for day, X in zip((7, 5, 6), replications(), strict=True)
    ]
    joined, plain = clone(ESTIMATORS[0]).fit(days), clone(ESTIMATORS[0]).fit(pd.concat(days))
    assert joined.load_ == pytest.approx(plain.load_, rel=1e-6)
    assert joined.diagnosis_.record.origin == plain.diagnosis_.record.origin


@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_no_transition_runs_from_one_untimed_record_to_the_next(form):
    records = [form(X[:, 1]) for X in replications()]
    assert lq.PsiMLE(6, service_rate=2.5).fit(records).diagnosis_.record.n_transitions == 2797


def test_records_go_through_pipelines_folds_checks_and_the_bootstrap():
    delays = [X / [1, 2.5] + [0, 0.3] for X in replications()]
    pipeline = make_pipeline(lq.DelayToWorkload(), lq.PoissonProbeExponentEstimator())
    fitted = pipeline.fit(delays)[-1]
    assert fitted.diagnosis_.record.n_transitions == 2797
    assert lq.check_model(pipeline, delays).passed
    assert (cross_val_score(pipeline, delays, cv=LeaveOneOut()) > 0.3).all()
    result = lq.bootstrap(pipeline, delays, lambda f: f[-1].load_, n_resamples=39, random_state=0)
    assert result.estimate == pytest.approx(fitted.load_)
    assert abs(result.estimate - 0.7) < 3.3 * result.standard_error


def test_frames_keep_their_column_names():
    frames = [pd.DataFrame(X, columns=["t", "backlog"]) for X in replications()]
    fitted = clone(ESTIMATORS[0]).fit(frames)
    assert list(fitted.feature_names_in_) == ["t", "backlog"]
    assert fitted.predict(frames)[:900] == pytest.approx(fitted.predict(frames[0]))


def test_the_time_between_job_logs_does_not_count():
    rng = np.random.default_rng(0)
    gaps = rng.exponential(0.4, (4, 300))
    logs = [np.column_stack([row.cumsum(), rng.exponential(0.2, 300)]) for row in gaps]
    assert lq.MG1Estimator().fit(logs).arrival_rate_ == pytest.approx(1 / gaps[:, 1:].mean())


def test_lists_that_are_no_records_are_refused():
    first, second, _ = replications()
    for X, cause in (
        ([first[:, 0], first[:, 1]], "Transpose"),
        (list(np.ones((50, 3))), "Got shape"),
        ([first, second[:, 1]], "differ in form"),
    ):
        with pytest.raises(ValueError, match=cause):
            lq.PsiMLE(6).fit(X)
