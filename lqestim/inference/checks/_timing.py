"""Are the times Poisson where that is assumed, and blind to the workload?"""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array, either, message
from lqestim.inference.checks._results import FEWEST, LEVEL, NO_TIMES, Check
from lqestim.records import GRID_ESTIMATOR, Record

#: The gaps may be this share of their mean from exponential ones, on average. Unlike a distance
#: between distribution functions, this stays small if a sender is merely a little late at times.
_LAW_TOLERANCE = 0.1
#: Gaps after long and short queues may differ by this share: without a note, without failing.
_UNNOTED, _TOLERATED = 0.03, 0.15

_PROBES = message(
    "The estimator's equations hold for Poisson probe times, so the exponent and the load may "
    "be biased. {grid} takes regular and uneven times.",
    grid=GRID_ESTIMATOR,
)
_ARRIVALS = message(
    "The fitted queue assumes Poisson arrivals. The load is right, but the waits are not: "
    "real ones are longer if arrivals bunch up, and shorter if they are regular.{remedy}",
    remedy=either(" Replay the log with workload_from_jobs to see the real ones."),
)
_DEPENDENT = message(
    "Some states of the queue are seen too rarely, so plain averages of the readings are "
    "biased. {grid} weighs each reading by its gaps if {X} has times, which removes most of "
    "that.",
    grid=GRID_ESTIMATOR,
)


def check_probe_times(record: Record, poisson: bool) -> Check:
    """Test that the gaps ignore the workload and, if ``poisson``, that they are exponential."""
    advice = _PROBES if poisson else _DEPENDENT
    if not isinstance(record.steps, np.ndarray):
        return Check("timing", "skipped", None, NO_TIMES, advice)
    if record.n_transitions < FEWEST:
        return Check("timing", "skipped", None, f"This needs {FEWEST} readings.", advice)
    pvalue, excess = _dependence(record)
    pvalue = min(1.0, pvalue * (1 + poisson))
    if pvalue < LEVEL and abs(excess) > _UNNOTED:
        way = "longer" if excess > 0 else "shorter"
        finding = f"The gaps are uneven: {abs(excess):.0%} {way} after a long queue."
        verdict = "failed" if poisson and abs(excess) > _TOLERATED else "noted"
        blindness = Check("timing", verdict, pvalue, finding, _DEPENDENT)
    else:
        way = (
            "ignore the workload" if pvalue >= LEVEL else "follow the workload too little to matter"
        )
        blindness = Check("timing", "passed", pvalue, f"The gaps {way}.", advice)
    if not poisson or not blindness.passed:
        return blindness
    law = _check_exponential(record.gaps, "probe times", _PROBES, n_tests=2)
    return law if not law.passed or blindness.verdict == "passed" else blindness


def check_arrival_times(gaps: Array) -> Check:
    """Test that the gaps between the arrivals of a job log are exponential."""
    if len(gaps) < FEWEST:
        return Check("timing", "skipped", None, f"This needs {FEWEST} arrival times.", _ARRIVALS)
    return _check_exponential(gaps, "arrivals", _ARRIVALS, n_tests=1)


def _dependence(record: Record) -> tuple[float, float]:
    """The p-value and the size of the difference between gaps after long and short queues."""
    gaps = record.gaps / record.gaps.mean()
    long = record.before > np.median(record.before)
    if min(long.sum(), (~long).sum()) < FEWEST // 2 or gaps.std() < 1e-3:
        return 1.0, 0.0
    excess = gaps[long].mean() - gaps[~long].mean()
    error = gaps.std() * np.sqrt(1 / long.sum() + 1 / (~long).sum())
    return float(2 * special.ndtr(-abs(excess) / error)), float(excess)


def _check_exponential(gaps: Array, what: str, advice: str, n_tests: int) -> Check:
    """Kolmogorov's test on the total time on test, whose law does not depend on the rate."""
    n = len(gaps)
    ordered = np.sort(gaps) / gaps.mean()
    time_on_test = (np.cumsum(ordered) + np.arange(n - 1, -1, -1) * ordered)[:-1] / n
    pvalue = float(special.kolmogorov(np.sqrt(n - 1) * _distance_from_uniform(time_on_test)))
    pvalue = min(1.0, n_tests * pvalue)
    if pvalue >= LEVEL:
        return Check("timing", "passed", pvalue, f"The {what} look Poisson.", advice)
    distance = np.abs(ordered + np.log1p(-(np.arange(n) + 0.5) / n)).mean()
    if distance < _LAW_TOLERANCE:
        return Check("timing", "passed", pvalue, f"The {what} are close to Poisson.", advice)
    way = "bunch up" if ordered.std() > 1 else "are too regular"
    finding = (
        f"The {what} are not Poisson: they {way}. The gaps differ from exponential ones by "
        f"{distance:.0%} of their mean."
    )
    return Check("timing", "failed", pvalue, finding, advice)


def _distance_from_uniform(ordered: Array) -> float:
    n = len(ordered)
    return float(np.abs(ordered - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
