"""The search for a non-negative mixture of Gamma job streams that solves linear equations."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from lqestim._base import Array

# The mean fall in χ² from one needless non-negative parameter.
_GAIN_BY_CHANCE = 0.5


def best_mixture(design: Array, target: Array) -> tuple[Array, float]:
    """The weights of the columns by non-negative least squares, and χ² if the rows are white."""
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    weights, misfit = optimize.nnls(design / norms, target, maxiter=100 * max(design.shape))
    return weights / norms, misfit**2


def shortest_mixture(design: Array, target: Array, fewest: int) -> tuple[Array, float]:
    """The mixture of as few leading columns as fit about as well as all of them, and the least χ².

    The columns after the ``fewest`` are in order of their jobs' size. Noise can add large jobs but
    never take them away, so with all columns the tail would come out too long.
    """
    best, least = best_mixture(design, target)
    # A bisection. A fit that is good enough needs no column after the last that it uses.
    while len(best := np.trim_zeros(best, "b")) > fewest:
        count = (fewest - 1 + len(best)) // 2
        weights, misfit = best_mixture(design[:, :count], target)
        if misfit <= least + _GAIN_BY_CHANCE:
            best = weights
        else:
            fewest = count + 1
    return np.append(best, np.zeros(design.shape[1] - len(best))), least
