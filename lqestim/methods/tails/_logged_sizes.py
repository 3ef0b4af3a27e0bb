"""The observed sizes of a log, continued by a Pareto tail."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array
from lqestim.methods.tails._assessment import TailAssessment, extend
from lqestim.models import DiscreteSizes, JobSizeLaw, mix_sizes


def with_pareto_tail(
    sizes: Array, tail: TailAssessment
) -> tuple[JobSizeLaw, Array, TailAssessment]:
    """Return the law, the sizes cut off at its threshold, and the assessment that goes with it.

    Where no tail can be fitted, the law is that of the sizes as they are.
    """
    tail, large = extend(tail)
    if large is None:
        return DiscreteSizes(sizes), sizes, tail
    body = sizes[sizes <= large.law.threshold]
    law = mix_sizes([DiscreteSizes(body), large.law], [len(body), len(large.seen)])
    return law, np.minimum(sizes, large.law.threshold), tail


def pareto_load_interval(
    load: float, tail: TailAssessment, relative_width: float, level: float
) -> tuple[float, float]:
    """The interval for the load, given the half-width for the logarithm of the cut-off sizes' load.

    That error and the error of the mean excess are joined in squares, on each side on its own.
    """
    low, high = tail._extended_loads(level)
    if math.isinf(load):
        return low * math.exp(-relative_width), math.inf
    down, up = (math.hypot(math.log(end / load), relative_width) for end in (low, high))
    return load * math.exp(-down), load * math.exp(up)
