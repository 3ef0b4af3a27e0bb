"""The methods that laws share with SciPy's: logarithms, ``stats`` and ``expect``."""

import numpy as np
import pytest
from scipy import stats

import lqestim as lq

MM1 = lq.LevyQueue(lq.CompoundPoisson(2.5, stats.expon(scale=0.7)), 2.5)
#: The sojourn of that queue is exponential, and so is the wait of the 70% who wait.
EXACT = stats.expon(scale=1 / (2.5 / 0.7 - 2.5))


def sizes(size):
    return lq.CompoundPoisson(1.0, size).size


@pytest.mark.parametrize("name", ["logsf", "logcdf", "logpdf"])
def test_logarithms(name):
    x = np.array([-1.0, 0.3, 4.0, np.inf])
    assert getattr(MM1.sojourn_time(), name)(x) == pytest.approx(getattr(EXACT, name)(x))


@pytest.mark.parametrize("moments", ["m", "mv", "mvsk", "ks"])
def test_stats(moments):
    assert MM1.sojourn_time().stats(moments) == pytest.approx(EXACT.stats(moments))


def test_stats_that_do_not_exist():
    assert sizes(stats.pareto(2.5)).stats("sk") == (np.inf, np.inf)
    for law, moments in (sizes(0.7), "s"), (sizes(stats.pareto(1.5)), "k"), (sizes(0.7), "x"):
        with pytest.raises(ValueError, match=r"not defined|letters"):
            law.stats(moments)


@pytest.mark.parametrize(
    "bounds", [{}, {"lb": 1.0}, {"lb": 0.5, "ub": 2.0}, {"ub": 2.0, "conditional": True}]
)
def test_expect_agrees_with_scipy(bounds):
    assert MM1.sojourn_time().expect(np.sqrt, **bounds) == pytest.approx(
        EXACT.expect(np.sqrt, **bounds), rel=1e-6
    )


def test_expect_counts_atoms():
    assert MM1.waiting_time().expect(np.cos) == pytest.approx(0.3 + 0.7 * EXACT.expect(np.cos))
    assert sizes([1.0, 2.0, 2.0, 5.0]).expect(np.square, lb=2, ub=2) == pytest.approx(2.0)
    sample = np.random.default_rng(0).exponential(size=3000)
    assert sizes(sample).expect(np.sqrt) == pytest.approx(np.sqrt(sample).mean(), rel=1e-4)


@pytest.mark.parametrize("size", [0.7, stats.lognorm(0.6, scale=0.6)])
def test_expect_gives_the_pollaczek_khinchine_transform(size):
    queue = lq.LevyQueue(lq.CompoundPoisson(2.5, size), 2.5)
    exact = 1.3 * 2.5 * (1 - queue.load) / queue.exponent(1.3)
    assert queue.workload().expect(lambda x: np.exp(-1.3 * x)) == pytest.approx(exact, abs=1e-4)


def test_an_infinite_expectation_is_refused():
    law = sizes(stats.pareto(1.5))
    assert law.expect(lambda x: x) == pytest.approx(3.0, rel=1e-6)
    with pytest.raises(ValueError, match="may be infinite"):
        law.expect(np.square)
