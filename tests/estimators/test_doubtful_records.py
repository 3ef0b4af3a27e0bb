"""Records on which a formula would give a confident wrong answer."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.exceptions import (
    BoundaryWarning,
    FewCyclesWarning,
    IdleReadingsWarning,
    RowOrderWarning,
    ServiceRateWarning,
)
from tests.simulated import (
    QUEUES,
    RATE,
    SERVICE_RATE,
    STEP,
    assert_near_truth,
    grid_model,
    poisson_model,
    record,
)

MODELS = {"poisson": poisson_model, "grid": grid_model}


@pytest.mark.parametrize("name", ["jobs", "gamma"])
@pytest.mark.parametrize("factor", [0.5, 0.85, 1.3])
@pytest.mark.parametrize("scheme", MODELS)
def test_a_wrong_service_rate_is_named(scheme, factor, name):
    with pytest.warns(ServiceRateWarning, match="service_rate"):
        MODELS[scheme](service_rate=factor * SERVICE_RATE).fit(record(name, scheme, n=20_000))


@pytest.mark.parametrize("name", ["brownian", "mixed"])
@pytest.mark.parametrize("method", ["auto", "probe", "all_points", "efficient"])
def test_the_grid_estimator_refuses_a_brownian_part(method, name):
    with pytest.raises(ValueError, match="Brownian part"):
        grid_model(method=method).fit(record(name, "grid"))


@pytest.mark.parametrize(
    "options", [{"method": "direct"}, {"method": "efficient"}, {"psi_estimator": lq.PsiMLE()}]
)
def test_methods_that_exclude_a_brownian_part_refuse_it(options):
    with pytest.raises(ValueError, match="Brownian"):
        poisson_model(**options).fit(record("brownian"))


@pytest.mark.parametrize("scheme", MODELS)
def test_a_base_delay_is_allowed_for_or_refused_with_the_remedy(scheme):
    X = record(scheme=scheme) + np.array([0, 5.0])
    with pytest.warns(IdleReadingsWarning, match=r"base delay.*DelayToWorkload"):
        model = MODELS[scheme]().fit(X)
    assert model.noise_.base == 5
    assert_near_truth(model, QUEUES["jobs"])
    with pytest.raises(ValueError, match=r"base delay.*DelayToWorkload"):
        MODELS[scheme](method="efficient").fit(X)


@pytest.mark.parametrize("scheme", MODELS)
def test_blurred_idle_readings_never_give_a_zero_exponent(scheme):
    X = record(scheme=scheme) + np.random.default_rng(0).uniform(1e-4, 1e-3, (4000, 2)) * [0, 1]
    with pytest.warns(IdleReadingsWarning, match="DelayToWorkload"):
        model = MODELS[scheme](method="efficient").fit(X)
    assert_near_truth(MODELS[scheme]().fit(X), QUEUES["jobs"])
    error = np.sqrt(model.covariance(1.0)[0, 0])
    assert abs(model.exponent(1.0) - QUEUES["jobs"].exponent(1.0)) < 4 * error < 0.25
    with pytest.raises(ValueError, match="blurred"):
        MODELS[scheme](method="direct" if scheme == "poisson" else "all_points").fit(X)


@pytest.mark.parametrize("model", [poisson_model(RATE), grid_model(STEP)])
def test_all_idle(model):
    with pytest.warns(BoundaryWarning, match="no work arrives"):
        model.fit(np.zeros(100))
    assert model.load_ == pytest.approx(0, abs=1e-12)
    assert model.exponent(2.0) == pytest.approx(2 * SERVICE_RATE)
    assert model.queue_.load == pytest.approx(0, abs=1e-12)


def test_a_warning_points_at_the_callers_line_even_through_a_pipeline():
    pipeline = make_pipeline(lq.DelayToWorkload(), poisson_model(service_rate=1.0))
    with pytest.warns(ServiceRateWarning) as caught:
        pipeline.fit(record())
    assert [warning.filename for warning in caught] == [__file__]


def test_few_cycles():
    values = np.append([0, 0, 0.4, 0, 0], record("unstable")[200:, 1])
    with pytest.warns(FewCyclesWarning, match="empty only once"):
        poisson_model(RATE, "direct").fit(values)


@pytest.mark.parametrize("model", [poisson_model(RATE), lq.PsiMLE(RATE, service_rate=SERVICE_RATE)])
def test_shuffled_untimed_rows(model):
    with pytest.warns(RowOrderWarning, match="shuffled"):
        model.fit(np.random.default_rng(0).permutation(record()[:, 1]))


def test_sparse_readings_are_not_taken_for_shuffled_ones():
    queue = QUEUES["jobs"]
    values = queue.simulate(lq.poisson_times(0.01, 3000, 0), random_state=1)
    model = poisson_model(0.01).fit(values)
    assert abs(model.load_ - queue.load) < 4 * model.load_standard_error_
