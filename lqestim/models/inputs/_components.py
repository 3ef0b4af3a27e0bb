"""Questions about the terms that an input is the sum of."""

from __future__ import annotations

import math

from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._compound_poisson import CompoundPoisson
from lqestim.models.inputs._subordinators import _SmallJumps
from lqestim.models.sizes._mixed import mix_sizes
from lqestim.models.sizes._size_law import JobSizeLaw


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
