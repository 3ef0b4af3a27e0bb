"""ψ by nonlinear regression."""

from __future__ import annotations

from lqestim.estimators._psi import _PsiEstimator
from lqestim.methods import LeastSquaresPsi
from lqestim.records import Record


class RegressionPsi(_PsiEstimator):
    """Estimate ψ(ξ) consistently for any input without negative jumps, Brownian input too.

    The mean change from a reading v to the next is exp(−ψv)/ψ − φ′(0)/ξ, (6) of Ravner, Boxma and
    Mandjes (Bernoulli, 2019). That curve is fitted by least squares, weighted by the variance that
    their (7) implies. No reading need be idle, but the queue must come near empty often. The
    standard error holds whether or not the weights are right.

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
    PsiMLE : More accurate without a Brownian part.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.BrownianMotion(sigma=1.0, drift=0.5))
    >>> X = queue.simulate(lq.poisson_times(2.0, 20_000, random_state=0), random_state=1)
    >>> model = lq.RegressionPsi(sampling_rate=2.0).fit(X)
    >>> bool(abs(model.psi_ - queue.psi(2.0)) < 3 * model.standard_error_)
    True
    """

    def _estimate_psi(self, record: Record, rate: float, service_rate: float) -> LeastSquaresPsi:
        return LeastSquaresPsi(record)

    def _boundary_cause(self, record: Record, boundary: str) -> str:
        return (
            "the readings do not show the queue slowing down near empty, so this value means "
            "nothing. The record is too short or the queue is unstable."
        )
