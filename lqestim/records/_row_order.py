"""Noticing untimed readings that were shuffled."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array, either, message, warn
from lqestim.records._record import Record

# A shuffle shows in any part of a record, so this many transitions are enough.
_SAMPLE = 4096
# Standard errors that chance all but never reaches.
_CLEAR = 4


def warn_if_shuffled(record: Record, service_rate: float, gap: float, poisson: bool) -> bool:
    """Warn, and return True, if untimed neighbours are uncorrelated though no gap could drain."""
    if isinstance(record.steps, np.ndarray):
        return False
    rows = slice(0, _SAMPLE)
    before, after, reach = record.before[rows], record.after[rows], service_rate * gap
    if _correlated(before, after):
        return False
    possible = -reach * np.expm1(-before / reach) if poisson else np.minimum(before, reach)
    excess = np.maximum(before - after, 0) - possible
    shuffled = bool(excess.mean() > _CLEAR * excess.std() / np.sqrt(len(excess)))
    if shuffled:
        warn(
            "shuffled_rows",
            message(
                "Each reading is unrelated to the one before it, and the workload falls further "
                "than it could in that time. If the rows were shuffled{how}, keep them in order "
                "or add their times.",
                how=either(" (as by train_test_split or KFold(shuffle=True))"),
            ),
        )
    return shuffled


def _correlated(before: Array, after: Array) -> bool:
    n = len(before)
    level = before.sum() / n
    high, then_high = before > level, after > level
    first, second, both = (np.count_nonzero(x) / n for x in (high, then_high, high & then_high))
    spread = math.sqrt(first * (1 - first) * second * (1 - second) / n)
    return bool(both - first * second > _CLEAR * spread)
