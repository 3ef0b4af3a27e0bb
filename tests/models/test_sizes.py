"""Job-size laws, and the numerical transform of any scipy law."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lqestim as lq
from lqestim.models.inputs._components import job_size_law
from lqestim.models.sizes._conversion import as_size_law
from tests.law_checks import assert_valid_law
from tests.models.queues import SIZES, make_queue

ALPHA = np.array([1e-9, 0.01, 1.0, 300.0, 0.5 + 3j, 1e-3 - 1e4j])


class TwoExponentials(stats.rv_continuous):
    """A user's own law, whose survival function scipy forms as 1 − cdf."""

    def _pdf(self, x):
        return 1.8 * np.exp(-2 * x) + 0.02 * np.exp(-0.2 * x)

    def _cdf(self, x):
        return 1 - 0.9 * np.exp(-2 * x) - 0.1 * np.exp(-0.2 * x)


@pytest.mark.parametrize("kind", SIZES)
def test_every_size_law_is_valid(kind):
    assert_valid_law(as_size_law(SIZES[kind]), atoms=True)


def test_the_mixture_of_two_streams_is_valid():
    assert_valid_law(job_size_law(make_queue("two streams").input), atoms=True)


@pytest.mark.parametrize(
    ("size", "transform"),
    [
        (stats.uniform(1, 2), lambda a: np.exp(-a) * -np.expm1(-2 * a) / (2 * a)),
        (stats.chi2(1), lambda a: (1 + 2 * a) ** -0.5),
        (stats.gamma(2.5, loc=3), lambda a: np.exp(-3 * a) * (1 + a) ** -2.5),
        (stats.invgauss(0.5), lambda a: np.exp(2 - 2 * np.sqrt(1 + a / 2))),
        (stats.halfnorm(), lambda a: special.erfcx(a / np.sqrt(2))),
        (stats.levy(), lambda a: np.exp(-np.sqrt(2 * a))),
        (stats.arcsine(), lambda a: special.ive(0, a / 2) * np.exp(-1j * a.imag / 2)),
        (stats.geom(0.3), lambda a: 0.3 * np.exp(-a) / (1 - 0.7 * np.exp(-a))),
        (TwoExponentials(a=0), lambda a: 1.8 / (2 + a) + 0.02 / (0.2 + a)),
    ],
)
def test_transforms_match_closed_forms(size, transform):
    assert_allclose(as_size_law(size).transform(ALPHA), transform(ALPHA), atol=1e-10)


@pytest.mark.parametrize(
    ("size", "decay", "first_infinite_moment"),
    [
        (stats.weibull_min(1.05), np.inf, None),
        (stats.weibull_min(1, scale=4), 0.25, None),
        (stats.weibull_min(0.95), 0, None),
        (stats.invgauss(0.5), 2, None),
        (stats.truncnorm(-1, np.inf, loc=1), np.inf, None),
        (stats.beta(2, 3), np.inf, None),
        (stats.lognorm(0.05), 0, None),
        (stats.pareto(3), 0, 3),
        (stats.genpareto(0.3, scale=1e9), 0, 4),
        (stats.invgamma(1.5, scale=1e-6), 0, 2),
        (stats.burr12(2, 2), 0, 4),
        (stats.halfcauchy(), 0, 1),
        (stats.zipf(3), 0, 2),
    ],
)
def test_the_weight_of_the_tail_is_recognised(size, decay, first_infinite_moment):
    law = as_size_law(size)
    assert law.decay_limit == pytest.approx(decay, rel=1e-6)
    for order in range(1, 5):
        assert (law.moment(order) == np.inf) == (order >= (first_infinite_moment or 9))
    assert law.mean() == pytest.approx(size.mean(), rel=1e-9)


def test_a_survival_function_that_cancels_is_mended_from_the_density():
    x = np.array([1e2, 1e8, 1e14])
    assert_allclose(as_size_law(stats.fisk(1.5)).sf(x), 1 / (1 + x**1.5), rtol=1e-10)
    own = lq.LevyQueue(lq.CompoundPoisson(0.5, TwoExponentials(a=0)))
    streams = lq.CompoundPoisson(0.45, stats.expon(scale=0.5))
    streams += lq.CompoundPoisson(0.05, stats.expon(scale=5))
    x = lq.LevyQueue(streams).workload().isf([0.1, 1e-5, 1e-10])
    assert_allclose(own.workload().sf(x), [0.1, 1e-5, 1e-10], rtol=1e-6)


@pytest.mark.parametrize("known", [stats.expon(), stats.lomax(3.5)])
def test_a_law_with_nothing_but_a_distribution_function(known):
    class Own(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - known.sf(x)

    own, exact = (lq.LevyQueue(lq.CompoundPoisson(0.5, s)).workload() for s in (Own(a=0), known))
    assert_allclose(own.sf([0, 1, 10, 40]), exact.sf([0, 1, 10, 40]), atol=1e-8, rtol=0)


def test_a_discrete_power_law_keeps_its_tail():
    law, k = as_size_law(stats.zipf(2.5)), np.array([1, 50, 1e6])
    assert_allclose(law.sf(k), special.zeta(2.5, k + 1) / special.zeta(2.5), rtol=1e-5)


def test_observed_sizes_come_in_any_container():
    sizes = [2, 1, 2.0]
    for given in sizes, tuple(sizes), pd.Series(sizes), pd.DataFrame({"size": sizes}):
        assert as_size_law(given).cdf(1) == pytest.approx(1 / 3)
    listed = stats.rv_discrete(values=([1, 2], [1 / 3, 2 / 3]))
    assert as_size_law(listed).mean() == pytest.approx(5 / 3)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (0, "use rate=0"),
        ([], "empty"),
        ([1, -2], "got -2 at position 1"),
        ([1, np.nan], "finite"),
        ("big", "must hold numbers"),
        (np.ones((3, 2)), "flat array"),
        (stats.norm(5), "cannot be negative"),
        (stats.gamma, "frozen"),
        (stats.gamma(-1), "does not allow"),
        (stats.geom(1e-7), "spreads over more than"),
    ],
)
def test_impossible_sizes_are_named(size, message):
    with pytest.raises(ValueError, match=message):
        lq.CompoundPoisson(1.0, size)
