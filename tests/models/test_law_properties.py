"""Every answer is a valid law, in any units."""

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import lqestim as lq
from tests.law_checks import assert_valid_law
from tests.models.queues import KINDS, SIZES, make_queue

WITH_ATOMS = ["constant", "three values", "claims", "poisson", "histogram", "two streams"]
QUICK = ["gamma", "constant", "gamma process", "brownian"]


def slow_unless_quick(kinds):
    return [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in kinds]


@pytest.mark.parametrize("kind", KINDS)
def test_waits_are_valid(kind):
    assert_valid_law(make_queue(kind, 0.99).waiting_time())


@pytest.mark.parametrize("kind", slow_unless_quick([*SIZES, "two streams", "flow and jobs"]))
def test_sojourns_and_busy_periods_are_valid(kind):
    queue = make_queue(kind)
    assert_valid_law(queue.sojourn_time(), atoms=kind in WITH_ATOMS)
    assert_valid_law(queue.busy_period(), atoms=kind in WITH_ATOMS)


@pytest.mark.parametrize("kind", slow_unless_quick(KINDS))
def test_transient_laws_are_valid(kind):
    queue = make_queue(kind)
    assert_valid_law(queue.busy_period(initial=3.0), atoms=True)
    assert_valid_law(queue.workload_at(1.0, initial=4.0), atoms=True)
    assert_valid_law(make_queue(kind, 1.2).workload_at(8.0))


#: Each maps a shape between 0.3 and 4 and the units of work and of time to an input.
FAMILIES = {
    "gamma": lambda k, w, t: lq.CompoundPoisson(1 / t, stats.gamma(k, scale=w)),
    "weibull": lambda k, w, t: lq.CompoundPoisson(1 / t, stats.weibull_min(k, scale=w)),
    "lomax": lambda k, w, t: lq.CompoundPoisson(1 / t, stats.lomax(1 + k, scale=w)),
    "observed": lambda k, w, t: lq.CompoundPoisson(1 / t, w * np.arange(1, 40) ** (k / 4)),
    "constant": lambda k, w, t: lq.CompoundPoisson(1 / t, k * w),
    "gamma process": lambda k, w, t: lq.GammaProcess(k / t, 1 / w),
    "inverse gaussian": lambda k, w, t: lq.InverseGaussianProcess(w / t, k * w / t**2),
    "brownian": lambda k, w, t: lq.BrownianMotion(k * w / t**0.5, w / t),
}
TERMS = st.lists(
    st.tuples(st.sampled_from(list(FAMILIES)), st.floats(0.3, 4)), min_size=1, max_size=2
)
UNITS = st.floats(-6, 12).map(lambda power: 10**power)


def build(terms, load, work=1.0, time=1.0):
    input = sum(FAMILIES[family](shape, work, time) for family, shape in terms)
    return lq.LevyQueue(input, input.cumulant(1) / load)


@settings(max_examples=12, phases=[Phase.generate])
@given(TERMS, st.floats(1e-3, 0.999), UNITS, UNITS)
def test_any_queue_has_valid_laws(terms, load, work, time):
    queue = build(terms, load, work, time)
    assert_valid_law(queue.waiting_time())
    if any(isinstance(part, lq.CompoundPoisson) for part in queue.input.components):
        assert_valid_law(queue.sojourn_time(), atoms=True)


@settings(max_examples=6, phases=[Phase.generate])
@given(TERMS, st.floats(0.1, 0.95), UNITS, UNITS)
@example([("lomax", 0.7)], 0.95, 3e-5, 7e8)
def test_answers_follow_a_change_of_units(terms, load, work, time):
    def answers(w, t):
        queue = build(terms, load, w, t)
        return np.hstack(
            [
                queue.exponent(np.array([0.1, 10]) / w) * t,
                queue.psi(0.5 / t) * w,
                queue.waiting_time().isf([0.05, 1e-6]) / t,
                queue.waiting_time().mean() / t,
                queue.ruin_probability(0.7 * w, [9 * t, np.inf]),
                queue.conditional_mean(w, gap=t) / w,
                queue.simulate(t * np.arange(20), initial=w, random_state=0).sum() / w,
            ]
        )

    assert_allclose(answers(work, time), answers(1.0, 1.0), rtol=1e-4)
