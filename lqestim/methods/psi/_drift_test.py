"""Limits for ψ by inverting a test of the mean change, as in Anderson and Rubin (1949).

By Ravner, Boxma and Mandjes's (6), V′ − v − e^{−ψv}/ψ has the same mean after every reading v at
the true ψ. So it is uncorrelated with any function of v, and its products with one are martingale
differences. The ψ that this test does not reject keep their level where the readings say little,
and whatever the bias of an estimate.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special

from lqestim._base import Array
from lqestim.methods.exponent._two_step import PsiEstimate, expected_unused
from lqestim.records import Record


def psi_grid(record: Record) -> Array:
    """Every ψ that the record could tell apart, a few to the octave."""
    return np.geomspace(1e-2 / record.values.max(), 1e4 / record.mean_change, 120)


class PsiByDrift(PsiEstimate):
    """An estimate of ψ from the mean changes. Subclasses say what they correlate them with."""

    def __init__(self, record: Record) -> None:
        # A queue with a Brownian part is never found idle.
        self.record, self.allows_brownian = record, record.n_cycles == 0

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        state["allows_brownian"] = True

    def instrument(self) -> tuple[Array, Array]:
        """The function of the reading before, and the weight of each transition."""
        raise NotImplementedError

    def residuals(self, psi: float) -> Array:
        """The changes, less the capacity that is expected to go unused."""
        before = self.record.before
        return self.record.after - before - expected_unused(psi, before)

    def limits(self, level: float) -> tuple[float, float]:
        """The least range that holds the estimate and all ψ that the test does not reject."""
        critical = special.ndtri((1 + level) / 2)
        values, weights = self.instrument()
        factors = weights * (values - np.average(values, weights=weights))

        def score(psi: float, less: float = 0.0) -> float:
            residuals = self.residuals(psi)
            terms = factors * (residuals - np.average(residuals, weights=weights))
            return float(terms.sum() / max(np.linalg.norm(terms), 1e-300)) - less

        grid = np.union1d(psi_grid(self.record), [self.psi])
        scores, ends = np.array([score(psi) for psi in grid]), [self.psi]
        for side in (-critical, critical):
            for i in np.flatnonzero(np.diff(scores > side)):
                ends.append(optimize.brentq(score, grid[i], grid[i + 1], (side,), xtol=1e-300))
        ends += [end for end, at in ((0.0, 0), (np.inf, -1)) if abs(scores[at]) <= critical]
        return min(ends), max(ends)

    def fall_widths(self, level: float) -> tuple[float, float]:
        """How far the mean fall of a long queue, φ′(0)/ξ, may lie below and above its estimate.

        It is minus the mean residual. That errs by chance at the true ψ, and by the error of ψ.
        """
        residuals = self.residuals(self.psi)
        chance = special.ndtri((1 + level) / 2) * residuals.std() / np.sqrt(len(residuals))
        above, below = (
            np.hypot(self.residuals(psi).mean() - residuals.mean(), chance) if psi else np.inf
            for psi in np.minimum(self.limits(level), psi_grid(self.record)[-1])
        )
        return float(below), float(above)
