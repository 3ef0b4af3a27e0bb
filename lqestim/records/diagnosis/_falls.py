"""Falls that exceed the service: how large they are, and whether they are measurement noise.

An error of reading enters one change with a plus and the next with a minus, and is the same over
any gap. Whatever lies in the path itself, such as a Brownian part or a wrong service rate, leaves
neighbouring changes independent, and grows with the gap.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.records._increments import Increments
from lqestim.records.diagnosis._memory import rank_correlation

#: The fewest falls that anything is judged from.
FEWEST_FALLS = 20
# A path passes for noise, or noise for a path, in about this share of the records.
_ERROR_RATE = 0.001
# The median of |ε − ε′| for normal noise, in standard deviations of ε.
_MEDIAN_DIFFERENCE = math.sqrt(2) * special.ndtri(0.75)
# Inputs within the first of these, in standard deviations of the noise, are mostly of gaps without
# a job. Falls beyond the second are glitches.
_QUIET, _GLITCH = 3, 8
# The lag-one autocorrelation that noise gives those inputs. Choosing them weakens it from −1/2.
_NOISE_CORRELATION = -0.3
# A Brownian queue that empties all the same takes up to this much off that correlation.
_REFLECTION = 0.02
# The rank correlation that a Brownian part gives the excess of a fall with its exponential gap.
_BROWNIAN_GROWTH = 0.45


def noise_size(excess: Array, share: float = 0.95) -> tuple[float, float]:
    """The standard deviation of a reading's error, and how far a ``share`` of the falls exceed.

    ``excess`` is by how much each fall exceeds the service, for those that do.
    """
    if not len(excess):
        return 0.0, 0.0
    median, upper = np.quantile(excess, [0.5, share])
    deviation = float(median / _MEDIAN_DIFFERENCE)
    return deviation, float(min(upper, _GLITCH * deviation))


class Falls:
    """The falls among some transitions, whose readings were rounded to ``step`` or not at all.

    Attributes
    ----------
    deviation, reach : float
        The :func:`noise_size`, be it noise or not. Both are 0 if there are too few falls to tell,
        or if rounding explains them all.
    are_exact : bool
        Whether more unrounded falls are at just the service rate than beyond it.
    """

    def __init__(self, transitions: Increments, step: float) -> None:
        self._before, self._after = transitions.before, transitions.after
        self._drains = transitions.drains
        self._inputs = self._after - self._before + self._drains
        # Times may be Unix seconds, which floats hold to a fraction of a microsecond.
        precision = 1e-6 * (np.abs(self._before).max() + self._drains.max())
        self._too_fast = self._inputs < -precision
        self._at_rate = np.abs(self._inputs) <= precision
        self._excess = excess = -self._inputs[self._too_fast]
        self.are_exact = not step and np.count_nonzero(self._at_rate) > max(len(excess), 1)
        self._size = noise_size(excess) if len(excess) >= FEWEST_FALLS else (0.0, 0.0)
        rounded = excess.max(initial=0.0) <= step + precision
        self.deviation, self.reach = (0.0, 0.0) if rounded else self._size

    @property
    def vouch_for_rate(self) -> bool:
        """Whether many falls are at just the service rate, and none is beyond it."""
        n_at_rate = np.count_nonzero(self._at_rate & (self._drains > 0))
        return bool(self.are_exact and n_at_rate >= FEWEST_FALLS and not len(self._excess))

    @property
    def uneven(self) -> bool:
        """Whether the gaps vary so much that some are far shorter than others."""
        return bool(self._drains.std() > self._drains.mean() / 2)

    @property
    def most_error(self) -> float:
        """How large errors can be. Any larger, and they would outrun the service more often."""
        drains = self._drains[self._too_fast] if self._size[0] else self._drains
        return self._size[1] + float(np.median(drains))

    @cached_property
    def pvalue(self) -> float:
        """Against neighbouring inputs being independent, and for a negative correlation.

        Slight noise shows best among the small inputs, and noise as large as the jobs among all.
        """
        # A large fall may have emptied the queue, which shortens the next. So those start higher.
        among_all = self._lag_one(np.inf, 2 * self._size[1])
        scores = [(r + _REFLECTION) * math.sqrt(n) for r, n in (self._quiet_lag_one, among_all)]
        return min(2 * float(special.ndtr(min(scores))), 1.0)

    @cached_property
    def are_noise(self) -> bool | None:
        """Whether the excess lies in the readings, rather than in the path. None if unclear.

        It does if the lag-one autocorrelation is significantly negative, however slightly. If it
        is not, the likelihoods of the two causes decide, with each correlation taken as normal.
        """
        if not self._size[0]:
            return None
        if self.are_exact:
            return False
        if self.pvalue < _ERROR_RATE:
            return True
        log_ratio = _log_ratio(*self._quiet_lag_one, _NOISE_CORRELATION)
        if self.uneven:
            growth = rank_correlation(self._drains[self._too_fast], self._excess)
            log_ratio -= _log_ratio(growth, len(self._excess), _BROWNIAN_GROWTH)
        return log_ratio > 0 if abs(log_ratio) > -math.log(_ERROR_RATE) else None

    def stop_below(self, level: float) -> bool:
        """Whether under a fifth of the falls that end below ``level`` used all the service."""
        ends = (self._after < level) & (self._after <= self._before)
        return bool(5 * np.sum(self._at_rate[ends]) < ends.sum())

    @cached_property
    def _quiet_lag_one(self) -> tuple[float, int]:
        return self._lag_one(_QUIET * self._size[0], self._size[1])

    def _lag_one(self, limit: float, margin: float) -> tuple[float, int]:
        """The correlation of a long queue's neighbouring inputs within ``limit``, and its pairs.

        The queue is long if it would stay ``margin`` above its floor without any input.
        """
        before, drains, small = self._before, self._drains, np.abs(self._inputs) < limit
        pairs = small[:-1] & small[1:] & (self._after[:-1] == before[1:])
        pairs &= before[:-1] - drains[:-1] - drains[1:] > np.quantile(before, 0.01) + margin
        first, second = self._inputs[:-1][pairs], self._inputs[1:][pairs]
        return rank_correlation(first, second), len(first)


def _log_ratio(correlation: float, n: int, expected: float) -> float:
    """The log-likelihood ratio of ``expected`` to 0, for a ``correlation`` among ``n`` pairs."""
    return n * expected * (correlation - expected / 2)
