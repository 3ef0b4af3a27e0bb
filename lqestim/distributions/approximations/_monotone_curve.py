"""From a formula that approximates a distribution function to a true distribution function."""

from __future__ import annotations

from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy.special import expit

from lqestim._base import Array

_REFINEMENTS = 3
_QUARTERS = np.array([0.25, 0.5, 0.75])


class MonotoneCurve:
    """A continuous law on ``(0, ∞)`` that follows a formula wherever the formula is sound.

    An approximation may leave [0, 1] or turn back. It is tabulated once, as log odds
    ``log(cdf / sf)``, which keep both tails accurate. The longest increasing run of nodes is
    kept. Among kept neighbours the formula itself is evaluated; across the other nodes the log
    odds are interpolated against ``log x``. A value thus never depends on which other points are
    asked for.

    Parameters
    ----------
    nodes : array
        Increasing positive points that resolve the formula's shape.
    log_odds : array
        The formula at the nodes, NaN where it gives no probability.

    Attributes
    ----------
    caveat : str or None
        Why this is not the curve that was asked for, if it is not.
    """

    caveat: str | None = None

    def __init__(self, nodes: Array, log_odds: Array) -> None:
        stalling = _stalling_cells(nodes, log_odds)
        for _ in range(_REFINEMENTS):
            if not stalling.any():
                break
            low, high = nodes[:-1][stalling, None], nodes[1:][stalling, None]
            more = np.ravel(low * (high / low) ** _QUARTERS)
            at = np.searchsorted(nodes, more)
            log_odds = np.insert(log_odds, at, self._formula(more)[0])
            nodes = np.insert(nodes, at, more)
            stalling = _stalling_cells(nodes, log_odds)
        kept = _longest_increasing(log_odds)
        if len(kept) < 2:
            raise ValueError(
                "The approximation gives no probabilities for this queue. Use method='auto'."
            )
        self._nodes, self._odds = nodes[kept], log_odds[kept]
        # The formula may turn inside a cell that borders on a dropped node.
        whole = _steps(np.concatenate([[-1], kept, [len(nodes)]])) == 1
        inner = whole[:-2] & whole[1:-1] & whole[2:] & ~stalling[kept[:-1]]
        # Cell i ends at node i. The first and the last cell are unbounded in log x.
        self._sound = np.concatenate([[False], inner, [False]])
        self._bounds = np.concatenate([[-np.inf], self._odds, [np.inf]])
        self._starts_soundly = bool(whole[0])

    @property
    def first_value(self) -> float:
        """The first node at which the formula is used, which stands in for zero."""
        return float(self._nodes[self._sound.argmax()])

    @property
    def typical_value(self) -> float:
        """The node nearest to the median."""
        return float(self._nodes[np.abs(self._odds).argmin()])

    def mended(self, start: float = 0.0) -> float:
        """Return the share of the probability beyond ``start`` that is not the formula's."""
        first = self._nodes.searchsorted(start)
        masses = self._masses()[first:]
        return float(masses @ ~self._sound[first:] / masses.sum())

    def _masses(self) -> Array:
        """Return the probability of each cell."""
        return -_steps(expit(-self._bounds))

    @cached_property
    def _slopes(self) -> Array:
        """The slope of the log odds against ``log x`` in each cell."""
        slopes = np.diff(self._odds) / np.diff(np.log(self._nodes))
        return np.concatenate([[slopes[0] if self._starts_soundly else 1.0], slopes, slopes[-1:]])

    def _formula(self, x: Array) -> tuple[Array, Array]:
        """Return the log odds and the density at points inside the table."""
        raise NotImplementedError

    def log_odds(self, x: Array) -> Array:
        """Return ``log(cdf / sf)`` at a vector of positive, finite points."""
        return self._evaluate(x)[0]

    def density(self, x: Array) -> Array:
        """Return the density at a vector of positive, finite points."""
        return self._evaluate(x)[1]

    def _evaluate(self, x: Array) -> tuple[Array, Array]:
        cell = self._nodes.searchsorted(x)
        sound = self._sound[cell]
        if len(x) and sound.all():
            odds, density = self._formula(x)
        else:
            odds, density = np.empty_like(x), np.empty_like(x)
            if sound.any():
                odds[sound], density[sound] = self._formula(x[sound])
            odds[~sound], density[~sound] = self._interpolate(x[~sound], cell[~sound])
        # These two also replace a NaN.
        odds = np.fmin(np.fmax(odds, self._bounds[cell]), self._bounds[cell + 1])
        return odds, np.fmax(density, 0.0)

    def _interpolate(self, x: Array, cell: Array) -> tuple[Array, Array]:
        """Join the nodes, with a power law before the first and an exponential after the last."""
        anchor = np.minimum(cell, len(self._nodes) - 1)
        node, slope, beyond = self._nodes[anchor], self._slopes[cell], cell > anchor
        with np.errstate(over="ignore"):
            distance = np.where(beyond, x / node - 1, np.log(x) - np.log(node))
            odds = self._odds[anchor] + slope * distance
            return odds, expit(odds) * expit(-odds) * slope / np.where(beyond, node, x)


def _steps(values: Array) -> Array:
    """Return ``np.diff(values)``, without the overhead that counts on a short table."""
    return values[1:] - values[:-1]


@np.errstate(invalid="ignore")
def _stalling_cells(nodes: Array, log_odds: Array) -> Array:
    """Mark the cells that rise far less than a neighbour, since a turn could hide in them."""
    slopes = _steps(log_odds) / np.log(nodes[1:] / nodes[:-1])
    padded = np.concatenate([[0.0], slopes, [0.0]])
    return (slopes > 0) & (slopes < 0.6 * np.fmax(padded[:-2], padded[2:]))


def _longest_increasing(values: Array) -> Array:
    """Return the positions of a longest strictly increasing subsequence of the finite values."""
    (finite,) = np.isfinite(values).nonzero()
    if (_steps(values[finite]) > 0).all():
        return finite
    smallest_end: list[float] = []
    lengths = []
    for value in values[finite].tolist():
        length = bisect_left(smallest_end, value)
        smallest_end[length : length + 1] = [value]
        lengths.append(length)
    chosen: list[int] = []
    for position, length in zip(finite[::-1], lengths[::-1], strict=True):
        if length == len(smallest_end) - 1 - len(chosen):
            chosen.append(position)
    return np.array(chosen[::-1])
