"""Jobs that arrive at Poisson times."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lqestim._base import Array, check_positive
from lqestim.distributions import Lines
from lqestim.models.inputs._base import LevyInput
from lqestim.models.sizes._conversion import as_size_law


class CompoundPoisson(LevyInput):
    """Jobs that arrive at Poisson times with independent sizes: the input of an M/G/1 queue.

    Parameters
    ----------
    rate : float
        Jobs per unit of time. It may be 0.
    size : scipy.stats law or random variable, float or array of shape (n,)
        The law of a job's work, a constant size, or observed sizes that are taken as the law.

    Attributes
    ----------
    size : law
        The job-size law, with the methods of a frozen scipy law and ``transform(alpha)``.

    See Also
    --------
    LevyQueue : Serves this input.
    MG1Estimator, JobSizeEstimator : Estimate it.

    Notes
    -----
    ``size`` may be any frozen scipy law on [0, ∞), or a random variable such as ``Uniform``,
    ``Mixture`` or ``2 * X + 1``. Gamma and discrete sizes have exact transforms, and the others
    are integrated to about 1e-10. A discrete law is listed up to 2²⁰ values; a power tail such as
    Zipf's goes on as a Pareto tail.

    A law that scipy ships is pickled as its name and parameters, whatever the scipy release. Your
    own subclass or an ``rv_histogram`` is pickled as scipy does it. A random variable other than
    ``Uniform`` needs the releases of Python and scipy that wrote it.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> jobs = lq.CompoundPoisson(0.4, stats.expon(scale=2))
    >>> jobs.cumulant(1)
    0.8
    >>> jobs + lq.CompoundPoisson(0.1, size=1.5)
    CompoundPoisson(rate=0.4, size=expon(scale=2)) + CompoundPoisson(rate=0.1, size=1.5)
    """

    def __init__(self, rate: float, size: Any) -> None:
        self.rate = check_positive("rate", rate, allow_zero=True)
        self.size = as_size_law(size)

    def __repr__(self) -> str:
        return f"CompoundPoisson(rate={self.rate:g}, size={self.size!r})"

    @property
    def decay_limit(self) -> float:
        return self.size.decay_limit if self.rate else math.inf

    def _jump_moment(self, order: int) -> float:
        return self.rate * self.size.moment(order) if self.rate else 0.0

    def _jump_exponent(self, alpha: Array, derivative: int = 0) -> Array:
        if not self.rate:
            return np.zeros_like(alpha)
        if derivative == 0:
            return self.rate * self.size._evaluate(alpha, None)
        return (-1) ** (derivative + 1) * self.rate * self.size._evaluate(alpha, derivative)

    def _jump_exponent_on_lines(self, lines: Lines) -> Array:
        if not self.rate:
            return super()._jump_exponent_on_lines(lines)
        return self.rate * self.size._complement_on_lines(lines)

    def _sped_up(self, factor: float) -> LevyInput:
        return CompoundPoisson(self.rate * factor, self.size)

    def _condensed(self) -> LevyInput:
        size = self.size._condensed
        return self if size is self.size else CompoundPoisson(self.rate, size)

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        return self.size._excess_rvs(count, generator)
