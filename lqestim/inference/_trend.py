"""How fast readings rise or fall, with no model of the queue."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from lqestim.records import arrange_readings, split_columns

#: The record is cut into this many stretches: few, so that each outlasts the readings' memory.
_STRETCHES = 12
#: The changes between a random walk's means over stretches have 2/3 of the variance of its steps.
_SMOOTHING = 2 / 3


def trend(X: Any, step: float | None, confidence_level: float) -> tuple[float, float, float]:
    """Return the change per unit of time from the first stretch to the last, and its limits.

    The interval takes the readings for a random walk, as a backlog that never empties is. For
    readings that keep returning to one level it is wider than need be. ``step`` is the time between
    readings that have no times.
    """
    record = arrange_readings(split_columns(X))
    if len(record.values) < 2 * _STRETCHES or (record.times is None and not step):
        raise ValueError("There are too few readings, or no times, for a trend.")
    clock = record.clock if record.times is not None else record.clock * step
    times, levels = (
        np.array([part.mean() for part in np.array_split(column, _STRETCHES)])
        for column in (clock, record.values)
    )
    gaps, span = np.diff(times), times[-1] - times[0]
    slope = (levels[-1] - levels[0]) / span
    freedom = len(gaps) - 1
    variance = ((np.diff(levels) - slope * gaps) ** 2 / gaps).sum() / freedom / _SMOOTHING
    width = special.stdtrit(freedom, (1 + confidence_level) / 2) * np.sqrt(variance / span)
    return float(slope), float(slope - width), float(slope + width)
