"""ψ by maximum likelihood from which readings are idle: Ravner, Boxma and Mandjes's (45)-(47)."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array, chunks, coarse_bins
from lqestim.methods._search import refine_root
from lqestim.methods.exponent._two_step import PsiEstimate, unused_sensitivity
from lqestim.models import idle_probability
from lqestim.persistence import stored_result
from lqestim.records import Record


def information_terms(psi: float, idle: Array, workload: Array) -> Array:
    """The terms whose mean is the Fisher information (55), given each idle probability."""
    return unused_sensitivity(psi, workload) ** 2 * idle / (1 - idle)


class LikelihoodPsi(PsiEstimate):
    """The ψ under which the pattern of idle and busy readings is most likely.

    After a workload v, the next Poisson reading is idle with probability ξe^{−ψv}/(cψ) (Ravner,
    Boxma and Mandjes 2019). The likelihood need not be concave, so it is scanned before its score
    is solved.
    """

    allows_brownian = False

    def __init__(self, record: Record, sampling_rate: float, service_rate: float) -> None:
        self.record, self.sampling_rate, self.service_rate = record, sampling_rate, service_rate
        lowest = sampling_rate / service_rate
        highest = 1e6 * max(lowest, 1 / (record.values.mean() or 1 / lowest))
        idle = record.after == 0
        self.boundary = None
        if not idle.any():
            self.psi, self.boundary = highest, "upper"
            return

        # The likelihood peaks near the lower end under light load, so scan the distance to it.
        excess = np.geomspace(1e-9 * lowest, highest, 160)
        psi = lowest + excess
        n_idle, idle_total, busy = idle.sum(), record.before[idle].sum(), record.before[~idle]
        levels, counts = coarse_bins(busy)
        scan = np.log1p(-self._idle(psi[:, None], levels)) @ counts
        scan -= n_idle * np.log(psi) + psi * idle_total

        def score(excess: float) -> float:
            psi = lowest + excess
            total = -n_idle / psi - idle_total
            for rows in chunks(len(busy)):
                chance = self._idle(psi, busy[rows])
                total += unused_sensitivity(psi, busy[rows]) @ (chance / (1 - chance))
            return total

        root, self.boundary = refine_root(score, excess, int(scan.argmax()))
        self.psi = lowest if self.boundary == "lower" else lowest + root

    @stored_result
    def information(self) -> float:
        """n times the Fisher information, with the mean taken over the record."""
        before = self.record.before
        return sum(
            information_terms(self.psi, self._idle(self.psi, before[rows]), before[rows]).sum()
            for rows in chunks(len(before))
        )

    def log_likelihood(self) -> float:
        """The log probability of which readings are idle, each given the reading before."""
        before, idle = self.record.before, self.record.after == 0
        # The chance of an idle reading is taken in its logarithm, as it can underflow.
        of_idle = np.log(self._idle(self.psi, np.zeros(1))) - self.psi * before[idle]
        return float(of_idle.sum() + np.log1p(-self._idle(self.psi, before[~idle])).sum())

    def influence(self, rows: slice) -> Array:
        before, after = self.record.before[rows], self.record.after[rows]
        if self.boundary is not None:
            return np.zeros(len(before))
        chance = self._idle(self.psi, before)
        score = unused_sensitivity(self.psi, before) * (chance - (after == 0)) / (1 - chance)
        return score / self.information

    def _idle(self, psi: Array | float, workload: Array) -> Array:
        return idle_probability(
            workload, rate=self.sampling_rate, psi=psi, service_rate=self.service_rate
        )
