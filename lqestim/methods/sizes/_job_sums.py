"""The sums of jobs that a record reveals, told apart from measurement jitter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from lqestim._base import Array
from lqestim.records import Record

# An input this many floors below none is a glitch, such as a flush. It says nothing of the jobs.
_GLITCH = 4
# The pilot rate needs this many gaps without jobs, and is content with a sample of the others.
_FEWEST_EMPTY, _PILOT_SAMPLE = 3, 4096
# The exponential of more than this would overflow.
_MAX_EXPONENT = 700


class JobSums(NamedTuple):
    """The input over each gap in which the queue cannot have emptied."""

    #: J = V′ − V + cT, which is exactly 0 where it is not above ``floor``.
    inputs: Array
    #: The work cT that the server did over each gap.
    drains: Array
    #: The largest input that cannot be told from none.
    floor: float
    #: What a gap without jobs seemed to bring. It has been taken off ``inputs``.
    offset: float = 0.0

    @property
    def load(self) -> float:
        return float(self.inputs.sum() / self.drains.sum())

    def pilot_rate(self) -> float | None:
        """Jobs per unit of drained work, or None if few gaps are without any.

        It maximises the likelihood of which gaps are empty, under Poisson arrivals.
        """
        busy = self.inputs > 0
        if (
            np.count_nonzero(~busy) < _FEWEST_EMPTY
            or not self.drains[~busy].any()
            or not busy.any()
        ):
            return None
        quiet, stride = self.drains[~busy].sum(), 1 + np.count_nonzero(busy) // _PILOT_SAMPLE
        shares = np.maximum(self.drains[busy][::stride] / quiet, 1e-300)
        count = np.count_nonzero(busy)

        def score(expected: float) -> float:
            return (
                count * np.mean(shares / np.expm1(np.minimum(expected * shares, _MAX_EXPONENT))) - 1
            )

        return optimize.brentq(score, 1e-6, 2 * count, rtol=1e-12) / quiet


def job_sums(record: Record, service_rate: float) -> JobSums:
    """Collect the unreflected increments of a record. There are none if its gaps are unknown."""
    if record.steps is None:
        return JobSums(np.empty(0), np.empty(0), 0.0)
    exact, (offset, floor) = record.increments(service_rate), record.assessment.jitter(service_rate)
    kept = exact.timed_inputs >= offset - _GLITCH * floor
    inputs, drains = exact.timed_inputs[kept] - offset, exact.drains[exact.timed][kept]
    return JobSums(np.where(inputs > floor, inputs, 0.0), drains, floor, offset)
