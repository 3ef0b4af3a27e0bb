"""ψ from the drift above a threshold."""

from __future__ import annotations

from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Seed,
    check_choice,
    check_count,
    check_positive,
    either,
    message,
)
from lqestim.estimators._psi import _PsiEstimator
from lqestim.estimators._summary import Rows
from lqestim.estimators._workload import Task
from lqestim.methods import DriftPsi, choose_threshold
from lqestim.records import Record


class ThresholdPsi(_PsiEstimator):
    """Estimate ψ(ξ) from the drift of the workload while it is above a threshold.

    This is (66) and (67) of Ravner, Boxma and Mandjes (Bernoulli, 2019). It allows a Brownian part
    but is biased, as the queue can still empty from above the threshold. :class:`RegressionPsi` is
    consistent and more accurate.

    Parameters
    ----------
    sampling_rate : float, optional
        Readings per unit of time, ξ. Required if ``X`` has no times. With times, a rate below the
        observed one thins the record to it.
    threshold : float or "auto", default "auto"
        The workload τ. "auto" trades the bias against the variance, keeping the bias well below
        the standard error.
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
    threshold_ : float
        The threshold τ that was used.
    n_above_ : int
        The number of transitions that start at or above it.
    drift_ : float
        The estimate ϑ of −φ′(0), in work per unit of time.
    bias_, bias_bound_ : float
        The limit (70) of the bias of ``drift_``, and its bound (68). ``standard_error_`` leaves
        the bias out.

    See Also
    --------
    RegressionPsi, PsiMLE

    Notes
    -----
    The default threshold minimises the variance plus eight times the squared bias (70).
    ``load_interval`` allows for the bias.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.BrownianMotion(sigma=1.0, drift=0.5))
    >>> X = queue.simulate(lq.poisson_times(2.0, 20_000, random_state=0), random_state=1)
    >>> model = lq.ThresholdPsi(sampling_rate=2.0, threshold=2.0).fit(X)
    >>> 0 < model.bias_ < model.bias_bound_
    True
    """

    def __init__(
        self,
        sampling_rate: float | None = None,
        threshold: float | str = "auto",
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
    ) -> None:
        super().__init__(
            sampling_rate, service_rate=service_rate, idle_tol=idle_tol, random_state=random_state
        )
        self.threshold = threshold

    def _estimate(self, task: Task) -> Record:
        record = super()._estimate(task)
        estimate, rate = self._curve.first_step, self._curve.sampling_rate
        assert isinstance(estimate, DriftPsi)
        self.threshold_, self.n_above_ = estimate.threshold, estimate.n_above
        self.drift_ = rate * estimate.mean_change
        self.bias_, self.bias_bound_ = rate * estimate.bias(), rate * estimate.bias_bound()
        return record

    def expected_sample_size(self, n_above: int) -> float:
        """Estimate how many readings it takes to get ``n_above`` at or above the threshold.

        This is the paper's (72), with the observed share above the threshold in place of its
        exponential approximation, so that it holds for heavy tails too.

        Parameters
        ----------
        n_above : int

        Returns
        -------
        float
        """
        check_is_fitted(self)
        return check_count("n_above", n_above) * self._curve.record.n_transitions / self.n_above_

    def _load_interval(self, level: float) -> tuple[float, float]:
        low, high = super()._load_interval(level)
        # The bias only ever raises the load.
        return low - self.bias_ / self.service_rate_, high

    def _summary_rows(self, level: float) -> Rows:
        threshold = f"{self.threshold_:.4g}, with {self.n_above_:,} readings at or above it"
        return [*super()._summary_rows(level), ("threshold", threshold)]

    def _estimate_psi(self, record: Record, rate: float, service_rate: float) -> DriftPsi:
        if isinstance(self.threshold, str):
            check_choice("threshold", self.threshold, ("auto",))
            return DriftPsi(record, choose_threshold(record))
        return DriftPsi(record, check_positive("threshold", self.threshold))

    def _boundary_cause(self, record: Record, boundary: str) -> str:
        return message(
            "the workload falls no faster above the threshold than overall, so the equation "
            "has no root and this value means nothing. Lower {threshold}{instead}.",
            instead=either(", or use RegressionPsi"),
        )
