"""The papers' estimators, which all solve one balance equation.

Over any stretch of time, with k(v) = (1 − e^{−αv})/α and θ = φ(α)/α,

    k(V_end) − k(V_start) = unused capacity − θ ∫ e^{−αV} dt + a martingale.

The methods differ in the weights that turn the integral into a sum over readings, and in how they
measure the unused capacity: from idle readings, or from ψ.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from statistics import fmean

import numpy as np

from lqestim._base import Array, cannot_tell, chunks, message, parameter, quantity
from lqestim.methods._empirical_transform import Decay, LaplaceSum, decay, discounted
from lqestim.methods._variance import block_groups, block_starts
from lqestim.methods.exponent._curve import ExponentCurve

# Readings say nothing of an α at which α·V exceeds this for all. A queue needs this many that do.
_OUT_OF_SIGHT, _FEWEST_ALPHAS = 30.0, 6


class Balance:
    """The balance equation, summed over a record.

    ``weight`` times ``weights`` is the time that each of ``values`` stands for, ``first`` and
    ``last`` are the workloads at the ends of each stretch, and ``unused`` is the unused capacity.
    """

    def __init__(
        self,
        values: Array,
        weights: Array | None,
        weight: float,
        first: Array,
        last: Array,
        unused: float,
    ) -> None:
        self._values, self.weights, self._weight = values, weights, weight
        self._first, self._last, self._unused = first, last, unused

    @cached_property
    def _sum(self) -> LaplaceSum:
        return LaplaceSum(self._values, self.weights)

    def slope_at_zero(self) -> float:
        """``slope`` at α = 0, which needs no transform."""
        total = len(self._values) if self.weights is None else self.weights.sum()
        return float((self._unused - (self._last - self._first).sum()) / (self._weight * total))

    def slope(self, alpha: Array) -> Array:
        rise = np.zeros(len(alpha))
        for rows in chunks(len(self._first), 256):
            first, last = (discounted(alpha[:, None], v[rows]) for v in (self._first, self._last))
            rise += (last - first).sum(axis=1)
        exposure = self._weight * self._sum(alpha)
        if not exposure.all():
            raise ValueError(
                message(
                    "{alpha=:g} is too large for this record: exp(-alpha * workload) is 0 even at "
                    "its lowest reading, {lowest}.",
                    alpha=alpha[exposure == 0].min(),
                    lowest=quantity(self._values.min(), "work"),
                )
            )
        return (self._unused - rise) / exposure

    def net_cumulant(self, order: int) -> float:
        """(−1)^order times the estimate's derivative at 0, by dividing power series in −α."""
        top, bottom, series = np.zeros((3, order))
        for j in range(order):
            powers = self._values**j
            total = powers.sum() if self.weights is None else powers @ self.weights
            bottom[j] = self._weight * total / factorial(j)
            top[j] = (self._first ** (j + 1) - self._last ** (j + 1)).sum() / factorial(j + 1)
        top[0] += self._unused
        for j in range(order):
            series[j] = (top[j] - series[:j] @ bottom[j:0:-1]) / bottom[0]
        return float(-factorial(order) * series[-1])


class Ends:
    """The workloads at both ends of some transitions. Most end one and start the next."""

    def __init__(self, before: Array, after: Array, unit: float) -> None:
        self._count, self._unit = len(after), unit
        fresh = np.append(0, np.flatnonzero(before[1:] != after[:-1]) + 1)
        self._readings = np.append(before[fresh], after)
        self._starts: slice | Array = slice(self._count)
        if len(fresh) > 1:
            self._starts = np.arange(self._count) + (len(fresh) - 1)
            self._starts[fresh] = np.arange(len(fresh))

    def decay(self, alpha: float) -> tuple[Decay, Decay]:
        """The ``Decay`` at the starts and at the ends, by one exponential for each reading."""
        factor, height = decay(alpha, self._readings, self._unit)
        starts, ends = self._starts, slice(-self._count, None)
        return Decay(factor[starts], height[starts]), Decay(factor[ends], height[ends])


def level_terms(
    start: Decay, end: Decay, left: Array | float, right: Array | float
) -> tuple[Array, Array]:
    """Per transition: the fall in k, and ∫ e^{−αV} dt with the given weights on its two ends."""
    return end.height - start.height, left * start.factor + right * end.factor


def idle_time(before: Array, after: Array, left: Array | float, right: Array | float) -> Array:
    """Per transition: ∫ 1{V = 0} dt with the given weights on its two ends."""
    return left * (before == 0) + right * (after == 0)


class LevelCurve(ExponentCurve):
    """An estimate that solves the balance equation, or averages several solutions."""

    def slope(self, alpha: Array) -> Array:
        slopes = [balance.slope(alpha) for balance in self._balances()]
        return slopes[0] if len(slopes) == 1 else np.mean(slopes, axis=0)

    def _slope_at_zero(self) -> float:
        return fmean([balance.slope_at_zero() for balance in self._balances()])

    def cumulant(self, order: int) -> float:
        net = fmean([balance.net_cumulant(order) for balance in self._balances()])
        return net + self.service_rate * (order == 1)

    def influence(self, alpha: Array) -> tuple[Array, Array]:
        record, slope = self.record, self.slope(alpha)
        sums, exposure = np.empty((len(self._starts), len(alpha))), np.zeros(len(alpha))
        for blocks, rows, offsets in block_groups(self._starts, record.n_transitions):
            ends = Ends(record.before[rows], record.after[rows], record.mean_change)
            weights, unused = self._weights(rows), self._unused(rows)
            for j, a in enumerate(alpha):
                fall, time = level_terms(*ends.decay(a), *weights)
                sums[blocks, j] = np.add.reduceat(unused + fall - slope[j] * time, offsets)
                exposure[j] += time.sum()
        return slope, sums / exposure

    def _within_sight(self, alpha: Array) -> Array:
        lowest = self.record.values.min()
        seen = alpha[alpha * lowest <= _OUT_OF_SIGHT]
        if len(seen) < min(_FEWEST_ALPHAS, len(alpha)):
            raise cannot_tell(
                "method_does_not_apply",
                message(
                    "The workload never falls below {lowest}, and this method learns the input "
                    "from readings near empty. For a queue that stays full, give the times of the "
                    "readings and use the default method.",
                    lowest=quantity(lowest, "work"),
                ),
            )
        return seen

    @cached_property
    def _starts(self) -> Array:
        return block_starts(self.record, martingale=False)

    def _balances(self) -> Iterable[Balance]:
        return [self._balance]

    @cached_property
    def _balance(self) -> Balance:
        return self._new_balance()

    @abstractmethod
    def _new_balance(self) -> Balance:
        """The equation summed over the whole record."""

    @abstractmethod
    def _weights(self, rows: slice) -> tuple[Array | float, Array | float]:
        """The time that the start and the end of each transition stand for."""

    def _unused(self, rows: slice) -> Array:
        """Each transition's contribution to the estimate of the unused capacity."""
        ends = self.record.before[rows], self.record.after[rows]
        return self.service_rate * idle_time(*ends, *self._weights(rows))

    def _ends(self) -> tuple[Array, Array]:
        first, last = self.record.segments
        return self.record.values[first], self.record.values[last]

    def _weighted_balance(self, weights: Array, first: Array, last: Array) -> Balance:
        values = self.record.values
        unused = self.service_rate * sum(weights[k] @ (values[k] == 0) for k in chunks(len(values)))
        return Balance(values, weights, 1.0, first, last, unused)


@dataclass(frozen=True, eq=False, repr=False)
class DirectCurve(LevelCurve):
    """The exponent from readings at Poisson times, each of which stands for one mean gap.

    This is the estimator (7) of Nieman, Mandjes and Ravner (2022).
    """

    sampling_rate: float

    @cached_property
    def _starts(self) -> Array:
        return block_starts(self.record, martingale=True)

    def _weights(self, rows: slice) -> tuple[float, float]:
        return 0.0, 1 / self.sampling_rate

    def _total_unused(self) -> float:
        n_idle = np.count_nonzero(self.record.after == 0)
        return self.service_rate * float(n_idle) / self.sampling_rate

    def _new_balance(self) -> Balance:
        unused = self._total_unused()
        return Balance(self.record.after, None, 1 / self.sampling_rate, *self._ends(), unused)


class AllPointsCurve(LevelCurve):
    """The limit of averaging ever more probe draws: the trapezoid rule on all readings."""

    def _weights(self, rows: slice) -> tuple[Array, Array]:
        half = self.record.gaps[rows] / 2
        return half, half

    def _new_balance(self) -> Balance:
        return self._weighted_balance(self.record.cells, *self._ends())


@dataclass(frozen=True, eq=False, repr=False)
class ProbeCurve(LevelCurve):
    """The exponent from a grid, probed at Poisson times that are rounded to the nearest reading.

    This is the estimator (8) of Nieman, Mandjes and Ravner (2022), averaged over several draws.
    The draws are made again from ``seed`` when needed, as storing them all could take gigabytes.
    """

    sampling_rate: float
    n_resamples: int
    seed: int

    def probe_counts(self) -> Iterator[Array]:
        """For each draw, how many probes round to each reading, after the probe at the start."""
        # NumPy freezes this generator's stream, so a pickled model gives the same draws for ever.
        rng = np.random.RandomState(self.seed)
        expected = self.record.cells
        expected *= self.sampling_rate
        return (rng.poisson(expected) for _ in range(self.n_resamples))

    def _balances(self) -> Iterable[Balance]:
        if self.n_resamples == 1:
            return [self._balance]
        return map(self._probed_balance, self.probe_counts())

    def _new_balance(self) -> Balance:
        return self._probed_balance(next(self.probe_counts()))

    def _probed_balance(self, counts: Array) -> Balance:
        probed = np.flatnonzero(counts > 0)
        if len(probed) < 2:
            raise ValueError(
                message(
                    "At {sampling_rate=:g} the probes hit only {n} of the readings. Raise {name}, "
                    "or use {method=}.",
                    sampling_rate=self.sampling_rate,
                    n=len(probed),
                    name=parameter("sampling_rate"),
                    method="all_points",
                )
            )
        first, last = self.record.segments
        n_before = np.searchsorted(probed, last, side="right")
        latest = np.where(n_before > 0, probed[n_before - 1], 0)
        ends = self.record.values[first], self.record.values[np.maximum(latest, first)]
        return self._weighted_balance(counts / self.sampling_rate, *ends)

    @cached_property
    def _mean_weights(self) -> Array:
        if self.n_resamples == 1:
            weights = np.asarray(self._balance.weights)
        else:
            weights = np.asarray(sum(self.probe_counts())) / (self.n_resamples * self.sampling_rate)
        return weights[1:] if self.record.linked is None else weights[1:][self.record.linked]

    def _weights(self, rows: slice) -> tuple[float, Array]:
        return 0.0, self._mean_weights[rows]
