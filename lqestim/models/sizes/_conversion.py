"""From what a user gives as ``size`` to a job-size law."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._far_tail import tail_weight
from lqestim.models.sizes._gamma import GammaSizes
from lqestim.models.sizes._mixed import MixedSizes
from lqestim.models.sizes._scipy import ScipySizes, named_parameters
from lqestim.models.sizes._size_law import JobSizeLaw

#: The most values of a discrete scipy law that are listed.
_MAX_SUPPORT = 2**20


def as_size_law(size: Any) -> JobSizeLaw:
    """Return the law of a number, an array of observed sizes or a frozen scipy law."""
    if isinstance(size, JobSizeLaw):
        return size
    if not hasattr(size, "cdf"):
        return DiscreteSizes(size)

    from scipy import stats

    if isinstance(size, stats.rv_continuous | stats.rv_discrete):
        if size.numargs:
            raise ValueError(
                f"size must be a frozen law: give scipy.stats.{size.name} its parameters "
                f"({size.shapes}) by calling it."
            )
        size = size()
    family = getattr(size, "dist", None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            "size must be a number, an array of observed sizes or a frozen scipy.stats law such "
            f"as scipy.stats.expon(scale=2), got {size!r}."
        )
    parameters = named_parameters(size)
    lowest = size.support()[0]
    if np.ndim(lowest) or np.isnan(lowest):
        raise ValueError(f"size has parameters that {family.name} does not allow: {parameters}.")
    if lowest < 0:
        raise ValueError(
            f"Job sizes cannot be negative, but this {family.name} law reaches down to "
            f"{lowest:g}. Use a law on [0, ∞), such as gamma, lognorm or truncnorm."
        )
    if isinstance(family, stats.rv_discrete):
        return _tabulate(size)
    if lowest == 0 and type(family) in map(type, (stats.expon, stats.gamma, stats.erlang)):
        return GammaSizes(parameters.get("a", 1.0), parameters.get("scale", 1.0))
    return ScipySizes(size)


def _tabulate(law: Any) -> JobSizeLaw:
    """List the values of a discrete scipy law, as far as their probabilities count."""
    shift = named_parameters(law).get("loc", 0.0)
    if hasattr(law.dist, "xk"):
        return DiscreteSizes(law.dist.xk + shift, law.dist.pk)
    lowest, highest = law.support()
    index = tail_weight(law.logpmf, lowest + 2.0 ** np.arange(20, 28))[1]
    count = 64
    while count <= _MAX_SUPPORT:
        values = lowest + np.arange(min(count, highest - lowest + 1))
        weights = law.pmf(values)
        if values[-1] >= highest or (weights.sum() > 0.5 and weights[-1] < 1e-30):
            return DiscreteSizes(values, weights)
        if count >= 2048 and index < np.inf and weights[-1] > 0:
            local = np.log(weights[count // 2] / weights[-1]) / np.log(
                values[-1] / values[count // 2]
            )
            if abs(local - 1 - index) < 0.01:
                return _with_power_tail(law, values, weights, round(index, 5))
        count *= 2
    if weights.sum() > 1 - 1e-12:
        return DiscreteSizes(values, weights)
    raise ValueError(
        f"This {law.dist.name} law spreads over more than {_MAX_SUPPORT:,} values. "
        "Use a continuous law, or a sample drawn from this one."
    )


def _with_power_tail(law: Any, values: Array, weights: Array, index: float) -> JobSizeLaw:
    """Go on from the listed values of a law such as Zipf's with a Pareto law of the same index."""
    from scipy import stats

    edge, listed = values[-1] + 0.5, weights.sum()
    # Far out 1 − listed is lost in rounding, and the last probability tells more.
    mass = 1 - listed if listed < 1 - 1e-10 else weights[-1] * values[-1] / index
    if index > 1 and mass > 1e-10:
        edge = (law.mean() - values @ weights) / mass * (index - 1) / index
    parts = DiscreteSizes(values, weights), ScipySizes(stats.pareto(index, scale=edge))
    return MixedSizes(parts, [listed, mass])
