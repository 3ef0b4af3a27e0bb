"""Noticing untimed readings that were shuffled."""

from __future__ import annotations

import numpy as np

from lqestim.records._record import Record
from lqestim.records.diagnosis._memory import correlation

# A shuffle shows in any part of a record, so this many transitions are enough.
_SAMPLE = 4096
# Standard errors that chance all but never reaches.
_CLEAR = 4


def looks_shuffled(record: Record, drain: float) -> bool:
    """Whether untimed neighbours are unrelated, though no gap could have drained the queue.

    ``drain`` is the service in a mean gap.
    """
    if isinstance(record.steps, np.ndarray):
        return False
    before, after = record.before[:_SAMPLE], record.after[:_SAMPLE]
    level, bound = before.mean(), _CLEAR / np.sqrt(len(before))
    if correlation(before > level, after > level) > bound:
        return False
    is_grid = record.steps is not None
    possible = np.minimum(before, drain) if is_grid else -drain * np.expm1(-before / drain)
    excess = np.maximum(before - after, 0) - possible
    return bool(excess.mean() > bound * excess.std())
