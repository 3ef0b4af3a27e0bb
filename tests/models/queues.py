"""Queues of every kind at a chosen load, with a service rate that is not 1."""

import numpy as np
from scipy import stats

import lqestim as lq
from lqestim.models.sizes._conversion import as_size_law
from lqestim.models.sizes._gamma import GammaSizes
from lqestim.models.sizes._piecewise import PiecewiseSizes

SERVICE_RATE = 2.5

SIZES = {
    "exponential": stats.expon(scale=2),
    "erlang": stats.erlang(3, scale=0.5),
    "gamma": stats.gamma(0.6, scale=3),
    "weibull": stats.weibull_min(2, scale=1.5),
    "heavy weibull": stats.weibull_min(0.6),
    "lognormal": stats.lognorm(1.2),
    "uniform": stats.uniform(0.5, 2),
    "pareto": stats.pareto(2.5),
    "lomax": stats.lomax(1.6),
    "shifted": stats.expon(1, 0.7),
    "inverse gaussian": stats.invgauss(0.8),
    "constant": 1.5,
    "three values": np.array([0.3, np.sqrt(2), np.pi]),
    "claims": 1 + np.random.default_rng(0).pareto(1.3, 2000),
    "poisson": stats.poisson(2),
    "gamma mixture": GammaSizes([1, 4, 16], [0.1, 0.2, 0.3], [5, 2, 1]),
    "histogram": PiecewiseSizes(np.array([0, 1, 1.0]), np.array([1, 1, 3.0]), np.array([2, 1, 1])),
}

#: Each maps a mean per unit of time to an input.
OTHER_INPUTS = {
    "gamma process": lambda m: lq.GammaProcess(1.5 * m, 1.5),
    "inverse gaussian process": lambda m: lq.InverseGaussianProcess(m, 2.0),
    "brownian": lambda m: lq.BrownianMotion(1.3, drift=m),
    "brownian and jobs": lambda m: (
        lq.BrownianMotion(0.7, drift=-m) + lq.CompoundPoisson(2 * m, stats.expon())
    ),
    "flow and jobs": lambda m: (
        lq.BrownianMotion(0, drift=m / 2) + lq.CompoundPoisson(m / 4, stats.gamma(2))
    ),
    "two streams": lambda m: (
        lq.CompoundPoisson(m / 2, 1.0) + lq.CompoundPoisson(m / 4, stats.expon(scale=2))
    ),
    "everything": lambda m: (
        lq.GammaProcess(m, 3)
        + lq.InverseGaussianProcess(m / 3, 1)
        + lq.CompoundPoisson(m / 3, 1.0)
        + lq.BrownianMotion(0.3)
    ),
}

KINDS = [*SIZES, *OTHER_INPUTS]


def make_queue(kind, load=0.7):
    mean = load * SERVICE_RATE
    if kind in OTHER_INPUTS:
        return lq.LevyQueue(OTHER_INPUTS[kind](mean), SERVICE_RATE)
    size = as_size_law(SIZES[kind])
    return lq.LevyQueue(lq.CompoundPoisson(mean / size.mean(), size), SERVICE_RATE)


def assert_mean(values, expected, batches=None):
    """Assert that a mean is within 4.5 standard errors; of ``batches``, for dependent values."""
    values = np.asarray(values, dtype=float)
    if batches:
        values = values[: len(values) // batches * batches].reshape(batches, -1).mean(axis=1)
    error = values.std(ddof=1) / np.sqrt(len(values))
    assert abs(values.mean() - expected) <= 4.5 * error + 1e-12, (values.mean(), expected, error)
