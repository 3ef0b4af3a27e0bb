"""From what a user gives as ``size`` to a job-size law."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._far_tail import tail_weight
from lqestim.models.sizes._gamma import GammaSizes
from lqestim.models.sizes._mixed import MixedSizes, mix_sizes
from lqestim.models.sizes._random_variable import VariableSizes
from lqestim.models.sizes._scipy import ScipySizes, named_parameters
from lqestim.models.sizes._size_law import JobSizeLaw

#: The most values of a discrete scipy law that are listed.
_MAX_SUPPORT = 2**20


def as_size_law(size: Any) -> JobSizeLaw:
    """Return the law of a number, an array of observed sizes, or a scipy law or variable."""
    if isinstance(size, JobSizeLaw):
        return size
    if not hasattr(size, "cdf"):
        return DiscreteSizes(size)

    from scipy import stats

    if hasattr(size, "iccdf"):
        return _from_variable(size)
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
    lowest = _lowest_size(size, family.name, parameters)
    if hasattr(family, "xk"):
        return DiscreteSizes(family.xk + parameters.get("loc", 0.0), family.pk)
    if isinstance(family, stats.rv_discrete):
        return _tabulate(size, family.name)
    if lowest == 0 and type(family) in map(type, (stats.expon, stats.gamma, stats.erlang)):
        return GammaSizes(parameters.get("a", 1.0), parameters.get("scale", 1.0))
    return ScipySizes(size)


def _from_variable(variable: Any) -> JobSizeLaw:
    """Return the law of a random variable, in a class of plain data where one can hold it."""
    from scipy import stats

    if isinstance(variable, type):
        raise ValueError(
            "size is a family of random variables. Call it with its parameters, as in "
            "scipy.stats.Uniform(a=1, b=2)."
        )
    if isinstance(variable, stats.Mixture):
        parts = [
            pair for pair in zip(variable.components, variable.weights, strict=True) if pair[1]
        ]
        return mix_sizes([_from_variable(part) for part, _ in parts], [share for _, share in parts])
    name = str(variable).partition("(")[0]
    lowest = _lowest_size(variable, name, variable)
    if isinstance(variable, stats.Uniform):
        return ScipySizes(stats.uniform(lowest, variable.support()[1] - lowest))
    # A discrete variable has an infinite density at its values. pmf fails on some of the others.
    if variable.median() % 1 == 0 and np.isinf(variable.pdf(variable.median())):
        return _tabulate(variable, name)
    return VariableSizes(variable)


def _lowest_size(law: Any, name: str, parameters: Any) -> float:
    """Return where a law starts, if it is a single law on [0, ∞)."""
    lowest = law.support()[0]
    if np.ndim(lowest) or np.isnan(lowest):
        raise ValueError(f"size has parameters that {name} does not allow: {parameters}.")
    if lowest < 0:
        raise ValueError(
            f"Job sizes cannot be negative, but this {name} law reaches down to "
            f"{lowest:g}. Use a law on [0, ∞), such as gamma, lognorm or truncnorm."
        )
    return float(lowest)


def _tabulate(law: Any, name: str) -> JobSizeLaw:
    """List the values of a discrete scipy law, as far as their probabilities count."""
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
        f"This {name} law spreads over more than {_MAX_SUPPORT:,} values. "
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
