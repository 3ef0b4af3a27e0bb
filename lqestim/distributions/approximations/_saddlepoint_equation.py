"""The saddlepoint equation ``K′(s) = x``, solved for many points at once."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from lqestim._base import Array
from lqestim.distributions.approximations._saddlepoint_cumulants import CumulantFunction, Tilt

#: Chebyshev points about ``r = 0``, as shares of the range over which ``K`` is smooth.
_CENTRAL = -0.1 * np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_STEP = 0.25
_RIGHT = np.arange(_STEP, 7.6, _STEP)
#: Nodes far to the left, where ``log x`` is nearly linear in ``y``.
_FAR_LEFT = np.array([-21.0, -16, -12, -9, -7, -5.5, -4.25, -3.25, -2.4, -1.7, -1.1, -0.5])
#: The table goes on until ``sx − K(s)``, about ``−log sf``, passes this.
_UNDERFLOW = 750.0
_LAST_Y = 24.0
_MAX_REFINEMENTS = 6
_MAX_NODES = 300
_MAX_ITERATIONS = 50


class SaddlepointEquation:
    """A table of ``K`` over its whole domain, and Newton's method started from it.

    The unknown is ``y = −log(1 − r / limit)``, which is free of units and in which
    ``log x`` is close to a straight line. Cubic interpolation in the table therefore
    lands so near the root that one evaluation per point is usually enough.

    Attributes
    ----------
    table : Tilt
        ``K`` at the nodes, in increasing order.
    """

    @np.errstate(all="ignore")
    def __init__(self, cumulants: CumulantFunction) -> None:
        self._cumulants = cumulants
        reach = cumulants.limit * cumulants.scale
        central = -np.log1p(-_CENTRAL / max(reach, 1.0))
        left = np.arange(-_STEP, min(math.log(reach), 0.0) - 2.0, -_STEP)[::-1]
        y = np.concatenate([left[0] + _FAR_LEFT, left, central, _RIGHT])
        rows = self._evaluate(y)
        self._fit_centre(Tilt(*rows[:6, -len(central) - len(_RIGHT) : -len(_RIGHT)]))
        y, rows = self._refine(*self._extend(y, rows))
        self._knots = np.array([y, rows[6], rows[7]])
        self.table = Tilt(*rows[:6])

    def _evaluate(self, y: Array) -> Array:
        """Return the six fields of the tilt, ``log x`` and its derivative in ``y``."""
        limit = self._cumulants.limit
        tilt = self._cumulants(-limit * np.expm1(-y))
        slope = tilt.variance * tilt.stretch * limit * np.exp(-y) / tilt.mean
        return np.array([*tilt, np.log(tilt.mean), slope])

    def _usable(self, y: Array, rows: Array) -> tuple[Array, Array]:
        """Keep the nodes about the mean, up to where underflow or rounding takes over."""
        tilt, centre = Tilt(*rows[:6]), int(y.searchsorted(0.0))
        good = np.isfinite(rows).all(axis=0) & (tilt.value > -600) & (rows[7] > 0)
        good &= tilt.mean > 1e-12 * tilt.mean[centre]
        rises = rows[6, 1:] > rows[6, :-1]
        good[:centre] &= rises[:centre]
        good[centre:] &= rises[centre - 1 :]
        good[centre + 1 :] &= (tilt.s * tilt.mean - tilt.value)[centre:-1] < _UNDERFLOW
        bad = [-1, *(~good).nonzero()[0].tolist(), len(y)]
        after = bisect_left(bad, centre)
        kept = slice(bad[after - 1] + 1, bad[after])
        if not kept.start < centre < kept.stop:
            raise ValueError(
                "The law is too close to a constant for a saddlepoint approximation. "
                "Use method='auto'."
            )
        return y[kept], rows[:, kept]

    def _extend(self, y: Array, rows: Array) -> tuple[Array, Array]:
        """Add nodes on the right until the tail underflows."""
        while y[-1] < _LAST_Y and rows[0, -1] * rows[2, -1] - rows[1, -1] < _UNDERFLOW:
            more = y[-1] + _STEP * np.arange(1, 17)
            y, rows = np.concatenate([y, more]), np.hstack([rows, self._evaluate(more)])
        return self._usable(y, rows)

    def _refine(self, y: Array, rows: Array) -> tuple[Array, Array]:
        """Halve the cells in which ``log x`` bends, as it does where an outlier takes over."""
        for _ in range(_MAX_REFINEMENTS):
            secant = (rows[6, 1:] - rows[6, :-1]) / (y[1:] - y[:-1])
            bend = np.abs(np.log(rows[7, :-1] / secant)) + np.abs(np.log(rows[7, 1:] / secant))
            (cells,) = (bend > 0.3).nonzero()
            if len(cells) == 0 or len(y) > _MAX_NODES:
                break
            middle = (y[cells] + y[cells + 1]) / 2
            rows = np.insert(rows, cells + 1, self._evaluate(middle), axis=1)
            y, rows = self._usable(np.insert(y, cells + 1, middle), rows)
        return y, rows

    def _fit_centre(self, tilt: Tilt) -> None:
        """Interpolate ``K‴`` about zero and integrate it, for :meth:`excess_near_mean`."""
        self._centre = tilt.s[0], tilt.s[-1]
        powers = np.vander(tilt.s / tilt.s[-1], increasing=True)
        self._excess = np.linalg.solve(powers, tilt.third) / (np.arange(len(powers)) + 3)

    def excess_near_mean(self, s: Array) -> tuple[Array, Array]:
        """Return which ``s`` are near zero, and for those ``(u² − w²) / s³``.

        That is ``∫₀¹ z² K‴(sz) dz``. It gives ``w`` and ``1/w − 1/u`` without the cancellation
        that their definitions suffer near the mean.
        """
        low, high = self._centre
        near = (s >= low) & (s <= high)
        return near, np.vander(s[near] / high, len(self._excess), increasing=True) @ self._excess

    @np.errstate(all="ignore")
    def solve(self, x: Array, tolerance: float) -> Tilt:
        """Return the tilt with mean ``x``, for points inside the table.

        Newton's method stops within ``tolerance`` standard deviations. A last step along the
        Taylor series leaves the square of that as the error of all but ``K‴``.
        """
        target = np.log(x)
        cell = self._knots[1, 1:-1].searchsorted(target)
        (low, left, left_slope), (high, right, right_slope) = (
            self._knots.take(end, axis=1) for end in (cell, cell + 1)
        )
        width, rise = right - left, high - low
        share = (target - left) / width
        first, last = width / left_slope - rise, width / right_slope - rise
        y = low + share * (rise + (1 - share) * (first * (1 - share) - last * share))

        rows, open_ = np.empty((8, len(x))), np.arange(len(x))
        for _ in range(_MAX_ITERATIONS):
            y = np.where((y >= low) & (y <= high), y, (low + high) / 2)
            rows[:, open_] = found = self._evaluate(y)
            far = np.abs(x[open_] - found[2]) > tolerance * np.sqrt(found[3])
            if not far.any():
                break
            miss = found[6] - target[open_]
            low, high = np.where(miss < 0, y, low)[far], np.where(miss > 0, y, high)[far]
            y, open_ = (y - miss / found[7])[far], open_[far]

        tilt = Tilt(*rows[:6])
        step = (x - tilt.mean) / tilt.variance
        return tilt._replace(
            s=tilt.s + step,
            value=tilt.value + step * (x + tilt.mean) / 2,
            mean=x,
            variance=tilt.variance + step * tilt.third,
        )
