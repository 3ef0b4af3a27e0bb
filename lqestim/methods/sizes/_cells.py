"""The likelihood of binned sums of jobs, for a Lévy measure made of uniform pieces.

Time is measured in drained work, so the service rate is 1. Observations are counted in cells with
linear flanks, eight to the octave, so that their number does not matter and a heavy tail costs
little. Every two octaves get a lattice of their own, on which sums of jobs are products of
discrete Fourier transforms. Each job is split between its two lattice neighbours so as to keep its
mean, which is exact for such cells.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import fft, special

from lqestim._base import Array, chunks

_POINTS = 256
# The centre of each cell of a lattice, in steps, between its neighbours on the lattices beside it.
_CENTRES = np.concatenate([[30], np.arange(32, 64, 4), np.arange(64, 129, 8)])
_N_CELLS = len(_CENTRES) - 2
# Damping by this factor over a lattice keeps what lies beyond it from wrapping around.
_DAMPING = 1e-10 ** (np.arange(_POINTS) / _POINTS)
_Z = _DAMPING[1] * np.exp(-2j * np.pi * np.arange(_POINTS // 2 + 1) / _POINTS)
#: Added to each probability, which the transforms give to about this accuracy.
TINY = 1e-9


@cache
def _readers() -> tuple[Array, Array]:
    """What turns a transform into cell probabilities, on the finest lattice and on the others."""
    flanks = np.array(
        [np.interp(np.arange(_POINTS), _CENTRES, peak) for peak in np.eye(len(_CENTRES))[1:-1]]
    )
    finest = flanks.copy()
    finest[0, : _CENTRES[1]] = 1.0
    repeats = np.r_[1, np.full(_POINTS // 2 - 1, 2), 1] / _POINTS
    first, rest = (np.fft.rfft(cells / _DAMPING).conj() * repeats for cells in (finest, flanks))
    return first, rest


def limited_means(lower: Array, upper: Array, x: Array) -> Array:
    """E min(X, x) for X uniform on each piece, along a new last axis."""
    widths = upper - lower
    capped = np.minimum(x[..., None], upper)
    inside = np.maximum(capped - lower, 0.0)
    inside *= inside / np.where(widths, 2 * widths, 1)
    return np.subtract(capped, inside, out=capped)


def _mixed(transforms: Array, weights: Array) -> Array:
    """``transforms @ weights`` for real weights, by a real product of half the cost."""
    pairs = np.ascontiguousarray(transforms.swapaxes(1, 2)).view(float)
    return np.moveaxis((weights.T @ pairs).view(complex), -1, 1)


class Cells:
    """Cells from ``first`` to beyond ``last``. The first also holds everything below it."""

    def __init__(self, first: float, last: float) -> None:
        n_lattices = max(int(np.log2(1.1 * last / first) / 2) + 1, 1)
        self.steps = first / _CENTRES[1] * 4.0 ** np.arange(n_lattices)
        self.centres = (self.steps[:, None] * _CENTRES[1:-1]).ravel()
        finest, rest = _readers()
        self.readers = np.array([finest] + [rest] * (n_lattices - 1))

    def count(self, values: Array, groups: Array, n_groups: int) -> Array:
        """Share out each value between two cells. The shape is (lattice, group, cell)."""
        n = len(self.centres)
        counts = np.zeros(n_groups * n + 1)
        for rows in chunks(len(values)):
            place = np.interp(values[rows], self.centres, np.arange(n))
            share, cell = np.modf(place)
            index = groups[rows] * n + cell.astype(int)
            counts += np.bincount(index, 1 - share, len(counts))
            counts += np.bincount(index + 1, share, len(counts))
        return counts[:-1].reshape(n_groups, -1, _N_CELLS).transpose(1, 0, 2)

    def tails(self, lower: Array, upper: Array, served: float = 0.0) -> Array:
        """The transform of P(X > k) on each lattice: shape (lattice, frequency, piece).

        A uniform share of ``served`` is first taken off each job.
        """
        points = self.steps[:, None] * np.arange(_POINTS + 1)
        shifts = served * (np.arange(4) + 0.5) / 4 if served else [0.0]
        means = sum(limited_means(lower, upper, points + shift) for shift in shifts)
        tails = np.diff(means, axis=1)
        tails *= (_DAMPING / (len(shifts) * self.steps[:, None]))[..., None]
        # In memory the frequencies come last, which is how ``_mixed`` needs them.
        return fft.rfft(tails.swapaxes(1, 2)).swapaxes(1, 2)

    def read(self, transforms: Array) -> Array:
        """Cell probabilities from transforms of shape (lattice, group, frequency)."""
        return (transforms @ self.readers.transpose(0, 2, 1)).real

    def read_products(self, factors: Array, columns: Array) -> Array:
        """The same for each group's ``factors`` times each of (lattice, frequency, column)."""
        rows = self.readers[:, None] * factors[:, :, None]
        # Only the real part is wanted, which is a real product of half the cost.
        pairs = rows.reshape(len(rows), -1, len(_Z)).view(float)
        parts = np.conjugate(columns.swapaxes(1, 2), order="C").view(float).swapaxes(1, 2)
        return (pairs @ parts).reshape(*factors.shape[:2], _N_CELLS, -1)

    def geometric(self, tails: Array, heights: Array) -> Array:
        """Flat cell probabilities of a geometric sum, whose terms have this defective law."""
        atom = 1 - heights.sum()
        return self.read(atom / (atom - (_Z - 1) * (tails @ heights))[:, None]).ravel()

    def geometric_derivatives(self, tails: Array, heights: Array, directions: Array) -> Array:
        """Their derivatives along each column of ``directions``."""
        atom, tail = 1 - heights.sum(), tails @ heights
        factors = (_Z - 1) / (atom - (_Z - 1) * tail) ** 2
        columns = atom * (tails @ directions) + tail[..., None] * directions.sum(axis=0)
        return self.read_products(factors[:, None], columns).reshape(len(self.centres), -1)


class _Counts(ABC):
    """Counts of shape (lattice, group, cell), out of ``totals`` in each group."""

    counts: Array
    totals: Array

    @abstractmethod
    def probabilities(self, rates: Array) -> Array:
        """The probability of each cell if jobs of each piece arrive at these rates."""

    @abstractmethod
    def derivatives(self, rates: Array, directions: Array) -> Array:
        """Their derivatives along each column of ``directions``, on a new last axis."""

    def loss(self, rates: Array) -> float:
        """Half the Poisson deviance."""
        return float(special.kl_div(self.counts, self.totals * self._chances(rates)).sum())

    def score(self, rates: Array, directions: Array) -> tuple[Array, Array]:
        chances = self._chances(rates)
        slopes = (self.derivatives(rates, directions) / chances[..., None]).reshape(
            chances.size, -1
        )
        counts, expected = self.counts.ravel(), (self.totals * chances).ravel()
        # Averaging in the counts tempers the step towards a cell that was thought empty.
        return (counts - expected) @ slopes, (slopes.T * ((counts + expected) / 2)) @ slopes

    def _chances(self, rates: Array) -> Array:
        return np.maximum(self.probabilities(rates), 0.0) + TINY


class PoissonSums(_Counts):
    """Compound Poisson sums over known lengths of time, grouped by that length."""

    def __init__(
        self, cells: Cells, tails: Array, values: Array, drains: Array, rate: float
    ) -> None:
        # The law of a sum changes at an even pace in the root of the mean number of jobs.
        roots = np.sqrt(rate * drains)
        groups = ((roots - roots.min()) / max(0.2, np.ptp(roots) / 23.5)).astype(int)
        sizes = np.bincount(groups)
        used = sizes > 0
        self.cells, self.tails = cells, tails
        self.counts = cells.count(values, groups, len(sizes))[:, used]
        self.totals = sizes[used, None].astype(float)
        self._slopes = (np.bincount(groups, drains)[used] / sizes[used])[:, None] * (_Z - 1)
        self._last: tuple[Array, Array] | None = None

    def probabilities(self, rates: Array) -> Array:
        return self.cells.read(self._transforms(rates))

    def derivatives(self, rates: Array, directions: Array) -> Array:
        factors = self._slopes * self._transforms(rates)
        return self.cells.read_products(factors, _mixed(self.tails, directions))

    def _transforms(self, rates: Array) -> Array:
        # The search asks for the loss and then for the score at the same rates.
        if self._last is None or not np.array_equal(rates, self._last[0]):
            self._last = rates.copy(), np.exp(self._slopes * _mixed(self.tails, rates)[:, None])
        return self._last[1]


class StationaryWorkloads(_Counts):
    """Readings from the Pollaczek-Khinchine law, each counted with the same ``weight``."""

    def __init__(
        self, cells: Cells, tails: Array, means: Array, values: Array, weight: float
    ) -> None:
        self.cells, self.means = cells, means
        self.counts = weight * cells.count(values, np.broadcast_to(0, values.shape), 1)
        self.totals = np.array([[weight * len(values)]])
        self._excess = tails * (cells.steps[:, None] * (1 + _Z) / 2)[..., None]

    def probabilities(self, rates: Array) -> Array:
        idle = 1 - self.means @ rates
        if not idle > 0:
            return np.full(self.counts.shape, np.nan)
        return self.cells.read(idle / (1 - _mixed(self._excess, rates))[:, None])

    def derivatives(self, rates: Array, directions: Array) -> Array:
        geometric = 1 / (1 - _mixed(self._excess, rates))
        busy = (1 - self.means @ rates) * geometric[..., None] * _mixed(self._excess, directions)
        return self.cells.read_products(geometric[:, None], busy - self.means @ directions)
