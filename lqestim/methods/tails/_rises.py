"""The large jobs that readings of a workload show: rises that last."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.records import Record

#: A gap of more than this many mean gaps is left out: what it brings is seldom one job. It is also
#: how long a gap is allowed to have been if the times are unknown.
_LONG_GAP = 6.0
#: A rise must still stand 2^this readings later, and not undo a fall of as many readings before.
_DOUBLINGS = 3
#: Rises come in bursts if this share of the largest are neighbours so often by no likelier chance.
_BURST_SHARE, _BURST_CHANCE = 0.05, 1e-3


class Rises(NamedTuple):
    """The rise over each transition, or 0 where it cannot be a job; and the time they span."""

    sizes: Array
    duration: float

    def come_in_bursts(self) -> bool:
        """Whether large rises follow one another more often than independent ones would."""
        large = self.sizes > np.quantile(self.sizes, 1 - _BURST_SHARE)
        pairs, expected = np.count_nonzero(large[1:] & large[:-1]), large.sum() * large.mean()
        return bool(special.gammainc(pairs, expected) < _BURST_CHANCE)


def lasting_rises(record: Record, service_rate: float, load: float, mean_gap: float) -> Rises:
    """Find the rises. The work that has come in never falls, so one that is taken back is wild."""
    changes = record.after - record.before
    timed = record.steps is not None
    gaps = record.gaps if timed else np.broadcast_to(mean_gap, changes.shape)
    arrived = np.cumsum(changes + service_rate * (1.0 if timed else _LONG_GAP) * gaps)
    least_after, most_before = np.append(arrived[1:], -np.inf), np.append(np.inf, arrived[:-1])
    at_start = np.append(0.0, arrived[:-1])
    most_before[1:] = at_start[:-1]
    for shift in 2 ** np.arange(_DOUBLINGS):
        least_after[: -shift - 1] = np.minimum(least_after[: -shift - 1], least_after[shift:-1])
        most_before[shift + 1 :] = np.maximum(most_before[shift + 1 :], most_before[1:-shift])
    taken_back = np.maximum(arrived - least_after, most_before - at_start)
    rises = changes - max(load - 1, 0.0) * service_rate * gaps
    usual = gaps <= _LONG_GAP * mean_gap
    lasting = usual & (rises > np.maximum(2 * taken_back, 0.0))
    return Rises(np.where(lasting, rises, 0.0), float(gaps[usual].sum()))
