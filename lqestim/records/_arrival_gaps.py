"""Telling a hole in a job log from a quiet spell.

Nights and weekends are long gaps too, and they belong to the arrival rate. They recur, though,
whereas a fold that cross-validation took out leaves one gap, in a place that the row counts give
away. The functions take the gaps between distinct times and the number of arrivals at each time.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array

#: The share of Poisson logs whose longest gap is taken for an impossible one.
_FALSE_ALARMS = 1e-3
#: Among nights and weekends, a gap is alone if it is this many times the next longest.
_ALONE = 10.0
_MOST_FOLDS = 20
#: By this factor the arrival rate during a fold may differ from that of the rest.
_RATE_DRIFT = 1.5


def find_lone_gap(gaps: Array) -> int | None:
    """Return the position of the longest gap, if nothing else in the log comes near it."""
    if len(gaps) < 3:
        return None
    position = int(gaps.argmax())
    others = np.delete(gaps, position)
    # The longest of n exponential gaps exceeds this with probability _FALSE_ALARMS, by Fisher's
    # bound for the largest share of a total.
    limit = others.sum() * np.expm1(np.log(len(gaps) / _FALSE_ALARMS) / len(others))
    runner_up = others.max()
    lone = gaps[position] > (limit if runner_up <= limit else _ALONE * runner_up)
    return position if lone else None


def find_removed_fold(gaps: Array, counts: Array) -> Array:
    """Mark the gap, if there is one, that a missing fold of ``KFold`` explains.

    The gap is alone, the rows on either side of it make whole folds of one size, and about that
    many arrivals would fill it.
    """
    holes = np.zeros(len(gaps), dtype=bool)
    position = find_lone_gap(gaps)
    if position is None:
        return holes
    before, after = counts[: position + 1].sum(), counts[position + 1 :].sum()
    missing = gaps[position] * (before + after) / np.delete(gaps, position).sum()
    folds = np.arange(1, _MOST_FOLDS - 1)
    size_before, size_after = before / folds[:, None], after / folds
    whole = (size_before >= size_after) & (size_before <= size_after + 1)
    whole &= folds[:, None] + folds < _MOST_FOLDS
    fills = np.abs(np.log(missing / size_before)) < np.log(_RATE_DRIFT) + 2 / np.sqrt(size_before)
    holes[position] = np.any(whole & fills)
    return holes
