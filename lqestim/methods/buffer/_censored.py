"""The method ``"censored"``: the input that was offered to a queue with a finite buffer.

The input is a non-negative mixture of Gamma job streams, whose weights solve the equations of
``_equations.py`` by generalised least squares. No reading shows how far a job went beyond the room
that was left for it, so that part of the load is an extrapolation. It takes the tail of the sizes
to be exponential, and as short as the equations allow.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lqestim._base import Array, message
from lqestim.methods._further_error import with_further_error
from lqestim.methods._whitening import whitener
from lqestim.methods.buffer._ceiling import Buffer
from lqestim.methods.buffer._equations import POINTS, Equations, censored_equations
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.models import CompoundPoisson, GammaSizes, LevyQueue
from lqestim.persistence import Persistent, stored_result

# Each Gamma shape, and its number of mean sizes to the octave. The last stands for constant sizes.
_SHAPES = {4.0: 3, 16.0: 4, 256.0: 12, 1.0: 6}
# The means span these octaves about the largest size that matters.
_OCTAVES = (-11, 2)
# One stream of exponential sizes is given up if its misfit is less likely than this.
_MISFIT_CHANCE = 0.02
# A longer tail must lower χ² by this much.
_GAIN = 1.0
# This share of the extrapolated work counts as its standard error.
_DOUBT = 0.4


class _StreamFields(NamedTuple):
    shapes: Array
    means: Array
    #: The work that each stream brings per unit of time.
    work: Array
    #: Each block's share of the error of ``work``.
    influence: Array
    #: The size beyond which the record says nothing.
    largest: float


class Streams(_StreamFields, Persistent):
    """The job streams that make up the fitted input."""

    def remaining(self, alpha: Array) -> Array:
        """The share of each stream's work that is left in c − φ(α)/α, a column for each α."""
        scaled = np.maximum(np.outer(self.means, alpha), 1e-200)
        shapes = self.shapes[:, None]
        return -np.expm1(-shapes * np.log1p(scaled / shapes)) / scaled


@dataclass(frozen=True, eq=False, repr=False)
class CensoredCurve(ExponentCurve):
    """The exponent of the offered input, from readings that a buffer has cut off."""

    buffer: Buffer
    #: The mean time between readings.
    gap: float

    def slope(self, alpha: Array) -> Array:
        return self.service_rate - self._streams.work @ self._streams.remaining(alpha)

    def influence(self, alpha: Array) -> tuple[Array, Array]:
        streams = self._streams
        remaining = streams.remaining(alpha)
        beyond = streams.work * (1 - _cut_off(streams.shapes, streams.largest / streams.means))
        doubt = _DOUBT * (beyond @ remaining) * np.exp(-alpha * streams.largest)
        return self.slope(alpha), with_further_error(-streams.influence @ remaining, doubt)

    @stored_result
    def queue(self) -> LevyQueue:
        """The queue with the fitted input and the buffer."""
        shapes, means, work = (part[self._streams.work > 0] for part in self._streams[:3])
        rates = work / means
        sizes = GammaSizes(shapes, means / shapes, rates / rates.sum())
        queue = LevyQueue(CompoundPoisson(rates.sum(), sizes), self.service_rate)
        return queue.with_buffer(self.buffer.size)

    @stored_result
    def _streams(self) -> Streams:
        record = self.record
        gaps = np.full(record.n_transitions, self.gap) if record.steps is None else record.gaps
        if (record.after > record.before).any() and self.buffer.clear > 0:
            equations = censored_equations(record, gaps, self.service_rate, self.buffer.clear)
            if equations is not None:
                return _Fit(equations).streams()
        raise ValueError(
            message(
                "The readings say too little about the work that was offered to a buffer of "
                "{buffer=}. Record for longer, or with finer readings.",
                buffer=self.buffer.size,
            )
        )


def _cut_off(shape: Array, size: Array) -> Array:
    """E(y) for a stream of unit work, with y in mean jobs."""
    scaled = shape * size
    return special.gammainc(shape + 1, scaled) + size * special.gammaincc(shape, scaled)


@cache
def _dictionary() -> tuple[Array, Array, Array]:
    """The streams' shapes and means, and their tables. The exponential ones come last, in order."""
    low, high = _OCTAVES
    grids = [2 ** np.linspace(low, high, (high - low) * count + 1) for count in _SHAPES.values()]
    shapes = np.repeat(list(_SHAPES), [len(grid) for grid in grids])
    means = np.concatenate(grids)
    sizes = POINTS[:, None] / means
    small_work = sizes * special.gammainc(shapes + 1, shapes * sizes)
    small_work -= (1 + 1 / shapes) * special.gammainc(shapes + 2, shapes * sizes)
    return shapes, means, np.vstack([_cut_off(shapes, sizes), means * small_work])


class _Fit:
    """The weights of the streams, in rounds that each take the covariance from the one before."""

    def __init__(self, equations: Equations) -> None:
        shapes, means, table = _dictionary()
        means = means * equations.unit
        # A stream that is not exponential must lie within the sizes that the record shows.
        seen = (shapes == 1) | (means * (1 + 2 / np.sqrt(shapes)) <= equations.largest)
        kept = seen & (means >= equations.smallest / 4)
        self._equations, self._shapes, self._means = equations, shapes[kept], means[kept]
        self._table = table[:, kept] * np.repeat([1.0, equations.unit], len(POINTS))[:, None]
        self._design = equations.weights.sum(axis=0) @ self._table
        self._target = equations.observed.sum(axis=0)
        self._first_exponential = int(np.argmax(self._shapes == 1))

    def streams(self) -> Streams:
        n_blocks, n_equations = self._equations.observed.shape
        whiten = np.diag(
            1 / np.hypot(np.linalg.norm(self._equations.observed, axis=0), self._equations.grains)
        )
        work = self._mixture(whiten, len(self._means))[0]
        whiten = self._whitener(work)
        work, misfit = self._exponential(whiten)
        spare = n_equations - 2
        if special.fdtrc(spare, n_blocks, misfit / spare) < _MISFIT_CHANCE:
            work = self._shortest_mixture(whiten)
        used = np.flatnonzero(work > 0)
        solver = np.linalg.pinv(whiten @ self._design[:, used], 1e-12) @ whiten
        influence = self._residuals(work) @ solver.T
        largest = self._equations.largest
        return Streams(self._shapes[used], self._means[used], work[used], influence, largest)

    def _residuals(self, work: Array) -> Array:
        return self._equations.observed - self._equations.weights @ (self._table @ work)

    def _whitener(self, work: Array) -> Array:
        return whitener(
            np.vstack([self._residuals(work), np.diag(self._equations.grains)]), self._target
        )

    def _exponential(self, whiten: Array) -> tuple[Array, float]:
        """The best two neighbouring exponential streams, which stand for one between them."""
        design, target = whiten @ self._design, whiten @ self._target
        columns = design[:, self._first_exponential :]
        gains = np.maximum(target @ columns, 0) / np.linalg.norm(columns, axis=0)
        best = self._first_exponential + int(np.clip(gains.argmax(), 1, len(gains) - 2))
        fits = [optimize.nnls(design[:, first : first + 2], target) for first in (best - 1, best)]
        upper = int(fits[1][1] < fits[0][1])
        work = np.zeros(len(self._means))
        # Both stay in use, so that the error allows for the mean size.
        pair = fits[upper][0]
        work[best - 1 + upper : best + 1 + upper] = np.maximum(pair, 1e-9 * pair.sum())
        return work, fits[upper][1] ** 2

    def _mixture(self, whiten: Array, n_streams: int) -> tuple[Array, float]:
        design = whiten @ self._design[:, :n_streams]
        norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        weights, misfit = optimize.nnls(design / norms, whiten @ self._target, maxiter=10_000)
        return np.append(weights / norms, np.zeros(len(self._means) - n_streams)), misfit**2

    def _shortest_mixture(self, whiten: Array) -> Array:
        n_all = len(self._means)
        allowed = self._mixture(whiten, n_all)[1] + _GAIN
        n_streams = bisect_left(
            range(n_all),
            True,
            lo=self._first_exponential + 1,
            key=lambda n: self._mixture(whiten, n)[1] <= allowed,
        )
        return self._mixture(whiten, n_streams)[0]
