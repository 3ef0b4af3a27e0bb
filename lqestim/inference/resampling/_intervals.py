"""From bootstrap replicates to intervals and bands.

``replicates`` has the shape (n_replicates, n_components). It may hold infinities, but no NaN.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lqestim._base import Array, message, warn


def standard_error(replicates: Array) -> Array:
    """The standard deviation: 0 for a constant, and infinite if only some replicates are."""
    with np.errstate(invalid="ignore", over="ignore"):
        spread = replicates.std(axis=0, ddof=1)
    spread[np.isnan(spread)] = np.inf
    return np.where((replicates == replicates[0]).all(axis=0), 0.0, spread)


def percentile(replicates: Array, level: float) -> Array:
    """The two quantiles that leave ``(1 − level) / 2`` on each side."""
    return _quantiles(replicates, _tails(level))


def expanded_percentile(replicates: Array, level: float, n_units: float) -> Array:
    """The percentile interval at the stricter level of Hesterberg (2015), for so many units.

    A bootstrap of n units understates the variance by (n − 1)/n and takes it as known. This level
    gives the normal law the limits of Student's.
    """
    freedom = max(n_units - 1, 1)
    reach = special.stdtrit(freedom, (1 + level) / 2) * np.sqrt(1 + 1 / freedom)
    return percentile(replicates, 2 * special.ndtr(reach) - 1)


def basic(replicates: Array, level: float, estimate: Array) -> Array:
    """The percentile interval, mirrored about the estimate."""
    limits = percentile(replicates, level)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(estimate), 2 * estimate - limits[::-1], limits)


def normal(replicates: Array, level: float, estimate: Array) -> Array:
    """The estimate, plus and minus a normal quantile times the standard error."""
    with np.errstate(invalid="ignore"):
        limits = estimate + special.ndtri(_tails(level)) * standard_error(replicates)
    return np.where(np.isfinite(estimate), limits, percentile(replicates, level))


def bias_corrected(
    replicates: Array, level: float, estimate: Array, acceleration: ArrayLike = 0.0
) -> Array:
    """Efron's BC interval, or BCa with an acceleration.

    Replicates that equal the estimate count half, and so does one more imagined there. The
    correction is therefore finite for an estimate on a bound.
    """
    below = (replicates < estimate).sum(axis=0) + ((replicates == estimate).sum(axis=0) + 1) / 2
    bias = special.ndtri(below / (len(replicates) + 1))
    shifted = bias + special.ndtri(_tails(level))
    # Past its pole the formula would jump to the other tail.
    stretch = np.maximum(1 - np.asarray(acceleration) * shifted, 1e-12)
    return _quantiles(replicates, special.ndtr(bias + shifted / stretch))


def highest_density(replicates: Array, level: float, in_logarithm: bool = False) -> Array:
    """The shortest interval that a further replicate would fall in with probability ``level``.

    Shortest ``in_logarithm`` is Chung's (2010, 4.1.2), for statistics with a long right tail.
    """
    if in_logarithm and replicates.min() < 0:
        raise ValueError(
            message(
                "{method=} is for a statistic that cannot be negative, but a replicate is "
                "{least:.4g}. Use 'highest_density'.",
                method="log_highest_density",
                least=replicates.min(),
            )
        )
    ordered = np.sort(replicates, axis=0)
    span = min(int(np.ceil(level * (len(ordered) + 1) - 1e-9)), len(ordered) - 1)
    lows, highs = ordered[: len(ordered) - span], ordered[span:]
    with np.errstate(invalid="ignore", divide="ignore"):
        widths = np.log(highs / lows) if in_logarithm else highs - lows
    best = np.where(lows == highs, 0.0, widths).argmin(axis=0)
    return np.take_along_axis(ordered, np.stack([best, best + span]), axis=0)


def simultaneous_band(replicates: Array, level: float) -> Array:
    """The narrowest band between two order statistics that holds ``level`` of whole curves.

    A curve's depth is its lowest rank, from either end, over the components. A further curve
    leaves the band between the k-th smallest and k-th largest values as often as a replicate
    has a depth of k or less (Davison and Hinkley 1997, section 4.2.4).
    """
    n = len(replicates)
    ordered = np.sort(replicates, axis=0)
    depth = np.full(n, n)
    for column, values in zip(ordered.T, replicates.T, strict=True):
        from_below = np.searchsorted(column, values, side="right")
        from_above = n - np.searchsorted(column, values, side="left")
        depth = np.minimum(depth, np.minimum(from_below, from_above))
    allowed = min(int((1 - level) * (n + 1) + 1e-9), n - 1)
    rank = min(np.sort(depth)[allowed] - 1, (n + 1) // 2)
    if rank == 0:
        warn(
            "few_replicates",
            message(
                "{n} replicates are too few for a {percent:g}% band: even their whole range holds "
                "a curve only about {held:.0%} of the time. Raise {n_resamples}.",
                n=n,
                percent=100 * level,
                held=np.mean(depth > 1),
            ),
        )
        rank = 1
    low, high = percentile(replicates, level)
    return np.stack([np.minimum(ordered[rank - 1], low), np.maximum(ordered[-rank], high)])


def jackknife_influence(jackknife: Array) -> Array:
    """Each left-out block's pull on each component, scaled to a sum of squares of 1, or all 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        pull = jackknife.mean(axis=0) - jackknife
        size = np.abs(pull).max(axis=0)
        usable = np.isfinite(size) & (size > 1e-12 * np.abs(jackknife).max(axis=0))
    pull = np.where(usable, pull, 0.0) / np.where(usable, size, 1.0)
    return pull / np.where(usable, np.linalg.norm(pull, axis=0), 1.0)


def acceleration(jackknife: Array) -> Array:
    """Efron's acceleration: a sixth of the skewness that the jackknife gives the estimate."""
    return (jackknife_influence(jackknife) ** 3).sum(axis=0) / 6


def _tails(level: float) -> Array:
    return np.array([[1 - level], [1 + level]]) / 2


def _quantiles(replicates: Array, levels: Array) -> Array:
    """The (n + 1) p-th smallest replicates, with a level for each limit and component."""
    ordered = np.sort(replicates, axis=0)
    n = len(ordered)
    position = np.clip(np.round((n + 1) * levels - 1, 9), 0, n - 1)
    position = np.broadcast_to(position, (2, ordered.shape[1]))
    lower = np.take_along_axis(ordered, np.floor(position).astype(int), axis=0)
    upper = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=0)
    with np.errstate(invalid="ignore"):
        between = lower + position % 1 * (upper - lower)
    return np.where(np.isfinite(between), between, np.stack([lower[0], upper[1]]))
