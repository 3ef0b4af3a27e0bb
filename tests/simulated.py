"""Queues and simulated records for the tests. No rate here is 1, where mistakes hide."""

from functools import cache

import numpy as np
from scipy import stats

import lqestim as lq

SERVICE_RATE = 2.5
RATE = 3.0
STEP = 0.4
ALPHA = np.array([0.2, 1.0, 4.0])

QUEUES = {
    name: lq.LevyQueue(work, SERVICE_RATE)
    for name, work in {
        "jobs": lq.CompoundPoisson(2.5, stats.gamma(2, scale=0.35)),
        "constant": lq.CompoundPoisson(3.0, 0.6),
        "gamma": lq.GammaProcess(3.0, 2.0),
        "inverse_gaussian": lq.InverseGaussianProcess(1.5, 3.0),
        "brownian": lq.BrownianMotion(1.5, drift=1.0),
        "mixed": lq.BrownianMotion(1.0) + lq.CompoundPoisson(1.5, stats.expon(scale=0.9)),
        "unstable": lq.CompoundPoisson(4.0, stats.expon(scale=0.75)),
    }.items()
}
WITHOUT_DIFFUSION = ["jobs", "constant", "gamma", "inverse_gaussian"]


@cache
def record(name="jobs", scheme="poisson", n=4000, seed=0):
    """Read-only rows of [time, workload], at rate ``RATE`` or every ``STEP``."""
    rng = np.random.default_rng(seed)
    times = lq.poisson_times(RATE, n, rng) if scheme == "poisson" else STEP * np.arange(n)
    initial = 0.0 if name == "unstable" else "stationary"
    X = np.column_stack([times, QUEUES[name].simulate(times, initial, rng)])
    X.flags.writeable = False
    return X


def poisson_model(*args, **options):
    return lq.PoissonProbeExponentEstimator(*args, **{"service_rate": SERVICE_RATE, **options})


def grid_model(*args, **options):
    return lq.GridProbeExponentEstimator(*args, **{"service_rate": SERVICE_RATE, **options})


def assert_near_truth(model, queue, alpha=ALPHA):
    """The estimate lies within four of its standard errors, and those are not vacuous."""
    truth = queue.exponent(alpha)
    error = np.sqrt(model.covariance(alpha).diagonal())
    np.testing.assert_array_less(np.abs(model.exponent(alpha) - truth), 4 * error)
    np.testing.assert_array_less(error, 0.1 * queue.service_rate * alpha)
    assert abs(model.load_ - queue.load) < 4 * model.load_standard_error_ < 0.3


def assert_covers(hits, level=0.95):
    """The share of hits is within four Monte Carlo errors of ``level``."""
    assert abs(np.mean(hits) - level) < 4 * np.sqrt(level * (1 - level) / len(hits))
