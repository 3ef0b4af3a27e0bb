"""The Lévy measure of the jobs by penalised maximum likelihood.

The measure is a first guess on uniform pieces times exp(g(x)), for a smooth g. Where many gaps
hold exactly one job the guess is the histogram of the unreflected increments, and g takes out the
sums of several. Elsewhere g finds the shape by itself. The data set how smooth g is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from lqestim.methods.sizes._cells import Cells, PoissonSums, StationaryWorkloads
from lqestim.methods.sizes._decompounding import busy_share, typical_size
from lqestim.methods.sizes._job_sums import JobSums
from lqestim.methods.sizes._pieces import (
    Pieces,
    even_pieces,
    indivisible_atoms,
    observed_pieces,
    recurring,
)
from lqestim.methods.sizes._scoring import Optimum, Part, free_design, maximise, smooth_design
from lqestim.methods.sizes._transitions import PoissonTransitions
from lqestim.models import PiecewiseSizes
from lqestim.records import Record

# The histogram is tried if this many sums, and this share of them, are single jobs.
_MIN_SINGLES, _MIN_SINGLE_SHARE = 15, 0.15
# With more single jobs than this, a smooth law has nothing to add to it.
_MANY_SINGLES = 2000
# A smooth law is preferred if it is within this distance of the histogram's, times 1/√singles.
_AGREEMENT = 1.1
# This share of the jobs in the piece next to 0 is a crowd.
_CROWD = 0.15
# Pieces are alike if their ends differ by less than this factor. The lower end sets how many small
# jobs are counted.
_ALIKE = 1.1
# The correlation of ranks is taken from about this many transitions at most.
_RANKED = 2**15
# A law is tried as a few exact sizes if at most this many hold over this share of the jobs.
_FEW_ATOMS, _ATOM_SHARE = 8, 0.6


class SmoothStart(NamedTuple):
    """A smooth law on its pieces, from which the fits to resamples of its record start."""

    pieces: Pieces
    optimum: Optimum


class SizeFit(NamedTuple):
    """Jobs per unit of drained work, and their law."""

    rate: float
    size: PiecewiseSizes
    start: SmoothStart | None = None


def stationary_weight(record: Record) -> float:
    """What a reading is worth beside an independent one.

    It is (1 − r)/(1 + r), for the correlation r of the ranks of neighbouring readings.
    """
    stride = 1 + record.n_transitions // _RANKED
    before, after = record.before[::stride], record.after[::stride]
    ordered = np.sort(after)
    start, end = np.searchsorted(ordered, before), np.searchsorted(ordered, after)
    # Half the mean squared step over the variance is 1 − r, and stays accurate as r nears 1.
    lack = min(np.mean((end - start) ** 2.0) / (2 * end.var()), 1.0) if end.var() else 1.0
    return float(max(lack / (2 - lack), 1 / len(record.values)))


def fit_sizes(
    record: Record,
    service_rate: float,
    sums: JobSums,
    weight: float,
    idle_tol: float,
    start: SmoothStart | None = None,
) -> SizeFit:
    """Fit the unreflected ``sums`` and, with a positive ``weight``, the other readings too.

    With a ``start`` the law is smooth. The ties in a resample would pass for atoms.
    """
    problem = _Problem(record, service_rate, sums, weight, idle_tol)
    rate, busy = sums.pilot_rate(), sums.inputs > 0
    inputs, singles = sums.inputs[busy], 0.0
    rough = None
    if rate is not None and start is None:
        single = 1 / special.exprel(np.minimum(rate * sums.drains[busy], 700))
        starts, stops = recurring(np.sort(inputs), sums.floor)
        atomic, singles = (stops - starts).sum() > len(inputs) / 4, single.sum()
        if atomic or singles >= max(_MIN_SINGLES, _MIN_SINGLE_SHARE * len(inputs)):
            rough = problem.solve(observed_pieces(inputs, single, sums.floor, problem.largest))
            if atomic or singles > _MANY_SINGLES:
                return rough._replace(start=None)

    typical = typical_size(record.values) if weight else _typical_from_sums(sums, rate)
    pieces = even_pieces(typical, problem.floor, problem.largest)
    smooth = (start and problem.resume(start, pieces)) or problem.solve(pieces)
    if rough is None or _agree(smooth.size, rough.size, singles):
        return smooth
    return rough._replace(start=None)


def fit_transitions(record: Record, sampling_rate: float, floor: float) -> SizeFit:
    """Fit readings at unrecorded Poisson times, ``sampling_rate`` per unit of drained work."""
    change, load = record.after - record.before, busy_share(record.values)
    # Frequent readings show the jobs as rises, and rare ones in the density of the workload.
    typical = min(float(change[change > 0].mean()), 2 * typical_size(record.values))
    top = float(record.values.max())
    pieces = even_pieces(typical, floor, min(change.max() + 4 / sampling_rate, top))
    guess = pieces.masses * load / (pieces.masses @ pieces.means)
    cells = Cells(pieces.upper[0] / 4, max(top, pieces.upper[-1]))
    part = PoissonTransitions(cells, pieces, record, sampling_rate)
    rates = _smooth_rates([part], pieces._replace(masses=guess), record.n_transitions).rates
    return SizeFit(float(rates.sum()), PiecewiseSizes(pieces.lower, pieces.upper, rates))


def _smooth_rates(parts: list[Part], guess: Pieces, n: int) -> Optimum:
    """The best rates, with a crowd of tiny jobs only if the data insist on one.

    Such jobs bring next to no work, so noise can call up any number of them.
    """
    sizes = guess.means / PiecewiseSizes(*guess).median()
    design = smooth_design(sizes)
    best = maximise(parts, guess.masses, design)
    if best.rates[guess.lower == 0].sum() > _CROWD * best.rates.sum():
        thinned = guess.masses * sizes**2 / (1 + sizes**2)
        thinned *= (guess.masses @ sizes) / (thinned @ sizes)
        other = maximise(parts, thinned, design)
        if other.rates.sum() < 0.9 * best.rates.sum() and other.loss < best.loss + np.log(n) / 2:
            return other
    return best


def _agree(smooth: PiecewiseSizes, rough: PiecewiseSizes, singles: float) -> bool:
    """Whether the two are within sampling error, and no jobs are missed below the smallest."""
    points = np.append(rough.lower, rough.upper)
    distance = np.abs(rough.sf(points) - smooth.sf(points)).max()
    return bool(distance * singles**0.5 < _AGREEMENT and smooth.cdf(points.min()) * singles < 5)


class _Problem:
    """What is known of the jobs: the sums, and the readings if ``weight`` is positive."""

    def __init__(
        self, record: Record, service_rate: float, sums: JobSums, weight: float, idle_tol: float
    ) -> None:
        self.record, self.service_rate, self.sums, self.weight = record, service_rate, sums, weight
        self.floor = max(sums.floor, idle_tol) if weight else sums.floor
        #: No job was larger than this, as far as the record shows.
        self.largest = float(sums.inputs.max(initial=0.0))
        if weight:
            inputs = record.increments(service_rate).least_inputs
            self.largest = max(self.largest, float(inputs.max()))

    def solve(self, pieces: Pieces) -> SizeFit:
        """The rate and the law of the jobs, from a first guess at their shape."""
        sums = self.sums
        load = busy_share(self.record.values) if self.weight else sums.load
        pieces = pieces._replace(masses=pieces.masses * load / (pieces.masses @ pieces.means))
        guess = PiecewiseSizes(*pieces)
        parts = self._parts(pieces, guess)
        best = _smooth_rates(parts, pieces, self.record.n_transitions)

        # Where sums of a few exact sizes explain the data, no other size is left in the law.
        atoms = indivisible_atoms(pieces)
        share = guess.weights[guess.lower == guess.upper].sum()
        if 0 < atoms.sum() <= _FEW_ATOMS and share > _ATOM_SHARE:
            few = maximise(parts, np.where(atoms, best.rates, 0.0), free_design(atoms))
            if few.loss < best.loss + np.log(self.record.n_transitions) / 2:
                best = few
        return _size_fit(pieces, best)

    def resume(self, start: SmoothStart, own: Pieces) -> SizeFit | None:
        """Fit on the pieces of ``start``, if they serve as well as this record's ``own``."""
        pieces, former = start
        first, last = own.upper[[0, -1]] / pieces.upper[[0, -1]]
        if max(first, 1 / first, last) > _ALIKE:
            return None
        parts = self._parts(pieces, PiecewiseSizes(*pieces))
        best = maximise(parts, former.guess, former.design, former)
        return _size_fit(pieces, best) if np.isfinite(best.loss) else None

    def _parts(self, pieces: Pieces, guess: PiecewiseSizes) -> list[Part]:
        record, sums, rate = self.record, self.sums, pieces.masses.sum()
        top = max(pieces.upper.max(), record.values.max() if self.weight else 0.0)
        cells = Cells(max(self.floor, guess.ppf(0.04) / 2, 1e-10 * top), top)
        tails = cells.tails(pieces.lower, pieces.upper)
        parts: list[Part] = []
        if len(sums.inputs):
            parts.append(PoissonSums(cells, tails, sums.inputs, sums.drains, rate))
        if self.weight:
            parts.append(
                StationaryWorkloads(cells, tails, pieces.means, record.values, self.weight)
            )
            parts += _after_idle(record, self.service_rate, cells, pieces)
        return parts


def _size_fit(pieces: Pieces, best: Optimum) -> SizeFit:
    size = PiecewiseSizes(pieces.lower, pieces.upper, best.rates)
    return SizeFit(float(best.rates.sum()), size, SmoothStart(pieces, best))


def _typical_from_sums(sums: JobSums, rate: float | None) -> float:
    load = sums.load
    if rate is not None:
        return load / rate
    # The variance over twice the mean is the mean size, if sizes are exponential.
    scatter = np.sum((sums.inputs - load * sums.drains) ** 2) / (2 * sums.inputs.sum())
    return float(max(scatter, sums.inputs.max() / 1000))


def _after_idle(record: Record, service_rate: float, cells: Cells, pieces: Pieces) -> list[Part]:
    """Short gaps that start idle, over which each job is served as if it were alone.

    That understates the workload by a share of about ρ(cT/size)²/3. Only gaps are used for which
    this is below a third of the statistical error, so that the estimate stays consistent.
    """
    drains, rate = service_rate * record.gaps, pieces.masses.sum()
    load = pieces.masses @ pieces.means
    size = min(load / rate, PiecewiseSizes(*pieces).median())
    limit = size * min(0.5, (load * np.sqrt(rate * drains.sum())) ** -0.5)
    short = (record.before == 0) & (drains > 0) & (drains <= limit)
    drains = drains[short]
    if rate * drains.sum() < 1:
        return []
    tails = cells.tails(pieces.lower, pieces.upper, served=drains @ drains / drains.sum())
    return [PoissonSums(cells, tails, record.after[short], drains, rate)]
