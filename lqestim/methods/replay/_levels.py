"""The nearest readings that a queue can have given: jitter must not turn into work."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from lqestim._base import Array
from lqestim.methods.replay._timeline import Timeline

#: Rises too small to tell from jitter are gathered into jobs of this share of a typical rise.
_GATHERED = 0.25


def possible_levels(timeline: Timeline, floor: float) -> tuple[Array, Array]:
    """Return workloads that never fall faster than the server works, and the steps without a rise.

    V(t) + ct is the work that has come plus the capacity that went unused, so it cannot fall. The
    nearest sequence that does not is its isotonic regression. Unlike cutting off the negative
    inputs, that adds no work. Runs of rises up to ``floor`` are then made flat.
    """
    values, watched = timeline.record.values, timeline.watched
    drains = timeline.service_rate * timeline.lengths
    rises = np.diff(values) + drains
    # A step of the largest level keeps the regression from reaching across a hole.
    rises[~watched] = 2 * values.max()
    total = np.append(0.0, np.cumsum(rises))
    fitted = isotonic_regression(total).x

    busy = values > 0
    small = (np.diff(fitted) <= floor) & busy[:-1] & busy[1:] & watched
    run_start = np.maximum.accumulate(np.where(np.append(False, small), 0.0, fitted - fitted[0]))
    lot = max(floor, _GATHERED * timeline.record.work_scale) or 1.0
    flat = small & (np.diff((fitted - fitted[0] - run_start) // lot) == 0)
    group = np.append(0, np.cumsum(~flat))
    # Offsets from the start of a group are small, so that their mean loses no precision.
    offsets = total - total[np.flatnonzero(np.append(True, ~flat))][group]
    moves = fitted - total + offsets
    means = (np.bincount(group, moves) / np.bincount(group))[group]
    return np.where(busy, np.maximum(values + (means - offsets), 0.0), 0.0), flat
