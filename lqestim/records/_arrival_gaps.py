"""Telling a hole in a job log from a quiet spell.

Nights and weekends are long gaps too, and they belong to the arrival rate. They recur, though,
whereas an outage, or a fold that cross-validation took out, leaves one gap that is like no other.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array

#: The share of Poisson logs whose longest gap is taken for an impossible one. It is so low that
#: the replicates of a bootstrap seldom hold any.
_FALSE_ALARMS = 1e-6
#: A gap is alone if it is this many times the next longest: an ordinary gap, or a night or weekend.
_ALONE_AMONG_ORDINARY, _ALONE_AMONG_LONG = 3.0, 10.0


def find_lone_gap(gaps: Array) -> Array:
    """Mark the longest of the gaps between distinct times, if nothing else comes near it."""
    holes = np.zeros(len(gaps), dtype=bool)
    if len(gaps) < 3:
        return holes
    position = gaps.argmax()
    others = np.delete(gaps, position)
    # The longest of n exponential gaps exceeds this with probability _FALSE_ALARMS, by Fisher's
    # bound for the largest share of a total.
    limit = others.sum() * np.expm1(np.log(len(gaps) / _FALSE_ALARMS) / len(others))
    runner_up = others.max()
    factor = _ALONE_AMONG_ORDINARY if runner_up <= limit else _ALONE_AMONG_LONG
    holes[position] = gaps[position] > max(limit, factor * runner_up)
    return holes
