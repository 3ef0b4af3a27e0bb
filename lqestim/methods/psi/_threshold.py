"""ψ from the drift above a threshold: Ravner, Boxma and Mandjes's (66) and (67)."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, chunks, coarse_bins, either, message, quantity, setting
from lqestim.methods._search import refine_root
from lqestim.methods._variance import block_starts
from lqestim.methods.exponent._two_step import (
    TwoStepCurve,
    expected_unused,
    unused_sensitivity,
)
from lqestim.methods.psi._drift_test import PsiByDrift, psi_grid
from lqestim.methods.psi._regression import scan_psi
from lqestim.persistence import stored_result
from lqestim.records import Record

#: The fewest transitions that a drift is averaged over.
_MIN_ABOVE = 2
# Squared bias counts this many times the variance, so that intervals that ignore it still cover.
_BIAS_WEIGHT = 8.0


def choose_threshold(record: Record) -> float:
    """The reading that best trades the drift's bias (70) against its variance."""
    before, changes = record.before, record.after - record.before
    levels = np.sort(before)[::-1]
    counts = np.arange(1, len(levels) + 1)
    bias = np.cumsum(expected_unused(scan_psi(record), levels)) / counts
    error = _BIAS_WEIGHT * bias**2 + changes.var() / counts
    # A threshold takes every reading tied with it, and must leave some out.
    allowed = (np.diff(levels, append=levels[-1]) < 0) & (counts >= min(20, len(levels) // 4))
    if not allowed.any():
        raise ValueError(
            message(
                "Only {n} transitions start above the lowest reading, too few to choose a "
                "threshold. Use {other}a longer record.",
                n=np.count_nonzero(before > levels[-1]),
                other=either("PsiMLE, or "),
            )
        )
    return float(levels[np.flatnonzero(allowed)[error[allowed].argmin()]])


class DriftPsi(PsiByDrift):
    """The ψ at which the capacity that goes unused makes up for the drift of a long queue.

    This is the moment estimator (66)-(67) of Ravner, Boxma and Mandjes (2019). ``mean_change`` is
    their ϑ/ξ: the mean change from the threshold or above.
    """

    def __init__(self, record: Record, threshold: float) -> None:
        super().__init__(record)
        self.threshold = threshold
        before, changes = record.before, record.after - record.before
        above = before >= threshold
        self.n_above = int(above.sum())
        if self.n_above < _MIN_ABOVE or above.all():
            raise ValueError(
                message(
                    "{threshold=:g} has {n_above} of {n} transitions at or above it. It must lie "
                    "between the readings, {low} to {high}, with some on each side. Try {auto}.",
                    threshold=threshold,
                    n_above=self.n_above,
                    n=len(before),
                    low=quantity(before.min(), "work"),
                    high=quantity(before.max(), "work"),
                    auto=setting("threshold", "auto"),
                )
            )
        self.mean_change = float(changes[above].mean())
        unused = changes.sum() - len(changes) * self.mean_change

        def excess(psi: float) -> float:
            total = sum(expected_unused(psi, before[rows]).sum() for rows in chunks(len(before)))
            return total - unused

        grid = psi_grid(record)
        levels, counts = coarse_bins(before)
        nearest = np.abs(expected_unused(grid[:, None], levels) @ counts - unused).argmin()
        self.psi, self.boundary = refine_root(excess, grid, int(nearest))
        if unused <= 0:
            self.psi, self.boundary = float(grid[-1]), "upper"

    def bias(self) -> float:
        """The limit (70) of the bias of ``mean_change``, with the mean taken over the record."""
        before = self.record.before
        return float(expected_unused(self.psi, before[before >= self.threshold]).mean())

    def bias_bound(self) -> float:
        """The bound (68) on the bias of ``mean_change``. By (6), E[V′ | 0] = 1/ψ + ϑ/ξ."""
        from_idle = max(1 / self.psi + self.mean_change, 0.0)
        return float(from_idle * np.exp(-self.psi * self.threshold))

    def instrument(self) -> tuple[Array, Array]:
        return 1.0 * (self.record.before >= self.threshold), np.ones(self.record.n_transitions)

    def blocks(self, curve: TwoStepCurve) -> Array:
        # The bias keeps the terms from being martingale differences.
        return block_starts(self.record, martingale=False)

    def influence(self, rows: slice) -> Array:
        before = self.record.before[rows]
        if self.boundary is not None:
            return np.zeros(len(before))
        residual = self.record.after[rows] - before - self.mean_change
        via_drift = residual * (before >= self.threshold) * self.record.n_transitions / self.n_above
        return (expected_unused(self.psi, before) - residual + via_drift) / self._sensitivity

    @stored_result
    def _sensitivity(self) -> float:
        before = self.record.before
        return float(expected_unused(self.psi, before) @ unused_sensitivity(self.psi, before))
