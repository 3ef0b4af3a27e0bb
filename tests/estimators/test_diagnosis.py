"""One diagnosis: what one estimator says of a record, all say."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from lqestim._base import collecting
from lqestim.exceptions import CannotTellError
from tests.findings import warns_of
from tests.public_estimators import ESTIMATORS, data, make
from tests.simulated import QUEUES, SERVICE_RATE, grid_model, poisson_model, record

OF_WORKLOADS = [kind for kind in ESTIMATORS if "idle_tol" in make(kind).get_params()]
OF_WORKLOADS.remove(lq.DelayToWorkload)


def with_spikes(X):
    X = X.copy()
    X[100::300, 1] += 500
    return X


@pytest.mark.parametrize("kind", OF_WORKLOADS)
def test_a_clean_record_has_no_findings(kind):
    X = data(kind)
    found = make(kind).fit(X).diagnosis_
    assert (found.findings, found.noise, found.ceiling, len(found.outliers)) == ((), None, None, 0)
    assert found.n_cycles == np.count_nonzero((X[:-1, 1] > 0) & (X[1:, 1] == 0))
    assert found.memory == pytest.approx(stats.spearmanr(X[:-1, 1], X[1:, 1]).statistic)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.service_rate = 1.0


@pytest.mark.parametrize("kind", OF_WORKLOADS)
def test_every_estimator_sets_spikes_aside(kind):
    X = data(kind)
    with warns_of("outliers"):
        model = make(kind).fit(with_spikes(X))
    np.testing.assert_array_equal(model.set_aside_, X[100::300, 0])
    clean = make(kind).fit(X)
    assert abs(model.load_ - clean.load_) < np.ptp(clean.load_interval()) / 2
    [finding] = pickle.loads(pickle.dumps(model)).diagnosis_.findings
    assert (finding.severity, finding.figures) == ("warning", {"count": 5})


@pytest.mark.parametrize("factor", [0.4, 1.5])
@pytest.mark.parametrize("kind", OF_WORKLOADS)
def test_every_estimator_names_the_rate_at_which_the_queue_drains(kind, factor):
    with collecting() as found:
        make(kind).set_params(service_rate=factor * SERVICE_RATE).fit(data(kind))
    [finding] = (each for each in found if each.code == "wrong_service_rate")
    assert finding.figures["speed"] == pytest.approx(SERVICE_RATE, rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        poisson_model(method="direct"),
        poisson_model(method="two_step"),
        poisson_model(method="efficient"),
        lq.PsiMLE(service_rate=SERVICE_RATE),
        lq.ThresholdPsi(service_rate=SERVICE_RATE),
        lq.RegressionPsi(service_rate=SERVICE_RATE),
    ],
    ids=str,
)
@pytest.mark.parametrize("fault", ["clipped jitter", "rounding"])
def test_a_method_for_exact_readings_warns_of_noise(model, fault):
    times, values = record().T
    if fault == "rounding":
        values = 0.3 * np.round(values / 0.3)
    else:
        values = np.maximum(values + np.random.default_rng(0).normal(0, 0.1, len(values)), 0)
    with collecting() as found:
        model.fit(np.column_stack([times, values]))
    assert found[0].code == "noise_ignored"
    assert poisson_model().fit(np.column_stack([times, values])).method_ == "noisy"


def test_a_named_method_says_which_need_fails_and_the_default_cannot_tell():
    times = np.arange(3000) / 3
    limited = np.column_stack([times, QUEUES["jobs"].with_buffer(2.0).simulate(times, 0.0, 0)])
    with pytest.raises(ValueError, match="method='all_points' is for an unlimited queue") as named:
        grid_model(method="all_points", buffer="auto").fit(limited)
    assert not isinstance(named.value, CannotTellError)
    with pytest.raises(CannotTellError) as default:
        grid_model().fit(record("brownian", "grid"))
    assert pickle.loads(pickle.dumps(default.value)).finding.code == "brownian_part"


def test_a_fit_that_fails_leaves_the_earlier_one():
    model = grid_model().fit(record(scheme="grid"))
    before = model.diagnosis_, model.load_
    with pytest.raises(CannotTellError):
        model.fit(record("brownian", "grid"))
    assert (model.diagnosis_, model.load_) == before
