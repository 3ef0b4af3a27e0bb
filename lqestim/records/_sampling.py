"""What the observation times say: holes, the rate, and whether they look Poisson."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array, message, parameter, quantity

#: Rates within this many standard errors of the observed rate count as that rate.
_RATE_TOLERANCE = 4.0


def find_holes(gaps: Array, poisson: bool | None = False, stated: Array | None = None) -> Array:
    """Mark the gaps that are ``stated`` to be holes, or too long for the sampling scheme.

    ``poisson`` says whether long gaps are expected; with None, the gaps themselves decide.

    The limit grows with the spread of the gaps. On a regular grid it is one and a half steps.
    For exponential gaps it is log(n) + 7 mean gaps, which one record in a thousand exceeds.
    Quartiles set it, so that the holes themselves do not move it.
    """
    if stated is not None:
        holes = stated.copy()
        holes[~stated] = find_holes(gaps[~stated], poisson)
        return holes
    if mostly_tied(gaps):
        return np.zeros(len(gaps), dtype=bool)
    if poisson is None:
        holes = find_holes(gaps, poisson=True)
        return holes if gaps_look_exponential(gaps[~holes]) else find_holes(gaps, poisson=False)
    median, upper = np.quantile(gaps, [0.5, 0.75])
    spread = max(upper - median, median) if poisson else upper - median
    return gaps > max(1.5 * median, (np.log(len(gaps)) + 7) * spread / np.log(2) + median)


def mostly_tied(gaps: Array) -> bool:
    """Whether half of the gaps or more are 0, so that they show no sampling scheme."""
    return bool(2 * np.count_nonzero(gaps) <= len(gaps))


def looks_poisson(times: Array) -> bool:
    """Whether the gaps between ``times`` are about as spread out as exponential ones.

    This only chooses between the Poisson and the grid estimators; it is not a test.
    """
    gaps = np.diff(np.sort(times))
    return len(gaps) > 0 and gaps_look_exponential(gaps[~find_holes(gaps, poisson=True)])


def gaps_look_exponential(gaps: Array) -> bool:
    """Whether the gaps' mean absolute deviation is near the exponential law's 2/e of the mean."""
    mean = gaps.mean()
    # The ratio has a standard deviation of about 0.49 / sqrt(n) for exponential gaps.
    slack = 0.08 + 2 / np.sqrt(len(gaps))
    return bool(mean > 0 and abs(np.abs(gaps - mean).mean() / mean - 2 / math.e) < min(slack, 0.5))


def share_to_keep(gaps: Array, sampling_rate: float) -> float:
    """The share of readings that leaves ``sampling_rate``: 1 if that is the observed rate."""
    observed = 1 / gaps.mean()
    excess = np.log(sampling_rate / observed) * np.sqrt(len(gaps))
    if excess > _RATE_TOLERANCE:
        raise ValueError(
            message(
                "{sampling_rate=:g} is above the rate of the times in {X}, {observed:.4g}. "
                "Readings can be thinned but not added: lower {name} or leave it out, and check "
                "that it is per unit of those times (per second for dates).",
                sampling_rate=sampling_rate,
                observed=quantity(observed, "rate"),
                name=parameter("sampling_rate"),
            )
        )
    return 1.0 if excess > -_RATE_TOLERANCE else float(sampling_rate / observed)
