"""The standard errors of Chung's (2010) moment estimators of the sojourn time, Corollary 64."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array


def sojourn_errors(moments: Array, mean_gap: float, n_sizes: float, n_gaps: float) -> Array:
    """The standard errors of the estimated mean and variance, by the delta method.

    ``moments`` are the first six of the service time. With the spare time d = mean gap − m₁ of a
    job, the mean wait is w = m₂/2d. The sojourn has the mean m₁ + w and the variance
    w² + m₃/3d + m₂ − m₁². The gaps are exponential, and independent of the sizes.
    """
    first, _, third = moments[:3]
    spare = mean_gap - first
    wait = moments[1] / (2 * spare)
    by_gap = -np.array([wait, 2 * wait**2 + third / (3 * spare)]) / spare
    by_moments = np.array(
        [
            [1 - by_gap[0], 1 / (2 * spare), 0.0],
            [-by_gap[1] - 2 * first, wait / spare + 1, 1 / (3 * spare)],
        ]
    )
    orders = np.arange(3)
    covariance = moments[orders[:, None] + orders + 1] - np.outer(moments[:3], moments[:3])
    of_sizes = np.maximum(np.sum(by_moments @ covariance * by_moments, axis=1), 0.0)
    return np.sqrt(of_sizes / n_sizes + (by_gap * mean_gap) ** 2 / n_gaps)
