"""The exact likelihood of readings at Poisson times that were not recorded.

Time is measured in drained work, so the service rate is 1. By the Wiener-Hopf factorisation the
reading after v is max(v − E, 0) + S. Here E is exponential with rate ψ = ψ(ξ), and S is a geometric
sum of ladder heights, whose defective density is λ E[e^{−ψ(X − x)}; X > x] and whose mass is
1 − ξ/ψ. If s and h are the densities of S and of S − E, then the next reading is idle with
probability e^{−ψv} ξ/ψ, and otherwise has the density

    p(y | v) = h(y − v) + e^{−ψv} (s(y) − h(y)).
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse, special

from lqestim._base import Array, chunks
from lqestim.methods.sizes._cells import TINY, Cells
from lqestim.methods.sizes._pieces import Pieces
from lqestim.records import Record

# Transitions are pooled in this many bins of log y, times as many of log |y − v| for each sign.
_BINS = 96
_STEP = 1e-5
# More transitions than this count as this many, or the fit would chase the error of the cells.
_MOST = 100_000


class PoissonTransitions:
    """Pairs of neighbouring readings. The pieces must adjoin from 0 on, without atoms."""

    def __init__(self, cells: Cells, pieces: Pieces, record: Record, sampling_rate: float) -> None:
        self.cells, self.pieces, self.sampling_rate = cells, pieces, sampling_rate
        # The ladder heights are taken as uniform on steps that are finer than the pieces.
        first = pieces.upper[0] * np.arange(8) / 8
        self.steps = np.union1d(first, np.append(pieces.lower, pieces.means[1:]))
        self.tails = cells.tails(self.steps, np.append(self.steps[1:], pieces.upper[-1]))
        # A cell's mass over its area is the density at its centroid.
        corners = np.concatenate([[0.0], cells.centres, 2 * cells.centres[-1:] - cells.centres[-2]])
        self.nodes = (corners[:-2] + corners[1:-1] + corners[2:]) / 3
        self.areas = (corners[2:] - corners[:-2]) / 2
        self.areas[0] += cells.centres[0] / 2
        self.nodes[0] = self.areas[0] / 2
        self.counts, self.before, after = _pool(record, self.nodes[0])
        self.counts *= min(_MOST / record.n_transitions, 1.0)
        self.idle, self.change = after == 0, after - self.before
        self.at_end = _interpolation(self.nodes, after, ~self.idle)
        self.at_change = _interpolation(self.nodes, self.change, self.change > 0)
        # Densities are taken per unit of log y, so that they have no unit.
        self.unit = np.where(self.idle, 1.0, after)[:, None]

    def loss(self, rates: Array) -> float:
        return float(-self.counts @ np.log(self.densities(rates, self.psi(rates))))

    def score(self, rates: Array, directions: Array) -> tuple[Array, Array]:
        psi = self.psi(rates)
        ladders = self._ladders(psi)
        heights, moves = ladders @ rates, ladders @ directions
        density = self.densities(rates, psi)
        masses = self.cells.geometric_derivatives(self.tails, heights, moves)
        slopes = self._read(masses, -moves.sum(axis=0), psi)
        # ψ moves too, so that ψ(1 − Σ heights) stays at ξ.
        raised = psi * (1 + _STEP)
        rise = raised * (1 - (self._ladders(raised) @ rates).sum()) - psi * (1 - heights.sum())
        slopes += np.outer(self.densities(rates, raised) - density, psi * moves.sum(axis=0) / rise)
        slopes /= density[:, None]
        return self.counts @ slopes, (slopes.T * self.counts) @ slopes

    def psi(self, rates: Array) -> float:
        """The root of φ(ψ) = ξ, which lies between ξ and ξ + λ."""
        lower, upper, _ = self.pieces

        def excess(share: float) -> float:
            psi = self.sampling_rate + share * total
            transforms = np.exp(-psi * lower) * special.exprel(psi * (lower - upper))
            return share - 1 + float(rates @ transforms) / total

        total = float(rates.sum())
        if excess(0.0) >= 0:
            return self.sampling_rate
        return self.sampling_rate + total * optimize.brentq(excess, 0.0, 1.0, xtol=1e-14)

    def densities(self, rates: Array, psi: float) -> Array:
        """y p(y | v) for each pool of transitions, or the probability of an idle reading."""
        heights = self._ladders(psi) @ rates
        masses = self.cells.geometric(self.tails, heights)[:, None]
        density = self._read(masses, 1 - heights.sum(keepdims=True), psi)[:, 0]
        return np.maximum(density, 0.0) + TINY

    def _ladders(self, psi: float) -> Array:
        """The ladder mass on each step (rows) per unit rate of jobs in each piece (columns)."""
        lower, upper, _ = self.pieces
        distance = np.maximum(lower - self.steps[:, None], 0.0)
        length = np.clip(upper - self.steps[:, None], 0.0, upper - lower)
        near = np.exp(-psi * distance) * special.exprel(-psi * length)
        beyond = (1 - near) * length / (psi * (upper - lower))
        return -np.diff(beyond, axis=0, append=0.0)

    def _read(self, masses: Array, atom: Array, psi: float) -> Array:
        """The densities, which are linear in the columns of S's cell masses and its atom at 0."""
        nodes, widths = self.nodes, np.diff(self.nodes)
        s = masses / self.areas[:, None]
        s[0] -= atom / self.areas[0]
        # h(x) = ψ ∫ e^{−ψ(u − x)} s(u) du over u > x, for an s that is linear between the nodes.
        mean_decay = special.exprel(-psi * widths)[:, None]
        local = (1 - mean_decay) * s[:-1] + (mean_decay - np.exp(-psi * widths)[:, None]) * s[1:]
        h = np.triu(np.exp(-psi * np.abs(nodes[:-1] - nodes[:, None]))) @ local
        h_below_zero = psi * atom + s[0] + np.exp(-psi * nodes[0]) * (h[0] - s[0])

        emptied = np.exp(-psi * self.before)[:, None]
        fallen = np.exp(psi * np.minimum(self.change, 0.0)) * (self.change <= 0)
        busy = self.at_change @ h + np.outer(fallen, h_below_zero)
        busy += emptied * (self.at_end @ (s - h))
        return self.unit * np.where(self.idle[:, None], emptied * atom, busy)


def _pool(record: Record, smallest: float) -> tuple[Array, Array, Array]:
    """The count and the mean ends of transitions that are alike, so that n does not matter."""
    span = np.log1p(record.values.max() / smallest)

    def bins(x: Array) -> Array:
        return (np.sign(x) * np.ceil(np.log1p(np.abs(x) / smallest) * (_BINS - 2) / span)).astype(
            int
        )

    totals = np.zeros((3, 2 * _BINS**2))
    for rows in chunks(record.n_transitions):
        before, after = record.before[rows], record.after[rows]
        pools = bins(after) * 2 * _BINS + np.where(before > 0, bins(after - before) + _BINS, 0)
        for total, weights in zip(totals, (None, before, after), strict=True):
            total += np.bincount(pools, weights, len(total))
    counts, before, after = totals[:, totals[0] > 0]
    return counts, before / counts, after / counts


def _interpolation(nodes: Array, points: Array, wanted: Array) -> sparse.csr_array:
    """The matrix that interpolates from ``nodes`` to the ``wanted`` points. Others get 0."""
    place = np.interp(points, nodes, np.arange(len(nodes)))
    left = np.minimum(place.astype(int), len(nodes) - 2)
    shares = np.append(wanted * (left + 1 - place), wanted * (place - left))
    where = np.tile(np.arange(len(points)), 2), np.append(left, left + 1)
    return sparse.csr_array((shares, where), shape=(len(points), len(nodes)))
