"""The uniform pieces that an estimate of the job sizes is made of, with a first guess at each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import Array


class Pieces(NamedTuple):
    """Ranges of sizes, and their relative frequencies. Ends that coincide make an atom."""

    lower: Array
    upper: Array
    masses: Array

    @property
    def means(self) -> Array:
        return (self.lower + self.upper) / 2

    def take(self, chosen: Array) -> Pieces:
        return Pieces(*(array[chosen] for array in self))


def even_pieces(typical: float, floor: float, largest: float) -> Pieces:
    """Pieces a sixth of an octave wide, for sizes of which only the scale is known."""
    first = max(typical / 16, 2 * floor)
    octaves = max(np.log2(largest / first), 2.0)
    edges = np.append(0.0, first * 2 ** np.linspace(0, octaves, min(int(6 * octaves), 120) + 1))
    # The guess is nearly exponential, with a tail that leaves room for any size seen.
    masses = -np.diff((1 + edges / (5 * typical)) ** -6.0)
    return Pieces(edges[:-1], edges[1:], masses)


def observed_pieces(sums: Array, weights: Array, floor: float, largest: float) -> Pieces:
    """A histogram of sums of jobs, cut at the sums themselves so that it keeps their edges.

    Sums that keep recurring become atoms. ``weights`` are the chances that a sum is one job.
    Nearly empty pieces reach on to ``largest``, for jobs that were seen in other ways.
    """
    order = np.argsort(sums)
    sums, weights = sums[order], weights[order]
    parts = []
    starts, stops = recurring(sums, floor)
    free = np.ones(len(sums), bool)
    for start, stop in zip(starts, stops, strict=True):
        size = sums[(start + stop) // 2, None]
        parts.append((size, size, weights[start:stop].sum(keepdims=True)))
        free[start:stop] = False
    if free.any():
        parts.append(_histogram(sums[free], weights[free]))
        parts.append((np.zeros(1), np.array([floor]), _hidden(sums[free], weights[free], floor)))
    if largest > 1.01 * sums[-1]:
        edges = np.geomspace(sums[-1], largest, int(2 * np.log2(largest / sums[-1])) + 2)
        parts.append((edges[:-1], edges[1:], weights[-1] * (edges[0] / edges[1:]) ** 2 / 2))
    pieces = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
    return pieces.take(pieces.masses > 0)


def recurring(ordered: Array, floor: float) -> tuple[Array, Array]:
    """The ranges of rows that agree up to rounding, and hold at least 1% of all."""
    tolerance = np.minimum(4 * floor, 1e-5 * ordered[1:])
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(ordered) > tolerance) + 1, [len(ordered)]])
    starts, stops = cuts[:-1], cuts[1:]
    tight = ordered[stops - 1] - ordered[starts] <= np.minimum(16 * floor, 1e-4 * ordered[starts])
    common = tight & (stops - starts >= max(2, len(ordered) / 100))
    return starts[common], stops[common]


def _hidden(sums: Array, weights: Array, floor: float) -> Array:
    """The mass below ``floor``: the density above it carries on, falling if it was falling."""
    near, far = weights[sums <= 2 * floor].sum(), weights[sums <= 4 * floor].sum()
    falling = near - ((far - near) / 2 - near) / 1.5
    return np.array([np.clip(falling, 0.0, far / 3)])


def _histogram(ordered: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Cut at even quantiles, and on both sides of every third of an octave."""
    n = len(ordered)
    total = np.cumsum(weights)
    count = int(np.clip(np.sqrt(total[-1]), 12, 64))
    even = np.searchsorted(total, total[-1] * (np.arange(count) + 0.5**0.5) / count)
    thirds = np.floor(3 * np.log2(ordered / ordered[0]) + 0.5**0.5)
    before = np.flatnonzero(np.diff(thirds))
    wide = ordered[before + 1] > 1.1 * ordered[before]
    cuts = np.unique(np.concatenate([[0, n - 1], even, before, before[wide] + 1]))
    if n == 1:
        return ordered, ordered, weights
    # A sum at a cut counts half on each side, and whole at the two ends.
    below = total - weights / 2
    below[0], below[-1] = 0.0, total[-1]
    return ordered[cuts[:-1]], ordered[cuts[1:]], np.diff(below[cuts])


def indivisible_atoms(pieces: Pieces) -> Array:
    """Mark the atoms that are not the sum of two others."""
    atoms = pieces.lower == pieces.upper
    sizes = pieces.lower[atoms]
    pairs = (sizes[:, None] + sizes).ravel()
    atoms[atoms] = [not np.isclose(pairs, size, rtol=1e-4, atol=0).any() for size in sizes]
    return atoms
