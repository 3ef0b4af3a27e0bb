"""Does the fitted queue reproduce the distribution of the record itself?"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array, message, quantity
from lqestim.inference.checks._independence import USE_A_REPLAY
from lqestim.inference.checks._results import LEVEL, Check
from lqestim.models import LevyQueue
from lqestim.records import Record, gaps_look_exponential

#: The levels that are compared: the lowest reading, and these quantiles of those above it.
_QUANTILES = (0.25, 0.5, 0.75, 0.9, 0.97)
#: The queue starts afresh each time that it comes down to this quantile of the readings.
_FRESH = 0.1
#: A level is compared if the time above it is spread over this effective number of cycles.
_FEWEST_CYCLES = 15
#: The fitted queue passes if it has each share of time right within the second factor, at a level
#: that is right within the first.
_LEVEL_TOLERANCE, _SHARE_TOLERANCE = 1.2, 1.06
#: Two counts of one record's cycles differ by less than this share, whichever gaps count as holes.
_SAME_CYCLES = 0.02

_ADVICE = message(
    "The fitted queue misstates the very waits that were recorded, so its answers for other loads "
    "and rates are wrong too. Bursts, a change of the input, a full buffer, a wrong {service_rate} "
    "and coarse or noisy readings all do this. {remedy}",
    remedy=USE_A_REPLAY,
)


class _Comparison(NamedTuple):
    pvalue: float
    level: float
    #: The shares of time above the level.
    seen: float
    fitted: float


def check_distribution(record: Record, estimator: Any, reach: float) -> Check:
    """Compare the shares of time above several levels, in the record and in the fitted queue.

    The readings may be off by up to ``reach``, apart from their rounding. The standard errors are
    those of the record's own shares, from its cycles. They bound those of the differences, as the
    fit has followed the same record.
    """
    # A fit through noise counts the cycles of the levels that it has restored.
    noise = getattr(estimator, "noise_", None)
    n_cycles = record.n_cycles if noise else getattr(estimator, "n_cycles_", record.n_cycles)
    same_length = getattr(estimator, "n_observations_", None) == len(record.values)
    if not same_length or abs(n_cycles - record.n_cycles) > _SAME_CYCLES * n_cycles:
        finding = "The fit was made from other readings."
        return Check("distribution", "skipped", None, finding, _ADVICE)
    queue = getattr(estimator, "queue_", None)
    if not isinstance(queue, LevyQueue):
        return Check("distribution", "skipped", None, "There is no fitted model.", _ADVICE)
    values, weights = record.values, _time_weights(record)
    low = values <= np.quantile(values, _FRESH)
    starts = np.union1d([0], np.flatnonzero(low[1:] & ~low[:-1]) + 1)
    lengths = np.add.reduceat(weights, starts)
    levels, cycles = [], []
    for level in _levels(values):
        above = np.add.reduceat(weights * (values > level), starts)
        if above.sum() ** 2 >= _FEWEST_CYCLES * (above @ above) > 0:
            levels.append(level)
            cycles.append(above)
    if not levels:
        finding = "The queue empties too seldom for its distribution to show."
        return Check("distribution", "skipped", None, finding, _ADVICE)

    # A base that had to be estimated through jitter may be off by as much again.
    blur = reach * (2 if noise and noise.jitter else 1) + record.assessment.rounding.step
    true_levels = np.array(levels) - (noise.base if noise else 0.0)
    bounds = (true_levels + blur) * _LEVEL_TOLERANCE, (true_levels - blur) / _LEVEL_TOLERANCE
    shares = np.ones((3, len(levels)))
    if queue.is_stable:
        shares = np.array(queue.workload().sf(np.maximum([*bounds, true_levels], 0.0)))
    shares[1, bounds[1] < 0] = 1.0  # Noise can lift an idle reading above such a level.
    worst = min(
        _compare(level, above, lengths, *own)
        for level, above, own in zip(true_levels, cycles, shares.T, strict=True)
    )
    pvalue = min(1.0, len(levels) * worst.pvalue)
    if pvalue >= LEVEL:
        finding = "The fitted queue reproduces the distribution of the readings."
        return Check("distribution", "passed", pvalue, finding, _ADVICE)
    finding = message(
        "The workload is above {level:.3g} for {seen:.1%} of the time, but in the fitted queue for "
        "{fitted:.1%}.",
        level=quantity(max(worst.level, 0.0), "work"),
        seen=worst.seen,
        fitted=worst.fitted,
    )
    return Check("distribution", "failed", pvalue, finding, _ADVICE)


def _time_weights(record: Record) -> Array:
    """The time that each reading stands for. Poisson readings see time averages as they are."""
    if not isinstance(record.steps, np.ndarray) or gaps_look_exponential(record.gaps):
        return np.ones(len(record.values))
    steps = record.steps if record.linked is None else np.where(record.linked, record.steps, 0.0)
    return np.append(steps, 0.0) + np.append(0.0, steps)


def _levels(values: Array) -> Array:
    higher = values[values > values.min()]
    return np.unique([values.min(), *(np.quantile(higher, _QUANTILES) if len(higher) else [])])


def _compare(
    level: float, above: Array, lengths: Array, least: float, most: float, fitted: float
) -> _Comparison:
    """Test the share of time ``above`` a level, by cycles, against the nearest that would pass."""
    seen = above.sum() / lengths.sum()
    nearest = np.clip(seen, least / _SHARE_TOLERANCE, most * _SHARE_TOLERANCE)
    error = np.linalg.norm(above - seen * lengths) / lengths.sum()
    # A record that lacks its share of long cycles looks both low and calm.
    error *= max(nearest / seen, 1.0)
    freedom = above.sum() ** 2 / (above @ above) - 1
    score = abs(seen - nearest) / max(error, 1e-12)
    return _Comparison(float(2 * special.stdtr(freedom, -score)), level, float(seen), fitted)
