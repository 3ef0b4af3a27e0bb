"""Does as much work arrive at a long queue as at a short one?

The work that came during a gap is the change of the workload plus the service rate times the time
spent busy, which the idle readings measure. A Lévy input ignores the queue, so this has the same
mean after high readings as after low ones. Bursts and feedback upset that, and so does a wrong
service rate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.inference.checks._results import FEWEST
from lqestim.methods import block_starts, idle_time
from lqestim.records import Record

#: The balance may need a service rate that is off by this factor. A band of jitter or a coarse
#: rounding counts some busy readings as idle, which has that effect.
_TOLERANCE = 1.1


class Imbalance(NamedTuple):
    """The outcome of the comparison."""

    pvalue: float = 1.0
    #: Whether a long queue seems to get more work than a short one, and so drains too slowly.
    slow: bool = False


def compare_long_and_short(record: Record, service: Array, poisson: bool) -> Imbalance:
    """Compare the input after high and low readings. ``service`` is what each gap can serve.

    The idle readings must be usable.
    """
    falls = record.before - record.after
    if record.n_cycles < FEWEST // 2:
        return Imbalance()
    if poisson:
        # Over an exponential gap the expected idle time is the mean gap times P(idle at its end),
        # from any start: (6) and (8) of Ravner, Boxma and Mandjes.
        service = np.full(len(falls), service.mean())
        splits = [record.before > level for level in np.quantile(falls[falls > 0], [0.5, 0.97])]
        unused = service * (record.after == 0)
    else:
        # Over other gaps that holds only on average, so a long queue is one that hardly can empty.
        long = record.before > np.minimum(service, np.quantile(falls[falls > 0], 0.98))
        idle = record.after == 0
        splits = [long] if idle[long].sum() <= idle.mean() * long.sum() / 20 else []
        unused = idle_time(record.before, record.after, service / 2, service / 2)
    least, starts = FEWEST / 2 * service.mean(), block_starts(record, martingale=poisson)
    sides = [
        (side * _excess(falls + _TOLERANCE**-side * unused, service, long, starts), side > 0)
        for long in splits
        if min(service[long].sum(), service[~long].sum()) >= least
        for side in (1, -1)
    ]
    if not sides:
        return Imbalance()
    score, slow = min(sides)
    return Imbalance(min(1.0, len(sides) * float(special.ndtr(score))), slow)


def _excess(spare: Array, service: Array, long: Array, starts: Array) -> float:
    """By how many standard errors a long queue has more capacity to spare than a short one."""
    shares, scatters, totals = np.empty((3, 2))
    for i, group in enumerate((long, ~long)):
        totals[i] = service[group].sum()
        shares[i] = spare[group].sum() / totals[i]
        terms = np.where(group, spare - shares[i] * service, 0.0) / service.mean()
        scatters[i] = max(terms @ terms, np.sum(np.add.reduceat(terms, starts) ** 2)) / totals[i]
    # A group that lacks its share of large jobs looks both light and calm.
    scatters[shares.argmax()] = scatters.max()
    error = service.mean() * np.sqrt(np.sum(scatters / totals))
    return float((shares[0] - shares[1]) / error) if error > 0 else 0.0
