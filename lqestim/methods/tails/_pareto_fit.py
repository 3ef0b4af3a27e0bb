"""The generalised Pareto law of the largest values of a sample, above a threshold that they choose.

The shape ξ is kept at 0 or above: a sample cannot show that larger values are impossible. For a
given θ = ξ / scale the likelihood of excesses y is greatest at ξ = mean log(1 + θy), so each fit is
a search in one variable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lqestim._base import Array
from lqestim.models import ParetoSizes

#: The fewest values above a threshold that are fitted.
FEWEST_EXCESSES = 10
#: A smaller shape makes no difference to the answers, though a long record can tell it from 0.
MILD_SHAPE = 1 / 8
#: The most that are looked at. With more, a law's departure from the limit outweighs the noise.
_MOST_EXCESSES = 2**14
#: A largest value that recurs this often is a cap. Resampling repeats one so in 0.06% of draws.
_CAP_TIES = 6
#: A fit fails above a χ² that has a chance of 2%. From the customary threshold on, giving it up
#: costs most of the precision, and the chance is 0.1%.
_MISFIT, _MISFIT_FAR_OUT = 8.0, 14.0
#: The number of candidates by which the choice stays above the lowest that holds.
_MARGIN = 2
#: Pareto samples favour a lognormal law by this much log-likelihood about once in a hundred.
_LOGNORMAL_GAIN = 1.0
_THRESHOLD_SCORES = np.sinh(np.linspace(-2.0, 5.0, 200))
#: The test sets this many of the largest values aside: one or two freaks do not make a tail.
_FREAKS = 2
#: The hazard of a law with lumps may change at this many ranks.
_MOST_PIECES = 64
#: A smaller shape is 0. The law's transform loses digits there, and no sample could tell.
_LEAST_SHAPE = 0.01
#: Beyond this shape, most of a given mean would lie in values that never come.
_LARGEST_SHAPE_WITH_MEAN = 0.8
#: The searches end at θ = e^±this over the mean excess, and at this shape.
_LOG_REACH, _LARGEST_SHAPE = 40.0, 50.0


@dataclass(frozen=True, eq=False, repr=False)
class ParetoFit:
    """The maximum-likelihood fit to the ``excesses`` over ``threshold``, largest first."""

    threshold: float
    excesses: Array

    @property
    def count(self) -> int:
        return len(self.excesses)

    @cached_property
    def law(self) -> ParetoSizes:
        """The fitted law of a value above the threshold."""
        shape, scale = _maximise(self.excesses, self.count)
        return ParetoSizes(shape, self.threshold, scale)

    @property
    def shape(self) -> float:
        return self.law.shape

    @cached_property
    def log_likelihood(self) -> float:
        return _log_likelihood(self.excesses, self.count, self.shape, self.law.scale)

    @cached_property
    def law_with_same_mean(self) -> ParetoSizes:
        """The likeliest law among those whose mean is that of the sample.

        One giant value would drive its shape to 1, so that stays within a standard error above
        the free estimate.
        """
        mean = float(self.excesses.mean())
        highest = self.shape + (1 + self.shape) / math.sqrt(self.count)
        shape = optimize.minimize_scalar(
            lambda shape: -_log_likelihood(self.excesses, self.count, shape, (1 - shape) * mean),
            bounds=(_LEAST_SHAPE, min(highest, _LARGEST_SHAPE_WITH_MEAN)),
            options={"xatol": 1e-7},
        ).x
        return ParetoSizes(shape, self.threshold, (1 - shape) * mean)

    @cached_property
    def pvalue(self) -> float:
        """For the hypothesis ξ ≤ 0, by the root of the likelihood ratio, with freaks censored."""
        kept, seen = np.minimum(self.excesses, self.excesses[_FREAKS]), self.count - _FREAKS
        best = _log_likelihood(kept, seen, *_maximise(kept, seen))
        gain = best - _log_likelihood(kept, seen, 0.0, kept.sum() / seen)
        return float(special.ndtr(-math.sqrt(2 * gain))) if gain > 0 else 1.0

    @cached_property
    def gain_over_lumps(self) -> float:
        """How much more log-likelihood a power law has than the best light law with lumps.

        Jobs of a few fixed sizes leave most excesses tiny and a few a whole job larger, which fits
        a Pareto law far better than an exponential one. So the light law's hazard is constant only
        in pieces, and each further piece costs log(count), by Schwarz's criterion. The heavy law
        may have such pieces too, and ends in a power of the size. A power of the excess over some
        large size does not count: it describes the edge of a lump.
        """
        sizes = self.threshold + self.excesses
        counts = _counts_above(sizes, np.geomspace(1, self.count - 1, _MOST_PIECES).astype(int))
        edges = np.append(self.threshold, _thresholds(sizes, counts))
        counts = np.append(self.count, counts)
        exposures = np.cumsum(sizes)[counts - 1] - counts * edges
        # For each edge, the best that pieces can do for the sizes below it.
        below = np.zeros(len(edges))
        for j in range(1, len(edges)):
            pieces = _at_best_hazard(counts[:j] - counts[j], exposures[:j] - exposures[j])
            below[j] = (below[:j] + pieces).max() - math.log(self.count)
        logs = np.cumsum(np.log(sizes))[counts - 1]
        shapes = logs / counts - np.log(edges)
        powers = below + _at_best_hazard(counts, counts * shapes) - logs
        heavy = powers[(counts >= FEWEST_EXCESSES) & (shapes > MILD_SHAPE)].max(initial=-np.inf)
        if self.law.scale >= self.shape * self.threshold:
            heavy = max(heavy, self.log_likelihood)
        return float(heavy - (below + _at_best_hazard(counts, exposures)).max())

    def shape_interval(self, level: float) -> tuple[float, float]:
        """The profile-likelihood interval for ξ."""
        y, count = self.excesses / self.law.scale, self.count
        least = _log_likelihood(y, count, self.shape, 1.0) - special.chdtri(1, 1 - level) / 2

        def surplus(shape: float) -> float:
            def score(log_scale: float) -> float:
                return float((1 + shape) * np.mean(y / (math.exp(log_scale) + shape * y)) - 1)

            log_scale = optimize.brentq(score, math.log(y[-1]) - 1, math.log(y[0]) + 1, xtol=1e-8)
            return _log_likelihood(y, count, shape, math.exp(log_scale)) - least

        low, high = (
            end if surplus(end) >= 0 else optimize.brentq(surplus, self.shape, end, xtol=1e-6)
            for end in (0.0, _LARGEST_SHAPE)
        )
        return low, high

    def mean_excess_interval(self, level: float) -> tuple[float, float]:
        """An interval for scale / (1 − ξ), by the delta method on its inverse, which may be 0."""
        shape, scale = self.shape, self.law.scale
        variance = (1 + shape) * (1 - shape + 2 * shape**2) / self.count
        width = special.ndtri((1 + level) / 2) * math.sqrt(variance)
        low, high = (
            scale / rest if rest > 0 else math.inf
            for rest in (1 - shape + width, 1 - shape - width)
        )
        return low, high


def largest_values(values: Array, most: int = _MOST_EXCESSES) -> Array:
    """The positive values that a fit may use, largest first."""
    values, most = values[values > 0], min(most, _MOST_EXCESSES)
    if len(values) > most:
        values = np.partition(values, -most)[-most:]
    return np.sort(values)[::-1]


class Choice(NamedTuple):
    """The fit to extrapolate, and the one to test, which may rest on more values."""

    fit: ParetoFit
    tested: ParetoFit
    #: Whether the tail grows lighter further out, so that a Pareto law overstates it.
    thins_out: bool


def choose_threshold(largest: Array, n: int) -> Choice | None:
    """Choose the threshold for the ``largest`` of n values. None if they are few, or capped.

    Each candidate has half as many values above it as the one before. The law holds from the
    lowest whose fit also suits the values above every higher one. A slow drift of the shape goes
    unseen by that test and yet spoils an extrapolation. So the choice is two candidates higher,
    though for that reason alone not above the customary 2√n-th value. It is not below that value
    if a lognormal law fits the upper half better.
    """
    counts = _candidate_counts(largest)
    if not len(counts):
        return None
    fits = [
        ParetoFit(float(threshold), largest[:count] - threshold)
        for count, threshold in zip(counts, _thresholds(largest, counts), strict=True)
    ]
    customary = int(np.abs(np.log(counts / (2 * math.sqrt(n)))).argmin())

    def holds(i: int) -> bool:
        limit = _MISFIT if i < customary else _MISFIT_FAR_OUT
        return all(_misfit(fits[i], higher) < limit for higher in fits[i + 1 :])

    lowest = next(filter(holds, range(len(fits))))
    thins_out = _lognormal_gain(fits[int(np.abs(counts - n / 2).argmin())]) > _LOGNORMAL_GAIN
    chosen = max(customary if thins_out else min(lowest + _MARGIN, customary), lowest)
    tested = max(lowest, min(_MARGIN, chosen))
    # The few values further out may look light by chance, as they agree with the fit below.
    while chosen > tested and fits[chosen].shape < fits[tested].shape / 2 > MILD_SHAPE:
        chosen -= 1
    return Choice(fits[chosen], fits[tested], thins_out)


def _misfit(lower: ParetoFit, higher: ParetoFit) -> float:
    """The likelihood ratio of a fit against what a lower one implies. It is about χ² with 2 df."""
    implied = lower.law.scale + lower.shape * (higher.threshold - lower.threshold)
    loss = higher.log_likelihood - _log_likelihood(
        higher.excesses, higher.count, lower.shape, implied
    )
    # The lower fit has seen these values too.
    return 2 * loss / (1 - higher.count / lower.count)


def _lognormal_gain(fit: ParetoFit) -> float:
    """How much more log-likelihood the best lognormal law, cut off at the threshold, has."""
    logs = np.log1p(fit.excesses / fit.threshold)
    mean, square = logs.mean(), np.mean(logs**2)
    # For each standard score z of the threshold, the best 1/σ solves a quadratic.
    z = _THRESHOLD_SCORES
    inverse = (np.sqrt((z * mean) ** 2 + 4 * square) - z * mean) / (2 * square)
    each = np.log(inverse) - (square * inverse**2 + 2 * z * mean * inverse + z**2) / 2
    best = (each - special.log_ndtr(-z)).max() - mean - math.log(fit.threshold * math.tau**0.5)
    return float(fit.count * best - fit.log_likelihood)


def _candidate_counts(largest: Array) -> Array:
    """How many values lie above each candidate threshold, most first."""
    if len(largest) <= 2 * FEWEST_EXCESSES or largest[_CAP_TIES - 1] == largest[0]:
        return np.zeros(0, int)
    counts = _counts_above(largest, (len(largest) - 1) >> np.arange(len(largest).bit_length()))
    return counts[counts >= FEWEST_EXCESSES]


def _counts_above(largest: Array, ranks: Array) -> Array:
    """How many values exceed those of these ranks, most first. Ties stay together."""
    counts = np.unique(len(largest) - np.searchsorted(largest[::-1], largest[ranks], side="right"))
    return counts[counts > 0][::-1]


def _thresholds(largest: Array, counts: Array) -> Array:
    """Midway between two values, which for rounded ones is where the rounding turns."""
    return np.minimum(
        (largest[counts - 1] + largest[counts]) / 2, largest[counts - 1] * (1 - 1e-15)
    )


def _at_best_hazard(count: Array, exposure: Array) -> Array:
    """The log-likelihood of so many values within so much exposure, at the best constant hazard."""
    return count * (np.log(count / np.maximum(exposure, 1e-300)) - 1)


def _log_likelihood(y: Array, seen: int, shape: float, scale: float) -> float:
    """Only the last ``seen`` of the excesses are exact. The others are at least that large."""
    hazards = np.log1p(shape / scale * y) / shape if shape else y / scale
    return float(-seen * math.log(scale) - hazards.sum() - shape * hazards[-seen:].sum())


def _maximise(excesses: Array, seen: int) -> tuple[float, float]:
    """The shape and the scale of the greatest likelihood."""
    mean = float(excesses.sum() / seen)
    y = excesses / mean

    def score(log_theta: float) -> float:
        scaled = math.exp(log_theta) * y
        shares, shape = scaled / (1 + scaled), np.log1p(scaled).sum() / seen
        return float(((seen - shares[-seen:].sum()) * shape - shares.sum()) / shape**2)

    lowest = math.log(_LEAST_SHAPE / (1 - _LEAST_SHAPE))
    if score(lowest) <= 0:
        return 0.0, mean
    highest = next((end for end in (1.0, 4.0, 12.0) if score(end) < 0), _LOG_REACH)
    if highest < _LOG_REACH or score(highest) < 0:
        highest = optimize.brentq(score, lowest, highest, xtol=1e-9)
    theta = math.exp(highest)
    shape = float(np.log1p(theta * y).sum() / seen)
    return shape, mean * shape / theta
