"""Widening the limits from a replay's few stretches, so that they hold for such traffic at large.

Resamples hold no burst that the record lacks. A record that happens to lack a long one gives a
short wait and a narrow interval at once, and its plain limits miss far too often. Withholding the
intervals that one burst dominates would keep just those. So each side is widened instead:

- by Student's quantile, for the degrees of freedom that the jackknife's pulls amount to, and by
  the variance that the correlation between neighbouring pulls adds;
- on the side to which a longer burst moves the statistic, to the reach of the other side at least,
  and then by that move itself, added in squares.

This is done in the logarithm if the statistic is positive.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.inference.resampling._intervals import jackknife_influence, percentile

#: One burst that dominates gives 2 degrees of freedom, but the longer burst allows for it too.
_LEAST_FREEDOM = 3
#: Neighbouring stretches are taken to be correlated by at most this much.
_MOST_CORRELATED = 0.95
#: The level at which a longer burst counts once, and at which the support is judged.
_LEVEL = 0.95
#: A statistic rests on unseen bursts if its limit, or a longer burst alone, is off by this factor.
_USELESS_LIMIT, _USELESS_MOVE = 10.0, 5.0
#: With fewer effective stretches, their scatter is not known.
FEWEST_STRETCHES = 5


def measure_widening(estimate: Array, jackknife: Array, longer: Array, effective: float) -> Array:
    """A row for each component: its degrees of freedom, its inflation, and its worst value.

    ``longer`` has a row for each trace with a longer burst.
    """
    pulls = jackknife_influence(jackknife)
    n = len(pulls)
    correlation = np.clip((pulls[1:] * pulls[:-1]).sum(axis=0) + 1 / n, 0, _MOST_CORRELATED)
    inflation = (1 + correlation) / (1 - correlation)
    # Satterthwaite's degrees of freedom: few when a handful of stretches carry the variance.
    freedom = np.minimum(2 / np.maximum((pulls**4).sum(axis=0) - 1 / n, 1 / n), effective - 1)
    with np.errstate(invalid="ignore"):
        farthest = np.nan_to_num(np.abs(longer - estimate)).argmax(axis=0)
    return np.column_stack(
        [
            np.maximum(freedom / inflation, _LEAST_FREEDOM),
            np.sqrt(inflation * effective / max(effective - 1, 1)),
            longer[farthest, np.arange(len(estimate))],
        ]
    )


def widen(limits: Array, level: float, estimate: Array, widening: Array) -> Array:
    """Widen the rows of lower and upper limits."""
    freedom, inflation, worst = widening.T
    normal = special.ndtri((1 + level) / 2)
    factor = inflation * special.stdtrit(freedom, (1 + level) / 2) / normal
    values = np.vstack([limits, estimate, worst])
    positive = (values >= 0).all(axis=0)
    in_logarithm = positive & (estimate > 0)
    with np.errstate(all="ignore"):
        low, high, centre, worst = np.where(in_logarithm, np.log(values), values)
        reach = factor * np.maximum([centre - low, high - centre], 0.0)
        move = (worst - centre) * normal / special.ndtri((1 + _LEVEL) / 2)
        longest = np.where(np.isfinite(reach), reach, 0.0).max(axis=0)
        reach = np.where([move < 0, move > 0], np.hypot(np.maximum(reach, longest), move), reach)
        wide = centre + np.array([[-1], [1]]) * reach
        wide = np.where(in_logarithm, np.exp(wide), wide)
    return np.where(np.isfinite(estimate) & reach.any(axis=0), wide, limits)


def is_supported(replicates: Array, estimate: Array, widening: Array, effective: float) -> Array:
    """Whether the widened limits of each component still say something."""
    low, high = widen(percentile(replicates, _LEVEL), _LEVEL, estimate, widening)
    worst = widening[:, -1]
    with np.errstate(all="ignore"):
        rises, move = worst > estimate, np.abs(np.log(worst / estimate))
        reach = np.abs(np.log(np.where(rises, high, low) / estimate))
    far = (reach > np.log(_USELESS_LIMIT)) & (worst != estimate) | (move > np.log(_USELESS_MOVE))
    useless = np.isfinite(estimate) & (far & (estimate > 0) | rises & np.isinf(high))
    return ~useless & (effective >= FEWEST_STRETCHES)
