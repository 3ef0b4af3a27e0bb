"""The laws of what happens in a replay: over the jobs, and over time."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Law

#: A share of n values, such as 0.07 · 100, can miss a whole number by this much, relatively.
_ROUNDING = 1e-12


def most_exceeding(count: int, probability: Array | float) -> Array:
    """Return how many of ``count`` values may exceed a limit that has this probability."""
    return np.minimum(np.floor(count * probability * (1 + _ROUNDING)), count - 1).astype(int)


class SampleLaw(Law):
    """Equal mass on each of some values."""

    def __init__(self, values: Array) -> None:
        self._values = np.sort(values)

    def __repr__(self) -> str:
        return f"<distribution of {len(self._values):,} values, mean {self.mean():.6g}>"

    def _sf(self, x: Array) -> Array:
        count = len(self._values)
        return (count - np.searchsorted(self._values, x, side="right")) / count

    def _cdf(self, x: Array) -> Array:
        return np.searchsorted(self._values, x, side="right") / len(self._values)

    def _pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def _isf(self, p: Array) -> Array:
        return self._values[-1 - most_exceeding(len(self._values), p)]

    def _ppf(self, p: Array) -> Array:
        return self._values[np.ceil(len(self._values) * p * (1 - _ROUNDING)).astype(int) - 1]

    def _moment(self, order: int) -> float:
        return float(np.mean(self._values**order))

    def support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])


class SawtoothLaw(Law):
    """The level, at a random time, of a path that jumps, falls in straight lines and rests at 0.

    Parameters
    ----------
    tops, bottoms : arrays of shape (n,)
        Where each fall starts and ends.
    speeds : float or array of shape (n,)
        How fast it falls.
    duration : float
        The time that the path lasts. What the falls leave of it is spent at 0.

    Notes
    -----
    The density at a level is the sum of 1/speed over the falls that pass it, over the duration.
    It is constant between their ends, so the tail is exactly linear there.
    """

    def __init__(self, tops: Array, bottoms: Array, speeds: Array | float, duration: float) -> None:
        falls = tops > bottoms
        self._tops, self._bottoms = tops[falls], bottoms[falls]
        self._densities = 1 / (np.broadcast_to(speeds, tops.shape)[falls] * duration)

    def __repr__(self) -> str:
        return f"<distribution over time, mean {self.mean():.6g}>"

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The ends of all falls from 0 up, the tail at each, and the density just above it."""
        raised = self._bottoms > 0
        ends = np.concatenate([self._tops, self._bottoms[raised], [0.0]])
        order = np.argsort(ends)[::-1]
        ends = ends[order]
        changes = np.concatenate([self._densities, -self._densities[raised], [0.0]])[order][:-1]
        # The count of falls is exact, where their densities would cancel only up to rounding.
        density = np.where(np.cumsum(np.sign(changes)) > 0, np.cumsum(changes), 0.0)
        tail = np.minimum(np.cumsum(density * -np.diff(ends)), 1.0)
        return ends[::-1].copy(), np.append(tail[::-1], 0.0), np.append(density[::-1], 0.0)

    def _sf(self, x: Array) -> Array:
        ends, tail, _ = self._table
        return np.interp(x, ends, tail)

    def _pdf(self, x: Array) -> Array:
        ends, _, density = self._table
        return density[np.searchsorted(ends, x, side="right") - 1]

    def _isf(self, p: Array) -> Array:
        ends, tail, density = self._table
        above = len(tail) - np.searchsorted(tail[::-1], p, side="right")
        levels, busy = np.zeros(p.shape), above > 0
        above = above[busy]
        levels[busy] = ends[above] - (p[busy] - tail[above]) / density[above - 1]
        return np.maximum(levels, 0.0)

    def _moment(self, order: int) -> float:
        areas = self._tops ** (order + 1) - self._bottoms ** (order + 1)
        return float(areas @ self._densities) / (order + 1)

    def _upper_end(self) -> float:
        return float(self._tops.max(initial=0.0))
