"""The checks of a log of jobs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.inference.checks._constancy import check_constant_input
from lqestim.inference.checks._cycles import check_busy_periods
from lqestim.inference.checks._distribution import (
    check_waits,
    not_compared,
)
from lqestim.inference.checks._independence import check_independence
from lqestim.inference.checks._residuals import collect, job_residuals
from lqestim.inference.checks._results import Check, ModelCheck
from lqestim.inference.checks._simulation import (
    MOST_JOBS,
    simulate_waits,
)
from lqestim.inference.checks._timing import check_arrival_times
from lqestim.records import (
    JobLog,
)

#: Days and months differ in length, so a rounded time may stand for this much more than the least.
_UNEVEN_CALENDAR = 1.15


def check_jobs(estimator: Any, X: Any) -> ModelCheck:
    """Check a log against the M/G/1 queue that was fitted to it."""
    gaps, sizes = _untied(JobLog.from_table(X), getattr(estimator, "max_gap", "auto"))
    parts, net = job_residuals(gaps, sizes)
    checks = [
        check_independence(parts + net),
        check_constant_input(parts),
        check_arrival_times(gaps),
        check_busy_periods(gaps, sizes, estimator.service_rate),
        _check_log_waits(estimator, gaps[: MOST_JOBS - 1], sizes[:MOST_JOBS]),
    ]
    per_job = [replace(each, values=each.values[1::2] + each.values[2::2]) for each in net]
    return collect(checks, per_job or parts)


def _check_log_waits(estimator: Any, gaps: Array, sizes: Array) -> Check:
    known = sizes[~np.isnan(sizes)]
    if len(gaps) < 2 or not known.any():
        return not_compared("This needs the times of the jobs.")
    sizes = np.where(np.isnan(sizes), np.resize(known, len(sizes)), sizes)
    fitted = sizes
    if getattr(estimator, "sizes", None) == "erlang":  # The other laws keep the logged sizes.
        fitted = estimator.size_.ppf((np.arange(len(sizes)) + 0.5) / len(sizes))
    return check_waits(simulate_waits(estimator.service_rate * gaps, sizes, fitted))


def _untied(log: JobLog, max_gap: float | str) -> tuple[Array, Array]:
    """The gaps and the sizes, with holes closed and rounded times spread over their tick.

    Poisson arrivals are uniform within a tick, so spreading them at random restores their law.
    The seed is fixed: a verdict must not change from one call to the next.
    """
    if not log.spans_time:
        return np.empty(0), log.logged_sizes
    gaps, counts = log.instants()
    holes = log.holes(max_gap)
    if holes.all():
        return np.empty(0), log.logged_sizes
    gaps = np.where(holes, gaps[~holes].mean(), gaps)
    if counts.max() == 1:
        return gaps, log.logged_sizes
    ticks = np.append(np.where(gaps < _UNEVEN_CALENDAR * gaps.min(), gaps, gaps.min()), gaps.min())
    times = np.repeat(np.append(0.0, np.cumsum(gaps)), counts)
    times += np.repeat(ticks, counts) * np.random.RandomState(20190701).random(len(times))
    order = np.argsort(times, kind="stable")
    return np.diff(times[order]), log.logged_sizes[order]
