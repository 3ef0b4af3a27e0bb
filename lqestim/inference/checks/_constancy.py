"""Is the input the same throughout the record?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array, either, message
from lqestim.inference.checks._independence import USE_A_REPLAY
from lqestim.inference.checks._residuals import Residuals
from lqestim.inference.checks._results import FEWEST, LEVEL, Check

#: Halves of a record pass if they differ by less than this share, in mean and in variance.
_MEAN_TOLERANCE = 0.05
_VARIANCE_TOLERANCE = 0.2

_ADVICE = message(
    "The model describes an average input that never occurred, and understates the waits of the "
    "busier part. {replay} To plan for that part alone, {how}.",
    replay=USE_A_REPLAY,
    how=either("find it with service_level and a window", message("select it with {where}")),
)


class _Shift(NamedTuple):
    pvalue: float
    #: In multiples of the tolerance.
    size: float
    #: The share of the record before the change.
    position: float
    what: str


def check_constant_input(series: list[Residuals]) -> Check:
    """Look for a change in the mean or the variance of the residuals, by a CUSUM test."""
    shifts = []
    for each in series:
        shifts.append(_shift(each.values / _MEAN_TOLERANCE, f"mean of the {each.label}"))
        squares = each.values**2
        excess = each.project(squares / squares.mean())
        if excess.std() > 1e-3:
            shifts.append(_shift(excess / _VARIANCE_TOLERANCE, f"spread of the {each.label}"))
    if not shifts:
        finding = f"This needs {FEWEST} readings or jobs that vary."
        return Check("constant_input", "skipped", None, finding, _ADVICE)
    pvalue = min(1.0, len(shifts) * min(shift.pvalue for shift in shifts))
    significant = [shift for shift in shifts if len(shifts) * shift.pvalue < LEVEL]
    if not significant:
        return Check("constant_input", "passed", pvalue, "No sign of a change.", _ADVICE)
    shift = max(significant, key=lambda shift: shift.size)
    if shift.size < 1:
        finding = f"The {shift.what} shifts too little to matter."
        return Check("constant_input", "passed", pvalue, finding, _ADVICE)
    finding = f"The {shift.what} shifts, most clearly {shift.position:.0%} into the record."
    return Check("constant_input", "failed", pvalue, finding, _ADVICE)


def _shift(values: Array, what: str) -> _Shift:
    """The CUSUM test of Ploberger and Krämer (1992): without a change, a Brownian bridge."""
    totals = np.abs(np.cumsum(values))
    peak = int(totals.argmax())
    pvalue = special.kolmogorov(totals[peak] / np.linalg.norm(values))
    # A step of d in the middle takes the cumulative sum to d · n / 4.
    return _Shift(float(pvalue), 4 * totals[peak] / len(values), (peak + 1) / len(values), what)
