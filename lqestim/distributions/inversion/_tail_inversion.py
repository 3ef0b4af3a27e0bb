"""From the Laplace transform of a tail function to a table of it.

The half-line is cut into octaves. Each has its own Fourier series (see ``_fourier_series``), which
an FFT sums on a fine grid, and its own number of terms, which grows until the sum settles. Smooth
stretches thus stay cheap, while kinks and narrow peaks get the terms they need.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lqestim._base import Array, either, warn
from lqestim.distributions._tails import Tail, TailSum, TailTable
from lqestim.distributions.inversion._fourier_series import euler_weights, unit_nodes
from lqestim.distributions.inversion._lines import Lines

FIRST_TERMS = 64
#: A series of period 2T serves the points from OCTAVE_START · T to twice that.
OCTAVE_START = 0.6

# A series adds e^{−damping} of the tail further out, and magnifies rounding by e^{0.6 damping}. So
# a tail that is already faint is better off with less.
_DAMPING = 21.0
_FAINT, _FAINT_DAMPING = 1e-4, 13.0
_NOISE = 1e-9  # rounding and aliasing, relative to the size of the tilted tail
_RELATIVE = 3e-5
# A tail this many times the noise is in the table as it was summed.
_CLEAR = 100
# The widest step between an octave's points, in octaves.
_SEAM = 1 / 250
# The first and the last octave of the percentiles that are usually asked for.
_BULK, _HEAVY_BULK = (-6, 4), (-6, 6)
_MAX_OCTAVES = 240
#: The fewest and the most octaves that are added at once. Each call has a cost of its own.
_BATCH = 4, 32


@lru_cache
def series_weights(terms: int) -> tuple[Array, Array]:
    """Return the weights of a series, and those of a shorter one by which to judge it."""
    short = max(terms * 3 // 4, terms - 8 * terms**2 // FIRST_TERMS**2)
    weights = euler_weights(terms, max(terms // 2, 48))
    return weights, np.pad(euler_weights(short, max(short // 2, 44)), (0, terms - short))


class _Octave(NamedTuple):
    x: Array
    tilted: Array  # e^{decay · x} times the tail
    density: Array  # likewise tilted
    error: float  # of the tail itself


@dataclass
class TailInversion:
    """A tail function that is known by its Laplace transform.

    Parameters
    ----------
    transform : callable
        Maps :class:`Lines` to ∫ e^{−αx} tail(x) dx at their nodes. If that is itself a truncated
        series, it returns a stack of two: the best values, and rougher ones.
    at_zero : float
        The tail at 0.
    scale : float
        A point at which the tail has begun to fall.
    decay : float
        A rate at which the tail is known to fall. The inversion is of e^{decay · x} tail(x), which
        turns its absolute error into a relative one.
    tolerance : float
        The absolute error to aim for.
    promised : float
        The absolute error above which to warn.
    magnitude : float
        The size of the terms that cancel in the transform, which sets the rounding noise.
    far_shape : callable, optional
        For a heavy tail, a function to which it becomes proportional. It guides below the noise.
    lowest : float
        A point below which there is known to be no mass to speak of.
    highest : float
        A point beyond which the tail is not wanted, and need not even stay positive.
    bandwidth : callable, optional
        Maps the points at which octaves start to the highest angular frequency at which the tail
        is known to ripple there. A series that stops short of a ripple would seem to have settled.
    max_terms : int
        The most terms that an octave may have.
    """

    transform: Callable[[Lines], Array]
    at_zero: float
    scale: float
    decay: float = 0.0
    tolerance: float = 2e-8
    promised: float = 1e-7
    magnitude: float = 1.0
    far_shape: Callable[[Array], Array] | None = None
    lowest: float = 0.0
    highest: float = math.inf
    bandwidth: Callable[[Array], Array] | None = None
    max_terms: int = 4096
    _known: dict[int, _Octave] = field(default_factory=dict, init=False, repr=False)

    def at(self, x: float) -> float:
        """Return the tail at one positive point, by a series of its own."""
        octave = self._octaves(np.array([x]))[0]
        tilted = octave.tilted[len(octave.x) * 2 // 3]
        return max(float(tilted), 0.0) * math.exp(-self.decay * x)

    def around(self, x: float) -> Tail | None:
        """Return the ``piece`` that holds one positive point."""
        place = math.log2(x / (OCTAVE_START * self.scale))
        # The last point of an octave is followed by the first of the next.
        return self.piece(math.floor(place), math.floor(place + _SEAM))

    def piece(self, first: int, last: int) -> Tail | None:
        """Return the table over these octaves alone. None near its ends, which take the whole."""
        if first < self._first_octave or self.at_zero <= 0:
            return None
        octaves = self._numbered(np.arange(first, last + 1))
        x, tilted, density = (np.concatenate([o[i] for o in octaves]) for i in range(3))
        if not tilted.min() > _CLEAR * self._noise or self._ends(octaves[-1]):
            return None
        self._warn_if_rough(octaves)
        logs = np.log(tilted) - self.decay * x
        return TailTable(self.at_zero, x, logs, density / tilted, heavy=False)

    def table(self) -> Tail:
        """Return the whole tail, as a monotone spline."""
        if self.at_zero <= 0:
            return TailSum([])
        octaves = self._cover()
        x, tilted, density = (np.concatenate([o[i] for o in octaves]) for i in range(3))
        clear = np.flatnonzero(tilted > self._noise)
        if not len(clear) or clear[-1] == 0:
            return self._negligible()
        self._warn_if_rough(octaves)
        end = clear[-1] + 1
        x, tilted = x[:end], np.maximum(tilted[:end], self._noise * 1e-9)
        logs, hazards = np.log(tilted) - self.decay * x, density[:end] / tilted
        if end < len(density):
            # The last points are close to the noise, so their slope is taken from a longer chord.
            back = np.flatnonzero(logs > logs[-1] + 2)
            start = back[-1] if len(back) else 0
            hazards[-1] = (logs[start] - logs[-1]) / (x[-1] - x[start])
        hazards[-1] = max(hazards[-1], self.decay, 1e-3 / x[-1])
        if self.far_shape:
            x, logs, hazards = _extend(x, logs, hazards, self.far_shape)
        return TailTable(self.at_zero, x, logs, hazards, heavy=self.far_shape is not None)

    @property
    def _noise(self) -> float:
        return _NOISE * self.magnitude

    @property
    def _first_octave(self) -> int:
        """Every table reaches down to this octave, if there is mass there."""
        return math.floor(math.log2(self.tolerance) / 2)

    def _numbered(self, numbers: Array) -> list[_Octave]:
        """Return the octaves of period scale · 2^number, each summed only once."""
        new = [number for number in numbers.tolist() if number not in self._known]
        self._known.update(zip(new, self._octaves(self.scale * 2.0 ** np.array(new)), strict=True))
        return [self._known[number] for number in numbers.tolist()]

    def _negligible(self) -> Tail:
        """Return some tail of the right mass, for a mass that is lost in the noise."""
        x = self.scale * np.array([1.0, 2.0])
        rate = max(self.decay, 1 / self.scale)
        return TailTable(
            self.at_zero, x, math.log(self.at_zero) - rate * x, np.full(2, rate), False
        )

    def _cover(self) -> list[_Octave]:
        """Add octaves on both sides of ``scale`` until nothing is left outside them."""
        bottom = math.ceil(math.log2(self.lowest / self.scale)) if self.lowest else -_MAX_OCTAVES
        low = max(self._first_octave, bottom)
        reach = 32 / (self.decay * self.scale) if self.decay else 16
        high = max(min(math.ceil(math.log2(reach)), 24), low) + 1
        top = _MAX_OCTAVES
        if self.highest < math.inf:
            high = top = math.ceil(math.log2(self.highest / self.scale / (2 * OCTAVE_START))) + 1
        octaves = self._numbered(np.arange(low, high))
        while high < top and not self._ends(octaves[-1]):
            more = np.arange(high, min(high + self._octaves_to_go(octaves[-1]), top))
            for octave in self._numbered(more):
                octaves.append(octave)
                if self._ends(octave):
                    break
            high += len(more)
        while low > bottom and not self._starts(octaves[0]):
            more = np.arange(max(low - 5, bottom), low)
            octaves, low = self._numbered(more) + octaves, more[0]
        return octaves

    def _octaves_to_go(self, octave: _Octave) -> int:
        """Return how many octaves to add at once: for a heavy tail, those it needs to fade."""
        first, last = octave.tilted[[0, -1]]
        if self.decay or first <= last:
            return _BATCH[0]
        return int(np.clip(math.log(last / self._noise) / math.log(first / last) + 1, *_BATCH))

    def _ends(self, octave: _Octave) -> bool:
        tilted, exponent = octave.tilted[-1], self.decay * octave.x[-1]
        return tilted < self._noise or math.log(tilted) - exponent < -30

    def _starts(self, octave: _Octave) -> bool:
        """Tell whether the mass below an octave is negligible, or follows a power of x."""
        x = octave.x[[0, -1]]
        untilt = np.exp(-self.decay * x)
        first, last = self.at_zero - octave.tilted[[0, -1]] * untilt
        tolerance = max(self.tolerance / 2, self._noise)
        if min(first, last) < tolerance:
            return first < tolerance
        power = x[1] * octave.density[-1] * untilt[1] / last
        return power > 0.01 and abs(last * (x[0] / x[1]) ** power - first) < tolerance * min(
            power, 1
        )

    def _octaves(self, periods: Array) -> list[_Octave]:
        octaves = self._summed(periods, _DAMPING)
        if self.far_shape:
            # No tilt keeps a heavy tail clear of the rounding, so its faint part is summed again.
            faint = np.flatnonzero([self._noise < o.tilted.max() < _FAINT for o in octaves])
            for row, octave in zip(
                faint, self._summed(periods[faint], _FAINT_DAMPING), strict=True
            ):
                octaves[row] = octave
        return octaves

    def _summed(self, periods: Array, damping: float) -> list[_Octave]:
        found: dict[int, _Octave] = {}
        pending, terms = np.arange(len(periods)), FIRST_TERMS
        ripples = self.bandwidth(OCTAVE_START * periods) if self.bandwidth else 0.0
        least = np.minimum(2.2 * ripples * periods / np.pi, self.max_terms)
        while len(pending):
            pending, waiting = pending[least[pending] <= terms], pending[least[pending] > terms]
            if not len(pending):
                pending, terms = waiting, terms * 4
                continue
            period = periods[pending]
            lines = Lines(unit_nodes(1, damping) / period - self.decay, np.pi / period, terms)
            values = self.transform(lines)
            best, rough = values if values.ndim == 3 else (values, values)
            weights, shorter = series_weights(terms)
            slopes = self.at_zero - lines.nodes * best
            series = np.stack([best * weights, slopes * weights, best * weights - rough * shorter])
            tilted, density, change = _sum_on_grid(series, damping) / period[:, None]
            x = period[:, None] * _grid(terms, damping)[0]
            untilt, change = np.exp(-self.decay * x), np.abs(change)
            errors = (change * untilt).max(axis=1)
            settled = errors <= max(self.tolerance, self._noise)
            # The cost of a nested series grows with the square of the terms.
            if self.decay and (values.ndim < 3 or terms < 1024):
                allowed = np.maximum(_RELATIVE * tilted, max(self.tolerance / 20, self._noise))
                settled &= (change <= allowed).all(axis=1)
            if terms >= self.max_terms:
                # What is left is a jump. A Gaussian window blurs it without ringing.
                jumpy = errors > 3e-4
                window = np.exp(-24 * ((np.arange(terms) + 0.5) / terms) ** 2)
                blurred = _sum_on_grid(np.stack([best[jumpy], slopes[jumpy]]) * window, damping)
                tilted[jumpy], density[jumpy] = blurred / period[jumpy, None]
                settled[:] = True
            for row in np.flatnonzero(settled):
                found[pending[row]] = _Octave(x[row], tilted[row], density[row], errors[row])
            pending, terms = np.append(pending[~settled], waiting), terms * 4
        return [found[index] for index in range(len(periods))]

    def _warn_if_rough(self, octaves: list[_Octave]) -> None:
        worst = max(octaves, key=lambda octave: octave.error)
        if worst.error > self.promised:
            warn(
                "inexact_inversion",
                f"The inversion did not settle: probabilities may be off by {worst.error:.0e} or "
                "more near a jump or a sharp peak of this law, or because the load is very close "
                "to 1." + either(" Check the figures that matter with simulate()."),
            )


class LazyTable:
    """The table of an inversion, whose ends are worked out only if they are asked for.

    The rounding of an octave depends on which others it is summed with. So the bulk always comes
    first, and an answer does not depend on earlier questions.
    """

    def __init__(self, inversion: TailInversion) -> None:
        self._inversion = inversion
        first, last = _BULK if inversion.decay else _HEAVY_BULK
        self._bulk = inversion.piece(first, last)
        self._range = OCTAVE_START * inversion.scale * 2.0 ** np.array([first, last + 1 - _SEAM])

    def sf(self, x: Array) -> Array:
        inside = (x == 0) | ((x >= self._range[0]) & (x <= self._range[1]))
        return (self._bulk if self._bulk and inside.all() else self._whole).sf(x)

    def pdf(self, x: Array) -> Array:
        return self._whole.pdf(x)

    @cached_property
    def _whole(self) -> Tail:
        return self._inversion.table()


@lru_cache
def _grid(terms: int, damping: float) -> tuple[Array, Array]:
    """Return the points of an octave for T = 1, and e^{qx} there for the first node q."""
    x = np.arange(3 * terms, 6 * terms) / (5 * terms)
    return x, np.exp(unit_nodes(1, damping) * x)


def _sum_on_grid(series: Array, damping: float) -> Array:
    terms = series.shape[-1]
    sums = fft.ifft(series, 10 * terms, norm="forward")[..., 3 * terms : 6 * terms]
    return (sums * _grid(terms, damping)[1]).real


def _extend(
    x: Array, logs: Array, hazards: Array, shape: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """Continue a table in proportion to ``shape``."""
    far = x[-1] * 2.0 ** (np.arange(320) / 8)
    values = np.minimum.accumulate(shape(far))
    far_logs = np.log(np.maximum(values, 1e-300))
    # Where the shape underflows, it goes on as it fell last; or at once, if it was never seen.
    seen = int((values > 1e-270).sum())
    if seen < 3 or far_logs[seen - 1] == far_logs[seen - 2]:
        far_logs = -hazards[-1] * (far - far[0])
    else:
        slope = (far_logs[seen - 1] - far_logs[seen - 2]) / (far[seen - 1] - far[seen - 2])
        far_logs[seen:] = far_logs[seen - 1] + slope * (far[seen:] - far[seen - 1])
    # Until single large jobs dominate, the tail falls more slowly than theirs.
    far_hazards = np.minimum(-np.gradient(far_logs, np.log(far), edge_order=2) / far, hazards[-1])
    drops = np.minimum(-np.diff(far_logs), hazards[-1] * np.diff(far))
    far_logs = logs[-1] - np.append(0.0, np.cumsum(drops))
    return (
        np.append(x[:-1], far),
        np.append(logs[:-1], far_logs),
        np.append(hazards[:-1], far_hazards),
    )
