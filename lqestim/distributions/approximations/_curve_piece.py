"""Where an approximating curve lies within a law that also has atoms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lqestim._base import Array
from lqestim.distributions.approximations._monotone_curve import MonotoneCurve

_LARGEST = np.finfo(float).max
#: A point that misses an atom by this share, through rounding, counts as on it.
_ROUNDING = 1e-9


class CurvePiece(NamedTuple):
    """The share ``weight`` of a law: ``start``, plus with probability ``mass`` a draw from a curve.

    The curve, ``start`` and ``span`` are in units of work, of which ``speed`` make one unit of
    the law. With a ``span`` the piece lives on a lattice, and the curve is read halfway between
    the lattice points after the first.
    """

    curve: MonotoneCurve
    mass: float
    start: float = 0.0
    span: float = 0.0
    weight: float = 1.0
    speed: float = 1.0

    @property
    def lowest(self) -> float:
        return self.start / self.speed

    @property
    def mended(self) -> float:
        """The share of the curve's probability that does not come from its formula."""
        return self.curve.mended(1.5 * self.span)

    def sf(self, x: Array) -> Array:
        excess = self._excess(x)
        return self.weight * np.where(excess < 0, 1.0, self.mass * expit(-self._log_odds(excess)))

    def cdf(self, x: Array) -> Array:
        excess = self._excess(x)
        reached = 1 - self.mass + self.mass * expit(self._log_odds(excess))
        return self.weight * np.where(excess < 0, 0.0, reached)

    def pdf(self, x: Array) -> Array:
        if self.span:
            return np.zeros(x.shape)
        excess = self._excess(x)
        density = self.curve.density(np.where(excess > 0, excess, self.curve.first_value))
        return np.where(excess < 0, 0.0, self.weight * self.mass * self.speed * density)

    def snap(self, x: Array) -> Array:
        """Move quantiles onto the atoms that a root search has only approached."""
        step = self.span / self.speed
        atom = self.lowest + (step * np.round((x - self.lowest) / step) if step else 0.0)
        return np.where(np.abs(x - atom) <= 2 * _ROUNDING * (step + atom), atom, x)

    @np.errstate(over="ignore")
    def _excess(self, x: Array) -> Array:
        """Return the work beyond ``start`` at which to read the curve."""
        excess = (x - self.lowest) * self.speed
        if self.span:
            steps = np.floor(excess / self.span + _ROUNDING)
            excess = np.where(steps == 0, 0.0, (steps + 0.5) * self.span)
        return np.minimum(excess, _LARGEST)

    def _log_odds(self, excess: Array) -> Array:
        positive = excess > 0
        if positive.all():
            return self.curve.log_odds(excess)
        odds = np.full(excess.shape, -np.inf)
        odds[positive] = self.curve.log_odds(excess[positive])
        return odds
