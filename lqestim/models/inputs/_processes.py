"""The inputs of a queue: jobs and Brownian motion, and questions about any input's parts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lqestim._base import Array, check_finite, check_positive
from lqestim.distributions import Lines
from lqestim.models.inputs._levy_input import LevyInput
from lqestim.models.inputs._subordinators import GammaProcess, InverseGaussianProcess, _SmallJumps
from lqestim.models.sizes._conversion import as_size_law
from lqestim.models.sizes._mixed import mix_sizes
from lqestim.models.sizes._size_law import JobSizeLaw

__all__ = [
    "BrownianMotion",
    "CompoundPoisson",
    "GammaProcess",
    "InverseGaussianProcess",
    "LevyInput",
]


class CompoundPoisson(LevyInput):
    """Jobs that arrive at Poisson times with independent sizes: the input of an M/G/1 queue.

    Parameters
    ----------
    rate : float
        Jobs per unit of time. It may be 0.
    size : frozen scipy.stats law, float or array of shape (n,)
        The law of a job's work, a constant size, or observed sizes that are taken as the law.

    Attributes
    ----------
    size : law
        The job-size law, with the methods of a frozen scipy law and ``transform(alpha)``.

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

    def _condensed(self) -> LevyInput:
        size = self.size._condensed
        return self if size is self.size else CompoundPoisson(self.rate, size)

    def _excess_rvs(self, count: int, generator: np.random.Generator) -> Array:
        return self.size._excess_rvs(count, generator)


class BrownianMotion(LevyInput):
    """The input drift · t + σW(t), with W a standard Brownian motion.

    Parameters
    ----------
    sigma : float
        The standard deviation of the input over one unit of time. With 0 the input is a steady
        flow.
    drift : float, default=0.0
        The mean input per unit of time. The service rate is not part of it.

    Examples
    --------
    >>> import lqestim as lq
    >>> lq.LevyQueue(lq.BrownianMotion(1.0, drift=0.5)).load
    0.5
    """

    def __init__(self, sigma: float, drift: float = 0.0) -> None:
        self.sigma = check_positive("sigma", sigma, allow_zero=True)
        self.drift = check_finite("drift", drift)

    def __repr__(self) -> str:
        return f"BrownianMotion(sigma={self.sigma:g}, drift={self.drift:g})"


def job_streams(input: LevyInput) -> list[CompoundPoisson]:
    """Return the compound Poisson terms of an input that bring any jobs."""
    return [part for part in input.components if isinstance(part, CompoundPoisson) and part.rate]


def job_rate(input: LevyInput) -> float:
    """Return the number of jobs per unit of time."""
    return sum(stream.rate for stream in job_streams(input))


def job_size_law(input: LevyInput) -> JobSizeLaw:
    """Return the size law of a job of any stream. The input must have jobs."""
    streams = job_streams(input)
    return mix_sizes([stream.size for stream in streams], [stream.rate for stream in streams])


def only_jobs(input: LevyInput) -> bool:
    """Tell whether nothing but jobs, and perhaps a steady flow, comes in."""
    return not input.sigma and not small_jump_parts(input)


def has_kinks(input: LevyInput) -> bool:
    """Tell whether a size law has atoms, or starts or ends at a positive size."""
    sizes = (stream.size for stream in job_streams(input))
    return any(s.support()[0] > 0 or s.support()[1] < math.inf or len(s._atoms[0]) for s in sizes)


def small_jump_parts(input: LevyInput) -> list[_SmallJumps]:
    """Return the Gamma and inverse Gaussian terms of an input."""
    return [part for part in input.components if isinstance(part, _SmallJumps)]
