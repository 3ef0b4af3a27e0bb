"""The method ``"censored"``: the input that was offered to a queue with a finite buffer.

The input is a non-negative mixture of Gamma job streams, whose weights solve the equations of
``_equations.py`` by generalised least squares. No reading shows how far a job went beyond the room
that was left for it, so that part of the load is an extrapolation. It takes the tail of the sizes
to be exponential, and as short as the equations allow. The load's upper limit takes it as long.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lqestim._base import Array, cannot_tell, message, quantity
from lqestim.distributions import least_sufficient, log_excess
from lqestim.methods._further_error import with_further_error
from lqestim.methods._gamma_mixture import best_mixture, shortest_mixture
from lqestim.methods._whitening import whitener
from lqestim.methods.buffer._equations import POINTS, Equations, censored_equations
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.models import CompoundPoisson, GammaSizes, LevyQueue
from lqestim.persistence import Persistent, stored_result
from lqestim.records import Buffer

# Each Gamma shape, and its number of mean sizes to the octave. The last stands for constant sizes.
_SHAPES = dict.fromkeys([0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 6.0, 10.0], 5)
_SHAPES |= {20.0: 8, 60.0: 12, 2500.0: 24}
# The means span these octaves about the largest size that matters.
_OCTAVES = (-11, 2)
# Beside exponential streams, a mixture has those of these shapes.
_SMOOTH, _NARROW = (2.8,), (2.8, 20.0, 2500.0)
# The means of those exponential streams are at most this share of the largest size that is seen.
_LONGEST_TAIL = 0.6
# A fit with the rate, the mean size and the shape fails if its misfit is less likely than this.
_FEWEST_PARAMETERS, _MISFIT_CHANCE = 3, 0.01
# What χ² must fall by: for a shape other than exponential, for a mixture rather than one stream,
# and for jobs that are turned away whole.
_FOR_SHAPE, _FOR_MIXTURE, _FOR_WHOLE = 3.0, 8.0, 8.0
# The heaviest input is sought at the end of a 95% interval, this many standard errors out.
_NORMAL = special.ndtri(0.975)
# This share of the extrapolated work counts as its standard error.
_DOUBT = 0.8
# So does this share of all the work, for noise that is as wide as the buffer.
_BLUR_DOUBT = 0.35


class _StreamFields(NamedTuple):
    shapes: Array
    means: Array
    #: The work that each stream brings per unit of time.
    work: Array
    #: Each block's share of the error of ``work``.
    influence: Array
    #: The size beyond which the record says too little.
    ample: float
    #: The reach of the errors in a change, as a share of the buffer.
    blur: float
    #: One standard error of each stream's work, towards the heaviest input that fits.
    heavier: Array | float = 0.0


class Streams(_StreamFields, Persistent):
    """The job streams that make up the fitted input."""

    @property
    def doubtful_work(self) -> Array:
        """The standard error of each stream's work that comes from extrapolation and noise."""
        beyond = 1 - _cut_off(self.shapes, self.ample / self.means)
        return self.work * np.hypot(_DOUBT * beyond, _BLUR_DOUBT * self.blur)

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
        doubt = streams.doubtful_work @ remaining * np.exp(-alpha * streams.ample)
        return self.slope(alpha), with_further_error(-streams.influence @ remaining, doubt)

    def most_load(self, level: float) -> float:
        step = np.sum(self._streams.heavier) / self.service_rate
        return float(self.load + special.ndtri((1 + level) / 2) * step)

    def redrawn(self, rng: np.random.Generator) -> Self:
        streams, twin = self._streams, replace(self)
        draw, step = max(rng.standard_normal(), -1 / _DOUBT), streams.doubtful_work
        is_heavier = draw > 0 and np.sum(streams.heavier) > step.sum()
        work = streams.work + draw * (streams.heavier if is_heavier else step)
        vars(twin)["_streams"] = streams._replace(work=np.maximum(work, streams.work / 100))
        return twin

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
            equations = censored_equations(record, gaps, self.service_rate, self.buffer)
            if equations is not None:
                return _best_streams(equations)
        raise cannot_tell(
            "work_lost",
            message(
                "The readings say too little about the work that was offered to a buffer of "
                "{size:.4g}. Record for longer, or with finer readings.",
                size=quantity(self.buffer.size, "work"),
            ),
        )


def _cut_off(shape: Array, size: Array) -> Array:
    """E(y) for a stream of unit work, with y in mean jobs."""
    scaled = shape * size
    return special.gammainc(shape + 1, scaled) + size * special.gammaincc(shape, scaled)


@cache
def _dictionary() -> tuple[Array, Array, Array]:
    """The streams' shapes and means, and their tables. Each shape's means are in order."""
    low, high = _OCTAVES
    grids = [2 ** np.linspace(low, high, (high - low) * count + 1) for count in _SHAPES.values()]
    shapes = np.repeat(list(_SHAPES), [len(grid) for grid in grids])
    means = np.concatenate(grids)
    sizes = POINTS[:, None] / means
    small_work = sizes * special.gammainc(shapes + 1, shapes * sizes)
    small_work -= (1 + 1 / shapes) * special.gammainc(shapes + 2, shapes * sizes)
    return shapes, means, np.vstack([_cut_off(shapes, sizes), means * small_work])


class _Solution(NamedTuple):
    work: Array
    #: χ², plus what each complication must gain.
    cost: float
    #: The streams along which the error is worked out.
    free: Array


def _best_streams(equations: Equations) -> Streams:
    """The simplest input that fits, whichever way the buffer treats a job that is too large."""
    cut = _Fit(equations, equations.weights)
    whole = _Fit(equations, equations.weights - equations.turned_away)
    # Each term has about the variance of its observed part, whatever the input.
    spread = np.linalg.norm(np.diff(equations.observed, axis=0), axis=0)
    whiten = cut.whitener(cut.single(np.diag(1 / np.hypot(spread, equations.grains))).work)
    for last in (False, True):
        fit, solution = cut, cut.best(whiten)
        if solution.cost > _FOR_WHOLE:
            other = whole.best(whiten)
            if other.cost + _FOR_WHOLE < solution.cost:
                fit, solution = whole, other
        if not last:
            whiten = fit.whitener(solution.work)
    return fit.streams(solution, whiten)


class _Fit:
    """Generalised least squares for the work of each stream."""

    def __init__(self, equations: Equations, weights: Array) -> None:
        shapes, means, table = _dictionary()
        kept = means * equations.unit >= equations.smallest
        self._equations, self._weights = equations, weights
        self._shapes, self._means = shapes[kept], means[kept] * equations.unit
        self._table = table[:, kept]
        self._scales = np.repeat([1.0, equations.unit], len(POINTS))
        self._design = weights.sum(axis=0) * self._scales @ self._table
        self._target = equations.observed.sum(axis=0)

    def whitener(self, work: Array) -> Array:
        residuals = np.vstack([self._residuals(work), np.diag(self._equations.grains)])
        return whitener(residuals, self._target)

    def streams(self, solution: _Solution, whiten: Array) -> Streams:
        work, _, free = solution
        heavier = (self._heaviest(whiten, solution) - work) / _NORMAL
        solver = np.zeros(self._design.T.shape)
        solver[free] = np.linalg.pinv(whiten @ self._design[:, free], 1e-12) @ whiten
        used = np.union1d(free, np.flatnonzero(heavier))
        influence = self._residuals(work) @ solver[used].T
        doubts = self._equations.ample, self._equations.blur, heavier[used]
        return Streams(self._shapes[used], self._means[used], work[used], influence, *doubts)

    def best(self, whiten: Array) -> _Solution:
        """One stream, or else a smooth mixture, or else any mixture: each must earn its place."""
        solution = self.single(whiten)
        # Narrow streams can follow any noise, so the simpler fit must fail outright.
        for_any = special.chdtri(max(len(self._target) - _FEWEST_PARAMETERS, 1), _MISFIT_CHANCE)
        for shapes, price in [(_SMOOTH, _FOR_MIXTURE), (_NARROW, max(for_any, _FOR_MIXTURE))]:
            if solution.cost > price:
                mixture = self._mixture(whiten, shapes, price)
                solution = mixture if mixture.cost < solution.cost else solution
        return solution

    def single(self, whiten: Array) -> _Solution:
        """The best two neighbouring streams of one shape, which stand for one between them."""
        design, target = whiten @ self._design, whiten @ self._target
        first, second = design[:, :-1], design[:, 1:]
        aa, bb, ab = (
            np.sum(x * y, axis=0) for x, y in [(first,) * 2, (second,) * 2, (first, second)]
        )
        at, bt = target @ first, target @ second
        share = np.clip(_ratio(aa * bt - ab * at, (bb - ab) * at + (aa - ab) * bt), 0, 1)
        column = first + share * (second - first)
        total = np.maximum(_ratio(target @ column, np.sum(column**2, axis=0)), 0)
        costs = np.sum((target[:, None] - total * column) ** 2, axis=0)
        shapes = self._shapes[:-1]
        # A shape below 1 has a longer tail, and must earn more the further it extrapolates.
        costs += _FOR_SHAPE * ((shapes != 1) + np.minimum(np.log(shapes), 0) ** 2)
        costs[shapes != self._shapes[1:]] = np.inf
        j = int(costs.argmin())
        work = np.zeros(len(self._means))
        work[j : j + 2] = total[j] * np.array([1 - share[j], share[j]])
        # The error allows for another shape too, even where the exponential one was kept.
        others = np.log(self._shapes / shapes[j]) ** 2 + np.log(self._means / self._means[j]) ** 2
        other = np.where(self._shapes == shapes[j], np.inf, others).argmin()
        return _Solution(work, float(costs[j]), np.array([j, j + 1, other]))

    def _mixture(self, whiten: Array, mixed: tuple[float, ...], price: float) -> _Solution:
        """The mixture with the shortest tail that fits about as well as any."""
        order, work = self._members(mixed), np.zeros(len(self._means))
        fewest = np.count_nonzero(self._shapes[order] != 1) + 1
        design, target = whiten @ self._design[:, order], whiten @ self._target
        work[order], least = shortest_mixture(design, target, int(fewest))
        return _Solution(work, least + price, np.flatnonzero(work))

    def _heaviest(self, whiten: Array, solution: _Solution) -> Array:
        """The smooth mixture with the most work among those that the equations do not reject."""
        order, work = np.union1d(self._members(_SMOOTH), solution.free), np.zeros(len(self._means))
        design, target = whiten @ self._design[:, order], whiten @ self._target
        least = best_mixture(design, target)[1]
        # One more equation pulls at the total work, as a Lagrange multiplier would.
        pulled = np.vstack([design, np.full(len(order), 1 / solution.work.sum())])

        def room(pull: float) -> float:
            work[order] = best_mixture(pulled, np.append(target, pull))[0]
            return -log_excess(np.sum((design @ work[order] - target) ** 2) - least, _NORMAL**2)

        room(least_sufficient(room, 1.0))
        return work

    def _members(self, mixed: tuple[float, ...]) -> Array:
        """The streams of the ``mixed`` shapes, and then the exponential ones by their means."""
        shapes, means = self._shapes, self._means
        # A stream that is not exponential must lie within the sizes that the record shows.
        seen = means * (1 + 2 / np.sqrt(shapes)) <= self._equations.largest
        longest = max(_LONGEST_TAIL * self._equations.largest, means[shapes == 1][0])
        narrow = np.flatnonzero(seen & np.isin(shapes, mixed))
        return np.append(narrow, np.flatnonzero((shapes == 1) & (means <= longest)))

    def _residuals(self, work: Array) -> Array:
        return self._equations.observed - self._weights @ (self._scales * (self._table @ work))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
