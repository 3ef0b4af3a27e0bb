"""The queues and records that the studies of the exponent estimators share."""

import numpy as np
from scipy import stats

import lqestim as lq

#: Each input by its load. Jobs have mean size 1; the two processes have variance 1 per unit load.
INPUTS = {
    "exponential": lambda load: lq.CompoundPoisson(load, stats.expon()),
    "constant": lambda load: lq.CompoundPoisson(load, 1.0),
    "Pareto(2.5)": lambda load: lq.CompoundPoisson(load, stats.pareto(2.5, scale=0.6)),
    "Gamma process": lambda load: lq.GammaProcess(load, 1.0),
    "inverse Gaussian": lambda load: lq.InverseGaussianProcess(load, load**2),
}


def make_queue(name, load):
    return lq.LevyQueue(INPUTS[name](load))


def record(queue, scheme, rate, n, rng):
    """Rows of [time, workload] from the stationary queue, at Poisson times or on a grid."""
    times = lq.poisson_times(rate, n, rng) if scheme == "Poisson" else np.arange(n) / rate
    return np.column_stack([times, queue.simulate(times, random_state=rng)])


def fit_default(X, scheme):
    if scheme == "Poisson":
        return lq.PoissonProbeExponentEstimator().fit(X)
    return lq.GridProbeExponentEstimator().fit(X)


def fit_paper(X, scheme, rate, rng):
    """Each paper's own estimator: two steps with the likelihood ψ, or one probe per grid step."""
    if scheme == "Poisson":
        return lq.PoissonProbeExponentEstimator(rate, "two_step", lq.PsiMLE()).fit(X[:, 1])
    return lq.GridProbeExponentEstimator(1 / rate, rate, random_state=rng).fit(X[:, 1])


def error_and_cover(model, queue, alpha):
    """The error of the estimate at ``alpha``, and whether its 95% interval holds the truth."""
    low, high = model.confidence_interval(alpha)
    truth = queue.exponent(alpha)
    return model.exponent(alpha) - truth, low <= truth <= high
