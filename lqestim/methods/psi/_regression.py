"""ψ by weighted least squares on the mean change, for any spectrally positive input.

By Ravner, Boxma and Mandjes's (6), E[V′ − v | v] = e^{−ψv}/ψ − φ′(0)/ξ: a curve in v with two
parameters. Their (7) gives the variance about that curve, and so the weights.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, chunks, coarse_bins
from lqestim.methods._search import refine_root
from lqestim.methods.exponent._two_step import expected_unused, unused_sensitivity
from lqestim.methods.psi._drift_test import PsiByDrift, psi_grid
from lqestim.models import transition_mean, transition_second_moment
from lqestim.persistence import stored_result
from lqestim.records import Record

# No transition weighs more than this many times one far from idle.
_MAX_WEIGHT = 10.0


def scan_psi(record: Record) -> float:
    """The unweighted least-squares ψ, to the nearest point of ``psi_grid``."""
    levels, counts, changes = coarse_bins(record.before, record.after - record.before)
    return float(psi_grid(record)[_best(psi_grid(record), levels, counts, changes)])


def _best(grid: Array, levels: Array, weights: Array, weighted_changes: Array) -> int:
    curves = expected_unused(grid[:, None], levels)
    curves -= (curves @ weights / weights.sum())[:, None]
    return int(np.argmin(curves**2 @ weights - 2 * curves @ weighted_changes))


class LeastSquaresPsi(PsiByDrift):
    """The ψ whose curve of mean changes fits the record best. It needs no idle readings.

    A rough unweighted fit sets the weights of the final one.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.pilot = scan_psi(record)
        changes = record.after - record.before
        levels, counts = coarse_bins(record.before)
        self.pilot_fall = float(
            (expected_unused(self.pilot, levels) @ counts - changes.sum()) / len(changes)
        )
        # The variance far from idle is what makes the mean squared change come out right.
        mean = expected_unused(self.pilot, levels) - self.pilot_fall
        explained = (mean**2 + self._variance_offset(levels)) @ counts
        self.far_variance = max(float(changes @ changes - explained), 1e-3 * changes @ changes)
        self.far_variance /= len(changes)

        weights = np.concatenate([self._weights(rows) for rows in chunks(len(changes))])
        changes *= weights
        levels, _, totals, weighted_changes = coarse_bins(record.before, weights, changes)
        grid = psi_grid(record)

        def descent(psi: float) -> float:
            sums = np.zeros(3)
            for rows in chunks(len(weights)):
                before = record.before[rows]
                curve = expected_unused(psi, before)
                gradient = curve * unused_sensitivity(psi, before)
                residual = changes[rows] - weights[rows] * curve
                sums += gradient @ residual, residual.sum(), gradient @ weights[rows]
            return sums[1] * sums[2] / totals.sum() - sums[0]

        best = _best(grid, levels, totals, weighted_changes)
        self.psi, self.boundary = refine_root(descent, grid, best)
        if descent(2 * self.psi) == 0:
            # The curve has underflowed at every reading: any larger ψ fits as well.
            self.boundary = "upper"

    def instrument(self) -> tuple[Array, Array]:
        weights, _, gradient = self._terms(slice(None))
        return gradient, weights

    def influence(self, rows: slice) -> Array:
        fall, mean_gradient, information = self._linearisation
        if self.boundary is not None or information == 0:
            return np.zeros(len(self.record.before[rows]))
        weights, residual, gradient = self._terms(rows)
        return -weights * (gradient - mean_gradient) * (residual + fall) / information

    @stored_result
    def _linearisation(self) -> tuple[float, float, float]:
        sums = np.zeros(4)
        for rows in chunks(self.record.n_transitions):
            weights, residual, gradient = self._terms(rows)
            sums += weights.sum(), weights @ residual, weights @ gradient, weights @ gradient**2
        total, residuals, gradients, squares = sums
        return -residuals / total, gradients / total, max(squares - gradients**2 / total, 0.0)

    def _terms(self, rows: slice) -> tuple[Array, Array, Array]:
        before = self.record.before[rows]
        curve = expected_unused(self.psi, before)
        residual = self.record.after[rows] - before - curve
        return self._weights(rows), residual, curve * unused_sensitivity(self.psi, before)

    def _weights(self, rows: slice) -> Array:
        share = 1 + self._variance_offset(self.record.before[rows]) / self.far_variance
        return 1 / np.maximum(share, 1 / _MAX_WEIGHT)

    def _variance_offset(self, workload: Array) -> Array:
        """The variance of V′ from ``workload``, less its value far from idle."""
        level = np.minimum(workload, 40 / self.pilot)
        known = {"rate": 1.0, "psi": self.pilot, "slope": self.pilot_fall}
        second = transition_second_moment(level, curvature=0.0, **known)
        return second - transition_mean(level, **known) ** 2 - self.pilot_fall**2
