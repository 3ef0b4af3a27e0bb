"""Chung's varied-percentile intervals, for statistics that explode as the load nears 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_count, check_probability

#: The largest share of the miss probability that the lower limit takes, Chung (4.1.7).
_LARGEST_SHARE = 0.9


def varied_percentile_interval(
    replicates: ArrayLike,
    n_unstable: int,
    confidence_level: float,
    *,
    adjust_lower: bool = True,
    increasing: ArrayLike = True,
) -> tuple[Array, Array]:
    """Return the varied-percentile interval of Chung (2010), (4.1.5) to (4.1.8).

    With ``α = 1 − confidence_level`` and ``q`` the share of stable replicates, the limits are the
    quantiles of the stable replicates at the levels ``a = 0.9 α q`` and ``1 − α + a``.

    Parameters
    ----------
    replicates : array of shape (n_stable, ...)
        The statistic on each replicate whose load was below 1.
    n_unstable : int
        How many further replicates were drawn and had a load of 1 or more.
    confidence_level : float
    adjust_lower : bool, default True
        Take the lower limit at the level ``α / (2q)``, (4.1.8), which Chung recommends.
    increasing : bool or array of bool, default True
        Whether each component of the statistic grows with the load, as all of Chung's do. For
        one that falls, such as a distribution function, the levels are mirrored.

    Returns
    -------
    low, high : arrays of the statistic's shape
    """
    values = np.asarray(replicates, dtype=float)
    miss = 1 - check_probability("confidence_level", confidence_level)
    n_unstable = check_count("n_unstable", n_unstable, minimum=0)
    if values.ndim == 0 or len(values) == 0:
        raise ValueError(
            f"None of the {n_unstable} replicates had a load below 1, so there is no interval. "
            "Raise the service rate, or bootstrap the load instead."
        )
    stable_share = len(values) / (len(values) + n_unstable)
    shift = _LARGEST_SHARE * miss * stable_share
    upper = 1 - miss + shift
    lower = min(miss / (2 * stable_share), upper) if adjust_lower else shift
    # Order statistics, not interpolation: a replicate may be infinite.
    sign = np.where(increasing, 1.0, -1.0)
    limits = sign * np.quantile(sign * values, [lower, upper], axis=0, method="inverted_cdf")
    return limits.min(axis=0), limits.max(axis=0)
