"""Does the fitted queue reproduce the waits that a short job log itself causes?"""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array, collecting, message, quantity
from lqestim.estimators import LogReplay
from lqestim.inference.checks._independence import USE_A_REPLAY
from lqestim.inference.checks._results import LEVEL, Check
from lqestim.models import work_found
from lqestim.records import JobLog

#: On longer logs the tests of the gaps and the sizes have the power that this one adds.
_MOST_JOBS = 2000
#: The least two-sided p-value is then half the level.
_SIMULATIONS = 399
#: A mean wait that is off by less than this factor passes, whatever its p-value.
_TOLERANCE = 1.5
#: A verdict must not change from one call to the next.
_SEED = 20190701

_ADVICE = message(
    "The fitted queue misstates the waits of the very jobs that were logged. Batches, bursts and "
    "opening hours all do this. {remedy}",
    remedy=USE_A_REPLAY,
)


def check_log_waits(estimator: Any, X: Any) -> list[Check]:
    """Rank the log's mean wait among those of the same jobs, shuffled, at Poisson times.

    Given the sizes and the time that they span, this test is exact at any length. There is no
    check for a long log, or for one that cannot be replayed.
    """
    log, rate = JobLog.from_table(X), getattr(estimator, "arrival_rate_", None)
    if rate is None or not 2 < len(log.sizes) == log.n_arrivals <= _MOST_JOBS:
        return []
    speed = estimator.service_rate
    replay = LogReplay(service_rate=speed, max_gap=getattr(estimator, "max_gap", "auto"))
    try:
        with collecting():  # The fit has given them.
            seen = float(replay.fit(X).queue_.waits().mean())
    except ValueError:
        return []
    means = _mean_waits(log.sizes / speed, (log.n_arrivals - 1) / rate)
    rank = 1 + min(np.sum(means <= seen), np.sum(means >= seen))
    pvalue, usual = min(1.0, float(2 * rank / (_SIMULATIONS + 1))), float(means.mean())
    if pvalue >= LEVEL or usual / _TOLERANCE <= seen <= usual * _TOLERANCE:
        finding = "The fitted queue reproduces the waits that the log causes."
        return [Check("distribution", "passed", pvalue, finding, _ADVICE)]
    finding = message(
        "The logged jobs wait {seen:.3g} on average, but {usual:.3g} at Poisson times.",
        seen=quantity(seen, "time"),
        usual=quantity(usual, "time"),
    )
    return [Check("distribution", "failed", pvalue, finding, _ADVICE)]


def _mean_waits(service_times: Array, span: float) -> Array:
    rng, means = np.random.RandomState(_SEED), np.empty(_SIMULATIONS)
    for run in range(_SIMULATIONS):
        arrivals = np.cumsum(rng.exponential(size=len(service_times)))
        arrivals *= span / (arrivals[-1] - arrivals[0])
        means[run] = work_found(arrivals, rng.permutation(service_times), 1.0).mean()
    return means
