"""ψ by maximum likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array, either, message
from lqestim.estimators._psi import _PsiEstimator
from lqestim.estimators._queue import Likelihood
from lqestim.methods import LikelihoodPsi
from lqestim.models import idle_probability
from lqestim.records import DELAY_ADVICE, Record


class PsiMLE(_PsiEstimator):
    """Estimate ψ(ξ) by maximum likelihood, from which Poisson readings find the queue idle.

    Without a Brownian part, a reading v is followed by an idle one with probability
    ξ/(cψ) · exp(−ψv). This is (45) to (47) of Ravner, Boxma and Mandjes (Bernoulli, 2019), at any
    service rate c, on ψ ≥ ξ/c. The standard error is that of their Theorem 12.

    Parameters
    ----------
    sampling_rate : float, optional
        Readings per unit of time, ξ. Required if ``X`` has no times. With times, a rate below the
        observed one thins the record to it.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" estimates it, and its error enters the intervals.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    random_state : int, Generator, RandomState or None, default 0
        Chooses the readings that thinning keeps.

    Attributes
    ----------
    psi_, standard_error_ : float
        The estimate of ψ(ξ), per unit of work, and its standard error.
    log_likelihood_, aic_ : float
        Those of which readings are idle, each given the reading before.
    boundary_ : {None, "lower", "upper"}
        The end of its range on which the estimate lies, if any. A ``BoundaryWarning`` says why.
    load_ : float
        The load that ``psi_`` implies.
    queue_ : LevyQueue
        A true Lévy queue fitted to the exponent that ``psi_`` gives, to simulate or to ask.
    sampling_rate_ : float
        The rate ξ that was used.
    service_rate_, service_rate_standard_error_ : float
        The service rate that was used, and its standard error if it was estimated.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    n_observations_, n_cycles_ : int
        The number of readings used, and how often they show the queue emptying.

    See Also
    --------
    RegressionPsi : Allows a Brownian part.

    Notes
    -----
    The likelihood need not be concave, so it is scanned before its score is solved.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(rate=1.2, size=1.0), service_rate=2.0)
    >>> X = queue.simulate(lq.poisson_times(0.5, 20_000, random_state=0), random_state=1)
    >>> model = lq.PsiMLE(sampling_rate=0.5, service_rate=2.0).fit(X)
    >>> bool(abs(model.psi_ - queue.psi(0.5)) < 3 * model.standard_error_)
    True
    """

    _method = "psi_by_likelihood"

    def predict_proba(self, X: Any) -> Array:
        """Give the probabilities that the next reading finds the queue busy, and idle.

        Parameters
        ----------
        X : array-like of shape (n,), (n, 1) or (n, 2)
            Readings, as for ``fit``.

        Returns
        -------
        ndarray of shape (n, 2)
            The columns are busy and idle.
        """
        workload = self._workloads(X)
        rate = self._unthinned_rate or self._curve.sampling_rate
        psi = self.psi_ if rate == self.sampling_rate_ else self._queue().psi(rate)
        idle = idle_probability(workload, rate=rate, psi=psi, service_rate=self._curve.service_rate)
        idle = np.minimum(idle, 1.0)
        return np.column_stack([1 - idle, idle])

    def _estimate_psi(self, record: Record, rate: float, service_rate: float) -> LikelihoodPsi:
        return LikelihoodPsi(record, rate, service_rate)

    def _likelihood(self) -> Likelihood:
        estimate = self._curve.first_step
        assert isinstance(estimate, LikelihoodPsi)
        return Likelihood(estimate.log_likelihood(), 1 + (self.service_rate_method_ != "given"))

    def _standard_error(self) -> float:
        estimate = self._curve.first_step
        assert isinstance(estimate, LikelihoodPsi)
        return float(estimate.information**-0.5)

    def _boundary_cause(self, record: Record, boundary: str) -> str:
        if boundary == "upper":
            return message(
                "the queue is never idle, so this value means nothing. {instead}{advice}",
                instead=either("Use RegressionPsi, which needs no idle readings. "),
                advice=DELAY_ADVICE,
            )
        if not record.after.any():
            return "all readings are idle, which says that no work arrives."
        return "an idle reading is never followed by a busy one. Take a longer record."
