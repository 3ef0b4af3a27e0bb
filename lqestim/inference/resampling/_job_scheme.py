"""Chung's resampling of a job log."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.distributions import Law
from lqestim.inference.resampling._schemes import Scheme
from lqestim.records import JobLog

#: The lengths of the runs of gaps in which clusters are sought, and the fewest runs that will do.
_RUNS, _FEWEST_RUNS = 4 ** np.arange(8), 10
#: About this share of Poisson logs is taken for clustered. Blocks serve those nearly as well.
_FALSE_ALARMS = 0.01


class JobScheme:
    """Exponential gaps at the fitted arrival rate and resampled sizes, Chung (2010), 4.1.2.

    A replicate has the log's numbers of arrivals and of sizes. It has the columns
    ``[arrival time, size]``, or only the sizes if the log spans no time.

    Parameters
    ----------
    X : array-like
        A job log, as ``MG1Estimator.fit`` takes it.
    max_gap : "auto" or float
        The estimator's parameter of that name, which decides what counts as a hole.
    law : law, optional
        The fitted law of the sizes, to draw them from: the parametric bootstrap of 1.4.3.
    """

    def __init__(self, X: Any, max_gap: float | str = "auto", law: Law | None = None) -> None:
        log = JobLog.from_table(X)
        self.law = law
        self.sizes = log.sizes
        self.n_arrivals = log.n_arrivals
        self.gaps = log.recorded_gaps(max_gap) if log.spans_time else None

    def resample(self, rng: np.random.Generator) -> Array:
        """Draw one replicate."""
        n = len(self.sizes)
        if self.law is None:
            sizes = self.sizes[rng.integers(n, size=n)]
        else:
            sizes = self.law.rvs(n, random_state=rng)
        if self.gaps is None:
            return sizes[:, None]
        return _table(rng.exponential(self.gaps.mean(), self.n_arrivals - 1), sizes)

    @property
    def is_clustered(self) -> bool:
        """Whether runs of gaps, of any length, vary clearly more than exponential ones would.

        The scatter of m sums of k exponential gaps is about χ² with m / (1 + 3/k) degrees of
        freedom, by its first two moments.
        """
        if self.gaps is None:
            return False
        gaps, chances = self.gaps / self.gaps.mean(), []
        for k in _RUNS[len(gaps) >= _FEWEST_RUNS * _RUNS]:
            sums = gaps[: len(gaps) // k * k].reshape(-1, k).sum(axis=1)
            freedom = (len(sums) - 1) / (1 + 3 / k)
            chances.append(special.chdtrc(freedom, freedom * sums.var(ddof=1) / k))
        return bool(chances) and min(chances) * len(chances) < _FALSE_ALARMS

    def leave_out(self, group: int, n_groups: int) -> Array:
        """Return the log without every ``n_groups``-th gap and size, for a jackknife."""
        sizes = np.delete(self.sizes, slice(group, None, n_groups))
        if self.gaps is None:
            return sizes[:, None]
        return _table(np.delete(self.gaps, slice(group, None, n_groups)), sizes)


class FreshTail:
    """A scheme for job logs in which each size above a threshold is drawn anew from ``law``.

    Repeats of the largest sizes would look like a cap to the fit of a Pareto tail.
    """

    def __init__(self, scheme: Scheme, law: Law, threshold: float) -> None:
        self.scheme, self.law, self.threshold = scheme, law, threshold
        self.share = float(law.sf(threshold))

    def resample(self, rng: np.random.Generator) -> Array:
        table = self.scheme.resample(rng)
        sizes = np.ma.getdata(table)[:, -1]
        large, fresh = sizes > self.threshold, np.empty(0)
        while len(fresh) < (count := np.count_nonzero(large)):
            drawn = self.law.rvs(int(2 * count / self.share), random_state=rng)
            fresh = np.append(fresh, drawn[drawn > self.threshold])
        sizes[large] = fresh[:count]
        return table

    def leave_out(self, group: int, n_groups: int) -> Array:
        return self.scheme.leave_out(group, n_groups)


def _table(gaps: Array, sizes: Array) -> Array:
    """Lay out a log. Arrivals beyond the number of sizes have theirs masked."""
    table = np.full((len(gaps) + 1, 2), np.nan)
    table[0, 0] = 0.0
    np.cumsum(gaps, out=table[1:, 0])
    table[: len(sizes), 1] = sizes[: len(table)]
    return table if len(sizes) >= len(table) else np.ma.masked_array(table, np.isnan(table))
