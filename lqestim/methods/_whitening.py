"""The weights of a generalised least squares fit to an estimate of the exponent."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from lqestim._base import Array
from lqestim.methods._variance import covariance, standard_error


def whitener(influence: Array, estimate: Array, ridge: float | None = None) -> Array:
    """The inverse root of the covariance, with a ridge where few blocks leave it poorly known.

    The default ``ridge`` suits a fit with fewer parameters than estimates.
    """
    # The first estimate sets the floor. The last may be wild, and would then drown every error.
    scale = abs(estimate[0]) or np.abs(estimate).max()
    error = np.maximum(standard_error(influence), 1e-9 * scale)
    if ridge is None:
        ridge = 1e-3 + len(error) / len(influence) / 10
    root = linalg.cholesky(covariance(influence / error) + ridge * np.eye(len(error)), lower=True)
    return linalg.solve_triangular(root, np.diag(1 / error), lower=True)
